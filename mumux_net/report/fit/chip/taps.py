"""Each resonator of a fitted chip in its order along the feedline: what was drawn, what was made, and its verdict."""

import math
from dataclasses import dataclass

import numpy as np

from mumux_net.circuit import Bank
from mumux_net.circuit.chip import tap_delays
from mumux_net.measured.chip.grading import ChannelGrade, cause_in_words
from mumux_net.measured.chip.result import ChipChannel, ChipFit
from mumux_net.rules.figures import Figures


@dataclass(frozen=True)
class TapRow:
    """`found` is None for a missing resonator, and `grade` for one that is no channel, such as a stray."""

    name: str
    found: ChipChannel | None
    grade: ChannelGrade | None
    drawn: dict[str, float]

    def made(self, key: str) -> float:
        holder = self.grade if key.startswith("noise") else self.found
        return float(getattr(holder, key, math.nan))

    @property
    def kind(self) -> str:
        return "other" if self.grade is None else "works" if self.grade.works else "lost"

    @property
    def verdict(self) -> str:
        if self.grade is None:
            return self.found.status if self.found else "missing"
        doubt = "; name in doubt" * bool(self.found and self.found.status == "ambiguous")
        return (", ".join(map(cause_in_words, self.grade.causes)) or "works") + doubt

    @property
    def reasons(self) -> tuple[str, ...]:
        """A flagged fit says more than its grade, which only names the status."""
        own = self.grade.reasons if self.grade else ()
        if not self.found or self.found.status in ("ok", "ambiguous"):
            return own + (self.found.warnings if self.found else ())
        return self.found.warnings or own


@np.errstate(all="ignore")
def tap_rows(fit: ChipFit) -> list[TapRow]:
    """A corrected mask is shown as it was expected to come out. Strays come last, since their place is not known."""
    found = {each.name: each for each in fit.channels + fit.unmatched}
    grades = {each.name: each for each in fit.chip_yield.channels} if fit.chip_yield else {}
    drawn: dict[str, dict[str, float]] = {}
    if fit.design:
        design = fit.design.expected()
        bank = Bank.of(design.channels)
        columns = Figures(bank).named() | {"m_mod_h": bank.m_mod, "f_r_hz": Figures(bank.without_ends()).f_r}
        for at in np.argsort(tap_delays(design), kind="stable").tolist():
            if (name := design.channels[at].name) in found or name in fit.missing:
                drawn[name] = {key: float(each[at]) for key, each in columns.items()}
    return [TapRow(x, found.get(x), grades.get(x), drawn.get(x, {})) for x in dict.fromkeys([*drawn, *found])]


def drawn_word(fit: ChipFit) -> str:
    return "expected" if fit.design and fit.design.process else "drawn"
