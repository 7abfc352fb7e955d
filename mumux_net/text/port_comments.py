"""The reference impedances that EM solvers put in a Touchstone file's comments, where they override its R.

HFSS and scikit-rf write `! Port Impedance` after each frequency. Sonnet writes one `! TERM` or `! FTERM`.
"""

import re

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.errors import InputError
from mumux_net.text.touchstone import numbers_in

_NUMBERS = r"(?:[-+.,&!\t ]|\d[.,]?(?:e(?=[-+\d]))?|nan|inf)*+"
# A list may go on over the comments that follow, if they hold only numbers.
_LIST = rf"({_NUMBERS}$(?:\n[ \t]*!{_NUMBERS}$)*+)"
_PORT_IMPEDANCE = re.compile(rf"![ \t]*port impedance{_LIST}", re.IGNORECASE | re.MULTILINE)
_TERMINATIONS = re.compile(
    rf"^[ \t]*![ \t]*(f?term)[ \t]+(?=[-+.\d])(?:{_LIST})?", re.IGNORECASE | re.MULTILINE
)
_WAVES = re.compile(r"!\s*S-parameter uses the (power|pseudo|traveling) definition")
_NOT_RENORMALISED = re.compile(r"![ \t]*data is not renormali[sz]ed", re.IGNORECASE)


def references_in(text: str, frequencies: int, ports: int) -> Complexes | None:
    """In Ω, with a row for each frequency in the file's order. None if the comments give none."""
    text = text.replace("\u2212", "-")
    if blocks := list(_PORT_IMPEDANCE.finditer(text)):
        return _port_impedances(blocks, frequencies, ports)
    if terminations := _TERMINATIONS.findall(text):
        return np.tile(_resistances(terminations, ports), (frequencies, 1)).astype(complex)
    if _NOT_RENORMALISED.search(text):
        raise InputError(
            "says in a comment that its data are not renormalized, and does not give the ports' impedances; "
            "if its R is right after all, delete that comment"
        )
    return None


def wave_definition(text: str) -> str:
    """Which waves go with a complex reference. HFSS does not say, and scikit-rf takes its waves as traveling."""
    return found[1] if (found := _WAVES.search(text)) else "traveling"


def _numbers(text: str, comment: str) -> Floats:
    text = re.sub(r"[!&]", " ", text).replace(",", " " if "." in text else ".")
    try:
        return numbers_in([(0, text)])
    except InputError:
        raise InputError(f"has a {comment} comment with something that is not a number") from None


def _port_impedances(blocks: list[re.Match[str]], frequencies: int, ports: int) -> Complexes:
    if len(blocks) != frequencies:
        raise InputError(f"has {len(blocks):,} Port Impedance comments for {frequencies:,} frequencies")
    rows = [_numbers(each[1], "Port Impedance") for each in blocks]
    if {row.size for row in rows} not in ({2 * ports}, {2 * ports**2}):
        raise InputError(f"has Port Impedance comments that do not give each of its {ports} ports a value")
    values = np.array(rows).view(complex)
    if values.shape[1] == ports:
        return values
    matrices = values.reshape(-1, ports, ports)  # as for HFSS's terminal solutions
    if matrices[:, ~np.eye(ports, dtype=bool)].any():
        raise InputError(
            "has Port Impedance comments that couple its ports, as terminals on one wave port are"
        )
    return np.diagonal(matrices, axis1=1, axis2=2)


def _resistances(terminations: list[tuple[str, str]], ports: int) -> Floats:
    """TERM gives R and X for each port, and FTERM gives R, X, L and C."""
    name = terminations[0][0].upper()
    values, width = _numbers(terminations[0][1], name), 2 if name == "TERM" else 4
    if len(set(terminations)) > 1 or values.size != width * ports:
        raise InputError(f"has {name} comments that do not give each of its {ports} ports one termination")
    if values.reshape(ports, width)[:, 1:].any():
        raise InputError(f"has ports that end in a reactance, as its {name} comment says")
    return values[::width]
