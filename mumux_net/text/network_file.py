"""A Touchstone file that is a part of a design."""

import contextlib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.errors import InputError
from mumux_net.storage.overlap import note_input
from mumux_net.text import files, port_comments, touchstone
from mumux_net.text.encodings import decode_text
from mumux_net.text.units import format_quantity

MAX_BYTES = 200_000_000
_ROUNDING = 1e-14  # by which two rows for one frequency may differ in S
_RENORMALISED = "export S parameters with every port renormalised to 50 Ω"


def read_network(path: Path, advice: str) -> tuple[str, touchstone.TouchstoneData]:
    """The text and its network. An error ends in the advice, and does not name the file."""
    note_input(path)
    try:
        if path.is_dir():
            raise InputError("is a folder")
        suffix, data = files.contents(path)
        files.check_count(len(data), MAX_BYTES, "bytes")
        text = decode_text(data, path)
        # The standard's default, GHz and MA, would misread a file that has lost its first lines.
        if not re.search(r"(?m)^[ \t]*#", text):
            raise InputError("is not Touchstone: it has no option line, such as '# GHz S RI R 50'")
        with contextlib.suppress(InputError):  # the rows show the count of ports better than a suffix does
            return text, touchstone.parse("", text)
        return text, touchstone.parse(suffix, text)
    except FileNotFoundError:
        cause = "no such file"
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
    except InputError as error:
        cause = str(error).partition("; save ")[0]  # that advice is for measured data
    raise InputError(f"{cause}; {advice}")


def referred_to(
    z_feed: float, text: str, network: touchstone.TouchstoneData
) -> tuple[Complexes, Integers, Callable[[Complexes], Complexes]]:
    """S with every port referred to this real impedance (Ω), its rows in rising order, and the function that refers it."""
    if network.mixed_mode or re.search(r"(?im)^!\s*Port\[\d\] *= *(Diff|Comm)\d+\s*$", text):
        raise InputError(
            "holds mixed-mode data; export single-ended S parameters, with no differential pairs"
        )
    frequency = network.frequency
    if not np.all(valid := np.isfinite(frequency) & (frequency >= 0)):
        raise InputError(f"has a frequency of {frequency[~valid][0]:g} Hz; export a sweep from 0 Hz or above")
    _check_finite(frequency, network.s, "a value that is NaN or infinite")
    references, waves = _references(text, network), port_comments.wave_definition(text)
    referred = partial(renormalised, references=references, z_feed=z_feed, waves=waves)
    _check_finite(frequency, s := referred(network.s), f"data that cannot be referred to {z_feed:g} Ω")
    return s, _rising(frequency, s), referred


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
        raise InputError(
            f"does not give each of its {network.s.shape[1]} ports a positive reference impedance; {_RENORMALISED}"
        )
    if (letter := network.options.parameter.upper()) != "S" and np.any(references != stated):
        raise InputError(
            f"holds {letter} parameters, and its R and its comments disagree on how they are normalised; "
            + _RENORMALISED
        )
    return references


def renormalised(s: Complexes, references: Complexes, z_feed: float, waves: str) -> Complexes:
    """S for the real `z_feed`, with no detour through Z, which a through line does not have.

    At a port with the reference z, the old waves give V = k (z' a + z b) and I = k (a − b). The new ones are
    V ± z_feed I. For a real z, all three definitions have k = 1/√z and z' = z.
    """
    changed = np.any(references != z_feed, axis=1)
    z, old, unit = references[changed, :, None], s[changed], np.eye(s.shape[-1])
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
