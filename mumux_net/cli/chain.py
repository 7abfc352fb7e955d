"""`mumux chain`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mumux_net as mx
from mumux_net.cli import options
from mumux_net.cli.delivery import check_targets
from mumux_net.cli.terminal import printable, say
from mumux_net.storage.output import TABLE_SUFFIXES, check_target, json_text

if TYPE_CHECKING:
    import xarray as xr

# The attribute, its label, its unit and its digits.
_FIGURES = (
    ("freq", "Frequency", "Hz", 8),
    ("tones", "Tones", "", 7),
    ("power", "A tone at port 1", "dBm", 4),
    ("dip", "Its dip, as a mean over flux", "dB", 3),
    ("input_loss", "Loss from the source", "dB", 4),
    ("source_power", "A tone at the source", "dBm", 4),
    ("total_source_power", "All tones at the source", "dBm", 4),
    ("input_temperature", "Noise temperature at port 1", "K", 3),
    ("source_share", "  the source's share", "%", 3),
    ("input_quantum_temperature", "  with zero-point noise", "K", 3),
    ("output_temperature", "Noise temperature at port 2", "K", 3),
    ("output_gain", "Gain from port 2", "dB", 4),
    ("iip3", "Third-order intercept at port 2", "dBm", 4),
)
_LONGEST_NAME = 40


def chain(
    design: options.Design,
    freq: Annotated[
        str | None,
        typer.Option(
            metavar="F", help="A channel's tone in Hz. For a chip, where gains and noise are given."
        ),
    ] = None,
    power: options.Power = None,
    tones: Annotated[
        str | None,
        typer.Option(metavar="N", help="On the line. By default those of [noise], or one for each channel."),
    ] = None,
    channel: options.ChannelChoice = None,
    as_json: Annotated[bool, typer.Option("--json", help="All figures and parts as JSON.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Also write the parts: .csv or .npz."),
    ] = None,
) -> None:
    """Each part of the rf chain: its noise, the power of all tones in it, and its margin to compression."""
    from mumux_net.analysis.chain.api import LEAST_MARGIN
    from mumux_net.design.files.reading import load_any
    from mumux_net.export import table
    from mumux_net.text.wording import listed

    check_targets(output, None)
    result = mx.chain_budget(load_any(design, channel), freq, power, tones)
    columns = table.columns(result)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if output:
        say(f"Wrote {table.write(columns, check_target(output, TABLE_SUFFIXES), free_text=True)}")
    print(_json(result, rows) if as_json else printable(_text(result, rows)) + "\n", end="")
    if failed := [row["part"] for row in rows if row["status"] != "ok"]:
        say(
            f"The tones are less than {LEAST_MARGIN:.1f} dB below the 1 dB compression of {listed(failed)}. Lower "
            "the power, or the gain ahead."
        )
        raise typer.Exit(1)


def _json(result: "xr.Dataset", rows: list[dict[str, Any]]) -> str:
    from mumux_net.text.plain import plain

    figures = {
        key + (f"_{unit.lower()}" if unit.isalpha() else ""): result.attrs.get(key)
        for key, _, unit, _ in _FIGURES
    }
    passed = all(row["status"] == "ok" for row in rows)
    return json_text(
        plain({"name": result.attrs["name"], "passed": passed, "figures": figures, "parts": rows})
    )


def _text(result: "xr.Dataset", rows: list[dict[str, Any]]) -> str:
    from mumux_net.text.units import format_quantity

    width = min(max(4, *(len(row["part"]) for row in rows)), _LONGEST_NAME)
    lines = [result.attrs["name"], ""]
    lines.append(f"{'side':<8}{'part':<{width}}  gain/dB    noise/K    share  tones/dBm  margin/dB  status")
    for row in rows:
        margin = f"{row['margin_db']:.1f}" if math.isfinite(row["margin_db"]) else "-"
        lines.append(
            f"{row['side']:<8}{row['part'][:width]:<{width}}{row['gain_db']:9.2f}{row['temperature_k']:11.3g}"
            f"{100 * row['share']:7.1f} %{row['power_dbm']:11.1f}{margin:>11}  {row['status']}"
        )
    lines.append("")
    for key, label, unit, digits in _FIGURES:
        if (value := result.attrs.get(key)) is not None:
            shown = f"{100 * value:.1f} %" if unit == "%" else format_quantity(value, unit, digits)
            lines.append(f"  {label:<34}{shown if math.isfinite(value) else 'not given'}")
    return "\n".join(lines)
