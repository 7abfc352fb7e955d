"""A resonator as an EM solver exports it: the S matrices of a three-port Touchstone file."""

import re
from pathlib import Path

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.design.files import rounding
from mumux_net.design.files.network_file import read_network
from mumux_net.errors import InputError
from mumux_net.text import port_comments, touchstone
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import counted

MAX_FREQUENCIES = 100_000
_ROUNDING = 1e-14  # by which two rows for one frequency may differ in S
_AS_TOUCHSTONE = "export the S parameters of three ports as a Touchstone file (.s3p)"
_RENORMALISED = "export S parameters with every port renormalised to 50 Ω"
_THREE_PORTS = (
    "export three ports: the feedline's two ends, and a third port from the resonator's end to ground in place "
    "of L_T, with no L_T or SQUID in the model"
)


def read_three_port(path: Path, z_feed: float) -> tuple[Floats, Complexes]:
    """Strictly rising frequencies in Hz, and S of shape (n, 3, 3) with the ports in the file's order.

    `path` is a Touchstone file, which may be compressed. Every port is referred to the real impedance `z_feed`
    in Ω. The message of an InputError does not name the file.
    """
    return read_with_rounding(path, z_feed)[:2]


def read_with_rounding(path: Path, z_feed: float) -> tuple[Floats, Complexes, Complexes]:
    """As `read_three_port`, and the changes of S by rounding, as `rounding.of_values` has them."""
    text, network = read_network(path, _AS_TOUCHSTONE)
    if (ports := network.s.shape[1]) != 3:
        raise InputError(f"has {counted(ports, 'port')}; {_THREE_PORTS}")
    if network.mixed_mode or re.search(r"(?im)^!\s*Port\[\d\] *= *(Diff|Comm)\d+\s*$", text):
        raise InputError(
            "holds mixed-mode data; export single-ended S parameters, with no differential pairs"
        )
    if (count := network.frequency.size) > MAX_FREQUENCIES:
        raise InputError(
            f"has {count:,} frequencies, and the limit is {MAX_FREQUENCIES:,}; export a coarser sweep, since the "
            "three-port has no sharp resonance"
        )
    frequency = network.frequency
    if not np.all(valid := np.isfinite(frequency) & (frequency >= 0)):
        raise InputError(f"has a frequency of {frequency[~valid][0]:g} Hz; export a sweep from 0 Hz or above")
    _check_finite(frequency, network.s, "a value that is NaN or infinite")
    references, waves = _references(text, network), port_comments.wave_definition(text)
    s = _renormalised(network.s, references, z_feed, waves)
    _check_finite(frequency, s, f"data that cannot be referred to {z_feed:g} Ω")
    rows = _rising(frequency, s)
    changes = rounding.of_values(network, normalised=not re.search(r"(?im)^\s*\[version\]", text))
    changes = np.array([_renormalised(network.s + each, references, z_feed, waves) - s for each in changes])
    return frequency[rows], s[rows], changes[:, rows] + rounding.of_frequencies(frequency[rows], s[rows])


def _check_finite(frequency: Floats, s: Complexes, fault: str) -> None:
    if not np.all(finite := np.isfinite(s).all(axis=(1, 2))):
        place = format_quantity(frequency[~finite][0], "Hz", 9)
        raise InputError(f"has {fault} at {place}; solve again, or export the sweep without that frequency")


def _references(text: str, network: touchstone.TouchstoneData) -> Complexes:
    """In Ω, for each frequency and port."""
    try:
        commented = port_comments.references_in(text, *network.s.shape[:2])
    except InputError as error:
        raise InputError(f"{error}; {_RENORMALISED}") from None
    stated = np.broadcast_to(network.references, network.s.shape[:2]).astype(complex)
    references = stated if commented is None else commented
    if not np.all(np.isfinite(references) & (references.real > 0)):
        raise InputError(f"does not give each of its 3 ports a positive reference impedance; {_RENORMALISED}")
    if (letter := network.options.parameter.upper()) != "S" and np.any(references != stated):
        raise InputError(
            f"holds {letter} parameters, and its R and its comments disagree on how they are normalised; "
            + _RENORMALISED
        )
    return references


def _renormalised(s: Complexes, references: Complexes, z_feed: float, waves: str) -> Complexes:
    """S for the real `z_feed`, with no detour through Z, which a through line does not have.

    At a port with the reference z, the old waves give V = k (z' a + z b) and I = k (a − b). The new ones are
    V ± z_feed I. For a real z, all three definitions have k = 1/√z and z' = z.
    """
    changed = np.any(references != z_feed, axis=1)
    z, old, unit = references[changed, :, None], s[changed], np.eye(3)
    k = {"traveling": z**-0.5, "pseudo": np.abs(z) / z * z.real**-0.5, "power": z.real**-0.5}[waves]
    z_prime = z.conj() if waves == "power" else z
    result = s.copy()
    with np.errstate(all="ignore"):  # what is singular or overflows becomes NaN, and is refused
        incident = k * ((z_prime + z_feed) * unit + (z - z_feed) * old)
        reflected = k * ((z_prime - z_feed) * unit + (z + z_feed) * old)
        incident[np.linalg.det(incident) == 0] = np.nan
        result[changed] = reflected @ np.linalg.inv(incident)
    return result


def _rising(frequency: Floats, s: Complexes) -> Integers:
    """The rows in the order of their frequencies, with each frequency once."""
    _, first, place = np.unique(frequency, return_index=True, return_inverse=True)
    if np.any(differs := np.abs(s - s[first][place]).max(axis=(1, 2)) > _ROUNDING):
        raise InputError(
            f"has different values for the same frequency, {format_quantity(frequency[differs][0], 'Hz', 9)}; "
            "export one sweep of one geometry, with enough digits to tell its frequencies apart"
        )
    return first
