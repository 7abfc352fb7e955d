"""A match as plain data."""

import math
from dataclasses import dataclass
from typing import Any

from mumux_net.engines.states import Status
from mumux_net.measured.matching.chips import ChipShift
from mumux_net.text import notebook
from mumux_net.text.digits import plus_minus
from mumux_net.text.plain import plain
from mumux_net.text.wording import counted

FIGURES = ("f_r_hz_err", "q_c", "q_c_err", "q_i", "q_i_err")


@dataclass(frozen=True, kw_only=True)
class MatchRow:
    """A channel and its resonance. Either may be absent, and a value that is not known is NaN.

    `design_hz` is without the SQUID's pull. `probability` is that of the row being right. `expected_hz` is where the
    chip's other channels put this one. `chip` counts from 1, and `found` is the place among the given resonances, from
    0. `fit_status` is that of the resonance's own fit, if there was one.
    """

    channel: str | None
    design_hz: float = math.nan
    f_r_hz: float = math.nan
    status: str
    probability: float
    chip: int | None = None
    expected_hz: float = math.nan
    found: int | None = None
    f_r_hz_err: float = math.nan
    q_c: float = math.nan
    q_c_err: float = math.nan
    q_i: float = math.nan
    q_i_err: float = math.nan
    fit_status: str | None = None


@dataclass(frozen=True, kw_only=True)
class Match:
    """Which resonance is which channel. `rows` has the design's channels in its order, and then the strays.

    `missing` names the channels that the best guess gives no resonance, unless they lie outside the span.
    """

    rows: tuple[MatchRow, ...]
    missing: tuple[str, ...]
    chips: tuple[ChipShift, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    design: str
    source: str = ""
    span_hz: tuple[float, float] | None = None

    @property
    def unmatched(self) -> tuple[MatchRow, ...]:
        """The resonances that the best guess gives no channel."""
        return tuple(row for row in self.rows if row.channel is None)

    @property
    def ok(self) -> bool:
        """Whether no row is in doubt. Channels may be missing all the same."""
        return all(row.status != Status.AMBIGUOUS.label for row in self.rows)

    @property
    def summary(self) -> str:
        channels = [row for row in self.rows if row.channel is not None]
        matched = sum(row.found is not None for row in channels)
        counts = {"missing": len(self.missing), "not scanned": len(channels) - matched - len(self.missing)}
        counts["stray"] = len(self.unmatched)
        for status in (Status.SWAPPED, Status.AMBIGUOUS):
            counts[status.label] = sum(row.status == status.label for row in self.rows)
        rest = "".join(f", {count:,} {word}" for word, count in counts.items() if count)
        return f"{matched:,} of {counted(len(channels), 'channel')} matched{rest}"

    def in_words(self) -> list[str]:
        """The summary, and a sentence on each chip that was found."""
        said = [f"{self.summary}."]
        for number, chip in enumerate(self.chips, start=1):
            values = (
                f"{name} {plus_minus(value / unit, error / unit)} {symbol}"
                for name, value, error, unit, symbol in (
                    ("offset", chip.offset_hz, chip.offset_hz_err, 1e6, "MHz"),
                    ("stretch", chip.stretch, chip.stretch_err, 0.01, "%"),
                    ("scatter", chip.scatter_hz, chip.scatter_hz_err, 1e3, "kHz"),
                )
                if not math.isnan(value)
            )
            if chip.matched:
                said.append(f"Chip {number}, channels {chip.first} to {chip.last}: {', '.join(values)}.")
        return said

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON: a value that is not known is None."""
        rows = [{"name" if key == "channel" else key: x for key, x in vars(row).items()} for row in self.rows]
        result: dict[str, Any] = plain(
            {
                "kind": "match",
                "ok": self.ok,
                "channels": [row for row in rows if row["name"] is not None],
                "missing": self.missing,
                "unmatched": [row for row in rows if row["name"] is None],
                "chips": [vars(each) for each in self.chips],
            }
            | {key: getattr(self, key) for key in ("warnings", "notes", "design", "source", "span_hz")}
        )
        return result

    def _repr_html_(self) -> str:
        def in_mhz(value: float) -> str:
            return "" if math.isnan(value) else f"{value / 1e6:.3f}"

        return notebook.table(
            f"Match to {self.design}: {self.summary}",
            ("channel", "design (MHz)", "f_r (MHz)", "status"),
            [(row.channel or "", in_mhz(row.design_hz), in_mhz(row.f_r_hz), row.status) for row in self.rows],
            (*self.in_words()[1:], *self.warnings, *self.notes),
        )
