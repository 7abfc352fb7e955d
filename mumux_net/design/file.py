"""The design file: TOML in, Channel out."""

import dataclasses
import datetime
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from mumux_net.design.bundled import bundled_designs
from mumux_net.design.channel import Channel, beta_l_of, suggestion
from mumux_net.design.line import CpwGeometry, Line, cpw_line
from mumux_net.design.parameters import PARAMETERS
from mumux_net.design.text import read_text
from mumux_net.errors import InputError

FORMAT = 1
MAX_BYTES = 1_000_000

_CPW_KEYS = tuple(each.name for each in dataclasses.fields(CpwGeometry))
_PER_LENGTH_KEYS = ("l_m", "l_kin", "c")
_KEYS = {
    "": ("format", "name", "feedline", "resonator", "squid", "readout"),
    "feedline": ("z0",),
    "resonator": ("f0", "z0", "c_c", "l_t", "q_line", "length", *_PER_LENGTH_KEYS, "cpw"),
    "resonator.cpw": _CPW_KEYS,
    "squid": ("l_s", "m_t", "beta_l", "i_c", "r_sg", "c_jj", "m_mod", "flux_offset"),
    "readout": ("power",),
}


def load(design: str | os.PathLike[str]) -> Channel:
    """Read a design file, or a bundled design by its name. A file of that name comes first."""
    path = _locate(os.fspath(design))
    try:
        return _channel(_parse(read_text(path, MAX_BYTES)), default_name=path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _locate(design: str) -> Path:
    path, bundled = Path(os.path.expanduser(design)), bundled_designs()  # noqa: PTH111 (never raises)
    try:
        exists, is_folder = path.exists(), path.is_dir()
    except OSError as error:
        raise InputError(f"{design}: cannot be read: {error.strerror}") from None
    if exists and not is_folder:
        return path
    if design in bundled:
        return bundled[design]
    cause = "is a folder, not a design file" if is_folder else "no such file"
    raise InputError(f"{design}: {cause}. The bundled designs are {', '.join(bundled)}")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # Text pasted from a chat or a word processor has a code fence around it, or curly quotes.
        mended = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
        mended = re.sub(r"(?m)^([ \t]*[\w.]+[ \t]*=[ \t]*)[“”„‘’]([^\"\n]*?)[“”‘’]", r'\1"\2"', mended)
        if mended != text:
            return _parse(mended)
        raise InputError(f"is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:100]
    if not line:
        return ""
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.search("[“”„‘’]", value):
        return f': {line!r} has curly quotes; use plain ones (")'
    if re.match(r"[-+.\d]", value) and "overwrite" not in message:
        return f': in {line!r}, put the value in quotes: "{value}"'
    return f": {line!r}"


def _channel(document: dict[str, Any], default_name: str) -> Channel:
    _check_format(document.get("format", FORMAT))
    _check_keys(document, "")
    if not document:
        raise InputError("is empty; a design needs the tables [resonator] and [squid]")
    feedline, resonator, squid, readout = (
        _numbers(document, table) for table in ("feedline", "resonator", "squid", "readout")
    )
    cpw = _numbers(document["resonator"], "resonator.cpw") if "cpw" in document.get("resonator", {}) else None
    _require(resonator, "resonator", ("c_c", "l_t"))
    _require(squid, "squid", ("l_s", "m_t"))
    if "beta_l" in squid and "i_c" in squid:
        raise InputError("squid.beta_l and squid.i_c say the same thing; keep one")
    if "i_c" in squid:
        squid["beta_l"] = beta_l_of(squid.pop("i_c"), squid["l_s"])
    if "beta_l" not in squid:
        raise InputError("squid.beta_l (or squid.i_c) is missing")
    values: dict[str, Any] = {key: resonator[key] for key in ("c_c", "l_t", "q_line") if key in resonator}
    if "z0" in feedline:
        values["z_feed"] = feedline["z0"]
    values |= _line(resonator, cpw) | squid | readout
    return Channel(name=_name(document, default_name), **values)


def _check_format(version: object) -> None:
    if isinstance(version, bool) or str(version).strip() not in (str(FORMAT), f"{FORMAT}.0"):
        raise InputError(
            f"format: this release reads format {FORMAT}, not {version!r}; a newer one may need an upgrade"
        )


def _name(document: dict[str, Any], default: str) -> str:
    name = document.get("name", "")
    if isinstance(name, bool) or not isinstance(name, str | int | datetime.date):
        raise InputError("name: must be text in quotes")
    return str(name).strip() or default


def _check_keys(table: dict[str, Any], path: str) -> None:
    for key in table:
        if key in _KEYS[path]:
            continue
        homes = [f"[{home}]" if home else "the top of the file" for home in _KEYS if key in _KEYS[home]]
        advice = f"it belongs in {' or '.join(homes)}" if homes else suggestion(key[:60], _KEYS[path])
        raise InputError(f"unknown key {f'{path}.{key[:60]}'.lstrip('.')!r}; {advice}")


def _numbers(parent: dict[str, Any], path: str) -> dict[str, float]:
    table = parent.get(path.rpartition(".")[2], {})
    if not isinstance(table, dict):
        raise InputError(f"{path} must be one table, headed [{path}]")
    _check_keys(table, path)
    return {key: PARAMETERS[key].read(value, f"{path}.{key}") for key, value in table.items() if key != "cpw"}


def _require(values: dict[str, float], path: str, keys: tuple[str, ...]) -> None:
    missing = [f"{path}.{key}" for key in keys if key not in values]
    if missing:
        raise InputError(f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing")


def _line(resonator: dict[str, float], cpw: dict[str, float] | None) -> dict[str, Any]:
    direct = [key for key in ("f0", "z0") if key in resonator]
    per_length = [key for key in _PER_LENGTH_KEYS if key in resonator]
    geometry = [] if cpw is None else ["cpw"]
    by_length = (["length"] if "length" in resonator else []) + per_length + geometry
    for one, other in ((direct, by_length), (per_length, geometry)):
        if one and other:
            raise InputError(
                f"resonator.{one[0]} and resonator.{other[0]} are two ways to give the line; keep one"
            )
    if not by_length:
        if "f0" not in resonator:
            raise InputError("resonator.f0 (or resonator.length) is missing")
        return {key: resonator[key] for key in direct}
    if cpw is None:
        _require(resonator, "resonator", ("length", *_PER_LENGTH_KEYS))
        line = Line(resonator["length"], resonator["l_m"], resonator["l_kin"], resonator["c"])
    else:
        _require(resonator, "resonator", ("length",))
        _require(cpw, "resonator.cpw", _CPW_KEYS)
        try:
            line = cpw_line(resonator["length"], CpwGeometry(**cpw))
        except InputError as error:
            raise InputError(f"resonator.cpw: {error}") from None
    for key, value in (("f0", line.f0), ("z0", line.z0)):
        PARAMETERS[key].read(value, f"the {key} of a line with this resonator.length and cross-section")
    return {"f0": line.f0, "z0": line.z0, "line": line}
