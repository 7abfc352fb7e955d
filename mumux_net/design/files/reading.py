"""The design file: TOML in, a Channel or a Chip out."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mumux_net.circuit import BareResonator, Channel, Limits, coverage
from mumux_net.circuit.chip import Chip, as_chip, pick, warn_if_drawn
from mumux_net.circuit.feedline.ends import TWO_PORT_KEYS
from mumux_net.circuit.feedline.two_port import two_port_of
from mumux_net.design.files import chip_file, elements, keys
from mumux_net.design.files.bundled import bundled_designs
from mumux_net.design.files.detector_table import read_detector
from mumux_net.design.files.noise_tables import read_chain, read_noise
from mumux_net.design.files.ramp_table import read_ramp
from mumux_net.design.files.sampled_file import Files
from mumux_net.errors import InputError
from mumux_net.storage.overlap import note_input
from mumux_net.storage.paths import expanded
from mumux_net.text.encodings import read_text
from mumux_net.text.files import blaming
from mumux_net.text.toml_text import parse_toml
from mumux_net.text.wording import counted

FORMAT = 1
MAX_BYTES = 1_000_000


def load(design: str | os.PathLike[str], channel: str | int | None = None) -> Channel:
    """Read one channel of a design.

    Args:
        design: A design file, or the name of a bundled design. A file of that name comes first.
        channel: Which channel of a chip: its name, or else its number from 1.

    Returns:
        The channel.

    Examples:
        >>> mx.load("nist_chip", channel=3).beta_l > 0
        True
    """
    with _opened(design) as found:
        if isinstance(found, Channel):
            pick(as_chip(found), 1 if channel is None else channel)
            return found
        if channel is None:
            raise InputError(
                f"is a chip of {counted(len(found.channels), 'channel')}, and this needs one channel; "
                "pick it by its name or number with --channel (in Python, channel=)"
            )
        return found.channel(channel)


def load_chip(design: str | os.PathLike[str]) -> Chip:
    """Read a whole chip.

    Args:
        design: A design file, or the name of a bundled design. A file of that name comes first.

    Returns:
        The chip. A file of one channel gives a chip of one.

    Examples:
        >>> len(mx.load_chip("nist").channels)
        1
    """
    with _opened(design) as found:
        return as_chip(found)


def load_any(design: str | os.PathLike[str], channel: str | int | None = None) -> Channel | Chip:
    """Whichever the file holds, or the channel that is picked. A bare resonator comes as a chip of one."""
    with _opened(design) as found:
        if channel is None:
            return found
        member = pick(as_chip(found), channel)
        warn_if_drawn(found)
        if isinstance(found, Channel):
            return found
        if isinstance(member, BareResonator):
            return dataclasses.replace(found, channels=(member,), positions=None, lead=member.lead)
        return found.channel(channel)


@contextlib.contextmanager
def _opened(design: str | os.PathLike[str]) -> Iterator[Channel | Chip]:
    """Every error, in reading or in the block, names the file."""
    path = _locate(os.fspath(design))
    try:
        note_input(path)
        yield _design(parse_toml(read_text(path, MAX_BYTES)), path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _locate(design: str) -> Path:
    path, bundled = expanded(design), bundled_designs()
    with blaming(design):
        exists, is_folder = path.exists(), path.is_dir()
    if exists and not is_folder:
        return path
    if design in bundled:
        return bundled[design]
    cause = "is a folder, not a design file" if is_folder else "no such file"
    raise InputError(f"{design}: {cause}. The bundled designs are {', '.join(bundled)}")


def _design(document: dict[str, Any], path: Path) -> Channel | Chip:
    _check_format(document.get("format", FORMAT))
    keys.check_keys(document, "")
    if not document:
        raise InputError("is empty; a design needs the tables [resonator] and [squid]")
    feedline = keys.values_at(document, "feedline")
    shared = {"z_feed": feedline.pop("z0")} if "z0" in feedline else {}
    for key in feedline.keys() & TWO_PORT_KEYS:
        feedline[key] = two_port_of(feedline[key], shared.get("z_feed", 50.0), f"feedline.{key}", path.parent)
    for table in ("resonator", "squid", "readout"):
        shared |= keys.values_at(document, table)
    for table in ("resonator.cpw", "resonator.lumped", "squid.input"):
        shared |= keys.values_at(document.get(table.partition(".")[0], {}), table)
    if document.get("squid", {}).get("input") == {}:
        raise InputError("squid.input.l is missing")
    shared["ramp"] = read_ramp(keys.table_at(document, "ramp"), path.parent)
    shared["noise"] = read_noise(keys.table_at(document, "noise"), path.parent)
    shared["chain"] = read_chain(document.get("chain", {}), path.parent)
    shared["detector"] = read_detector(keys.table_at(document, "detector"), path.parent)
    name, limits = keys.name_in(document, path.stem), Limits(**keys.table_at(document, "limits"))
    if "channel" in document or "table" in document:
        members, positions = chip_file.members(document, shared, path.parent)
        feedline["process"] = document.get("process", {})
        chip = Chip(channels=members, positions=positions, name=name, limits=limits, **feedline)
        coverage.check_ends(chip.channels)
        return chip
    if "process" in document:
        raise InputError("[process] is for a chip, and the file lists no channels")
    if of_chip := [key for key in feedline if key in ("pitch", "m_neighbour")]:
        raise InputError(f"feedline.{of_chip[0]} is for a chip, and the file lists no channels")
    channel = elements.member(shared, name, files=Files(path.parent))
    assert isinstance(channel, Channel)
    coverage.check_ends([channel := dataclasses.replace(channel, limits=limits, **feedline)])
    return channel


def _check_format(version: object) -> None:
    if isinstance(version, bool) or str(version).strip() not in (str(FORMAT), f"{FORMAT}.0"):
        raise InputError(
            f"format: this release reads format {FORMAT}, not {version!r}; a newer one may need an upgrade"
        )
