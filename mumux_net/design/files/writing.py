"""A Channel or a Chip as a design file that reads back to the same."""

import collections
import dataclasses
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomlkit

from mumux_net.circuit import PARAMETERS, SINE, Bank, Channel, Chip, Member, as_chip, over_flux, small_signal
from mumux_net.circuit.feedline.ends import DEFAULT_EPS_EFF, TWO_PORT_KEYS
from mumux_net.circuit.limits import DEFAULT_LIMITS, LIMIT_PARAMETERS, Limits
from mumux_net.circuit.ramps.ramp import RAMP_PARAMETERS
from mumux_net.circuit.resonators.sampled import Sampled
from mumux_net.design.files import elements
from mumux_net.design.files.detector_table import detector_values
from mumux_net.design.files.noise_tables import chain_values, noise_values
from mumux_net.design.files.ramp_table import ramp_values
from mumux_net.design.files.reading import FORMAT, MAX_BYTES
from mumux_net.design.files.sampled_file import name_from
from mumux_net.errors import InputError
from mumux_net.storage.output import PathLike, check_target, write_texts
from mumux_net.text import units

_TABLES = {
    "resonator": (
        "f0",
        "z0",
        "length",
        *elements.PER_LENGTH_KEYS,
        *elements.SAMPLED_KEYS,
        "c_c",
        "l_t",
        "q_line",
    ),
    "resonator.lumped": elements.LUMPED_KEYS,
    "resonator.cpw": elements.CPW_KEYS,
    "squid": elements.SQUID_KEYS,
    "squid.input": elements.INPUT_KEYS,
    "readout": elements.READOUT_KEYS,
}
_NUMBERS = PARAMETERS | RAMP_PARAMETERS
_TO_DRAW = (
    "These are the values to draw. The table [process] has made over drawn, as it was measured.",
    "No simulation applies it: `mumux design --from FILE --expected` writes the chip as it should come out.",
)
_MEANINGS = {
    "z0": "characteristic impedance",
    "pitch": "length between neighbouring taps",
    "eps_eff": "effective permittivity",
    "m_neighbour": "between the l_t of neighbouring taps",
    "bond": "wire bonds at port 1 and port 2",
    "lead": "from each bond to the nearest tap",
    "before": "two-port at port 1, from this file's folder",
    "after": "two-port at port 2, from this file's folder",
    "f0": "quarter-wave frequency of the unloaded line",
    "length": "of the line; sets f_r",
    "l_m": "magnetic inductance",
    "l_kin": "kinetic inductance",
    "c": "capacitance",
    "c_c": "coupling capacitor; sets the bandwidth",
    "l_t": "inductor that ends the line",
    "q_line": "internal Q of the line",
    "touchstone": "three-port, from this file's folder",
    "ports": "feedline in, feedline out, l_t",
    "lumped_l": "inductor in series with l_t",
    "current_phase": "factors of sin d, sin 2d, ...",
    "width": "of the centre strip",
    "gap": "from the strip to each ground",
    "thickness": "of the film",
    "eps_r": "of the substrate",
    "sheet_inductance": "kinetic, of the film",
    "l_s": "inductance of the loop",
    "m_t": "mutual inductance to l_t; sets the swing",
    "beta_l": "2 pi l_s I_c / Phi0",
    "r_sg": "subgap resistance of the junction",
    "c_jj": "capacitance of the junction",
    "m_mod": "mutual inductance to the modulation line",
    "flux_offset": "in Phi0",
    "m_in": "mutual inductance to the detector's coil",
    "input_l": "the detector's coil",
    "input_c": "across the coil",
    "m_load": "the coil's stray mutual inductance to l_t",
    "r_filter": "across the coil",
    "l_series": "from the coil to the detector",
    "r_series": "the detector and its shunt; 0 is a superconducting loop",
    "power": "at the chip",
    "freq": "of the tone",
    "temperature": "the amplifier chain's noise",
    "rate": "of the sawtooth",
    "quanta": "its rise in a period, in Phi0",
    "reset_time": "its fall, at the end of a period",
    "discard": "dropped from the start of a period",
    "line_freq": "the bias line's pole pair",
    "line": "the bias line's two-port, from this file's folder",
}


def save(design: Channel | Chip, path: PathLike) -> Path:
    """Write a commented design file.

    Args:
        design: A channel or a chip.
        path: The file to write.

    Returns:
        The file's path.

    Examples:
        >>> path = mx.save(mx.load("nist").replace(beta_l=0.5), "stronger.toml")
        >>> mx.load(path).beta_l
        0.5
    """
    target = check_target(path, (".toml",))
    text = design_text(design, comments=True, folder=target.parent)
    if len(text.encode()) > MAX_BYTES:
        raise InputError(f"{target}: would be larger than a design file's limit of {MAX_BYTES:,} bytes")
    write_texts({target: text})
    return target


def design_text(design: Channel | Chip, *, comments: bool = False, folder: Path | None = None) -> str:
    """`folder` is where the text will be saved. Without it, the files that it names keep their names."""
    chip, single = as_chip(design), isinstance(design, Channel)
    values = [member_values(each, folder) for each in chip.channels]
    shared = _shared(chip.channels, values)
    if not single:  # a tone belongs to one channel, even if no other has one
        shared.pop("freq", None)
    feedline: dict[str, Any] = {"z0": chip.z_feed} | ({} if chip.pitch is None else {"pitch": chip.pitch})
    if not single or any(chip.lead) or chip.eps_eff != DEFAULT_EPS_EFF:
        feedline["eps_eff"] = chip.eps_eff
    feedline |= {"m_neighbour": chip.m_neighbour} if chip.m_neighbour else {}
    tables = {"feedline": feedline | ends_values(chip, folder)}
    tables |= {name: {key: shared[key] for key in keys if key in shared} for name, keys in _TABLES.items()}
    tables["ramp"] = ramp_values(chip.ramp, folder)
    remarks = remarks_on(chip) if comments else [""] * len(values)
    document = tomlkit.document()
    for line in _TO_DRAW if chip.process and comments else ():
        document.add(tomlkit.comment(line))
    _filled(document, remarks[0] if single else "", {"format": FORMAT, "name": chip.name})
    for name, table in tables.items():
        if table:
            parent, _, last = name.rpartition(".")
            rows = {key.removeprefix(f"{last}_"): value for key, value in _typed(table).items()}
            home = document.setdefault(parent, tomlkit.table()) if parent else document
            home.add(last, _filled(tomlkit.table(), "", rows, last if comments else ""))
    for name, table in noise_tables(chip, folder).items():
        if table:
            document.add(name, table)
    if limits := _changed_limits(chip.limits):
        document.add("limits", limits)
    if chip.process:
        document.add("process", chip.process)
    listed = tomlkit.aot()
    for index, member in enumerate(() if single else chip.channels):
        own = {"position": chip.positions[index]} if chip.positions else {}
        own |= {key: value for key, value in values[index].items() if key not in shared}
        head = {"name": member.name} | ({} if isinstance(member, Channel) else {"squid": False})
        listed.append(_filled(tomlkit.table(), remarks[index], head | _typed(own)))
    return tomlkit.dumps(document.add("channel", listed) if listed else document)


def noise_tables(design: Channel | Chip, folder: Path | None = None) -> dict[str, dict[str, Any]]:
    return {
        "noise": noise_values(design.noise, folder),
        "chain": chain_values(design.chain, folder),
        "detector": detector_values(design.detector, folder),
    }


def ends_values(design: Channel | Chip, folder: Path | None = None) -> dict[str, Any]:
    """The bonds, leads and two-ports that it has. Without a `folder`, the files keep the names that they were given."""
    values: dict[str, Any] = {
        key: getattr(design, key) for key in ("bond", "lead") if any(getattr(design, key))
    }
    for key in (each for each in TWO_PORT_KEYS if getattr(design, each)):
        path = getattr(two_port := getattr(design, key), "path", None)
        if folder and not path:
            raise InputError(
                f"feedline.{key}: {two_port} has no file to name; save it as Touchstone, and give that path"
            )
        values[key] = name_from(folder, path) if folder and path else str(two_port)
    return values


def _filled(table: Any, remark: str, values: dict[str, Any], explained: str = "") -> Any:
    """`explained` is the name of the table, if its keys are to get comments."""
    if remark:
        table.add(tomlkit.comment(remark))
    for key, value in values.items():
        # A byte of a file name that is not text cannot be written.
        item = tomlkit.item(re.sub("[\ud800-\udfff]", "\ufffd", value) if isinstance(value, str) else value)
        if meaning := explained and _MEANINGS.get(f"{explained}_{key}", _MEANINGS.get(key)):
            item.comment(meaning).trivia.comment_ws = " ".rjust(30 - len(key + item.as_string()))
        table.add(key, item)
    return table


def member_values(member: Member, folder: Path | None) -> dict[str, Any]:
    line, resonator = member.line, member.resonator
    if resonator.kind not in elements.KINDS:
        raise InputError(f"a {resonator.kind} resonator has no form in a design file")
    values: dict[str, Any] = {
        key: x for key, x in resonator.values.items() if key not in ("z_feed", "c_c", "q_line")
    }
    if line:
        per_length = {key: getattr(line, key) for key in elements.PER_LENGTH_KEYS}
        values = {"length": line.length} | (dataclasses.asdict(line.cpw) if line.cpw else per_length)
    if isinstance(resonator, Sampled):
        samples = resonator.samples
        moved = folder and name_from(folder, samples.path)
        values = {"touchstone": moved or samples.written, "ports": samples.ports}
    for key in ("c_c", "l_t", "q_line", *elements.SQUID_KEYS):
        values[key] = (key != "i_c" and getattr(member, key, None)) or None
    values |= {key: getattr(member, key, None) for key in (*elements.INPUT_KEYS, *elements.READOUT_KEYS)}
    if values["r_series"] == math.inf:  # the branch is open
        values["l_series"] = None
    return {key: x for key, x in values.items() if x not in (None, math.inf, SINE.terms) and x == x}


def _shared(members: Sequence[Member], values: list[dict[str, float]]) -> dict[str, float]:
    """The values that are the same wherever they apply."""
    tally = collections.Counter(item for each in values for item in each.items())
    squids = sum(isinstance(each, Channel) for each in members)
    return {
        key: value
        for (key, value), count in tally.items()
        if count
        == (
            squids
            if key in (*elements.SQUID_KEYS, *elements.INPUT_KEYS, "power", "temperature")
            else len(members)
        )
    }


def remarks_on(chip: Chip) -> list[str]:
    """The figures of each member. Those of a corrected mask are off target on purpose, and say so."""
    members, state = chip.channels, "As saved, before the measured process" if chip.process else "As saved"
    bank = Bank.of(members)
    top, bottom = over_flux.extremes(bank, (rest := small_signal.modes(bank)).frequency)
    remarks = []
    for index, member in enumerate(members):
        figures = {"f_r": (rest.frequency, 7), "bandwidth": (rest.bandwidth, 4)}
        if isinstance(member, Channel) and member.beta_eff < 1:
            figures["small-signal swing"] = (top.frequency - bottom.frequency, 4)
        shown = (f"{key} {units.format_quantity(each[index], 'Hz', n)}" for key, (each, n) in figures.items())
        remarks.append(f"{state}: {', '.join(shown)}")
    return remarks


def _typed(table: dict[str, Any]) -> dict[str, Any]:
    return {key: _value(_NUMBERS[key].kind, x) if key in _NUMBERS else x for key, x in table.items()}


def _changed_limits(limits: Limits) -> dict[str, Any]:
    changed = {key: value for key, value in vars(limits).items() if value != getattr(DEFAULT_LIMITS, key)}
    return {
        key: _value(LIMIT_PARAMETERS[key].kind, x) if key != "ignore" else list(x)
        for key, x in changed.items()
    }


def _value(kind: units.Kind, value: Any) -> Any:
    if isinstance(value, tuple):  # for each port
        return [_value(kind, each) for each in value] if len(set(value)) > 1 else _value(kind, value[0])
    if kind in (units.PLAIN, units.FLUX, units.DECIBEL) or math.isinf(value):
        return value
    if kind is units.POWER:
        return f"{value!r} dBm"
    exact = Decimal(repr(value))  # moved by whole powers of ten, so that no digit is lost or added
    group = exact.adjusted() // 3 if value else 0
    if not -6 <= group <= 4:
        return value
    symbol = "ohm" if kind is units.RESISTANCE else kind.symbol
    return f"{exact.scaleb(-3 * group).normalize():f} {'afpnum kMGT'[group + 6].strip()}{symbol}"
