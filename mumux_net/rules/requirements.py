"""The rules `noise` and `slew`, which apply only to a design that states such a requirement in its [limits]."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mumux_net.analysis.fluctuations.sources import SOURCES, in_words
from mumux_net.analysis.noise.as_run import noise_as_run
from mumux_net.arrays import Flags, Floats
from mumux_net.circuit import Bank, Chip, Limits
from mumux_net.engines.states import Status
from mumux_net.errors import ConvergenceError, InputError
from mumux_net.parallel.workers import Workers
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import Measure, Rule
from mumux_net.text.units import CURRENT_DENSITY, FLUX_DENSITY, PHI0

if TYPE_CHECKING:
    import xarray as xr

FOLLOWED_SLEW = 0.4  # Φ0 a period; `demodulate` flags a faster signal, which is too near to half a quantum


def _slew(figures: Figures, limits: Limits) -> Measure:
    slew = FOLLOWED_SLEW * (figures.ramp.rate if figures.ramp else math.nan) * PHI0 / figures.bank.m_in
    return Measure(slew, limits.min_slew, grave=slew < limits.min_slew, applies=figures.bank.has_squid)


SLEW_RULE = Rule(
    "slew",
    f"The slew at {FOLLOWED_SLEW:g} Φ0 a period",
    "A/s",
    "A faster signal may slip by whole flux quanta. It takes a faster ramp or a smaller m_in; `mumux design --from` "
    "chooses both.",
    _slew,
    needs="m_in, and a rate in [ramp]",
)


@dataclass(frozen=True, eq=False)
class RequiredNoise:
    """A chip's noise beside its limit, by resonator. With no `budget`, `problem` says why it could not be solved."""

    chip: Chip
    bank: Bank
    budget: "xr.Dataset | None"
    problem: str = ""

    @classmethod
    def of(cls, chip: Chip, bank: Bank, workers: Workers) -> "RequiredNoise | None":
        if not (chip.limits.requires_noise and bank.has_squid.any()):
            return None
        try:
            return cls(chip, bank, noise_as_run(chip, workers))
        except (InputError, ConvergenceError) as error:
            return cls(chip, bank, None, f"`mumux noise` says: {str(error).rstrip('.')}.")

    def _column(self, name: str) -> Floats:
        values = np.full(len(self.bank), np.nan)
        if self.budget is not None and name in self.budget:
            values[self.bank.has_squid] = self.budget[name].where(self.budget["noise"].notnull())
        return values

    @property
    def is_current(self) -> Flags:
        """Where the limit on the current is the stricter one, or cannot be judged for want of `m_in`."""
        limits = self.chip.limits
        looser = limits.max_current_noise * self.bank.m_in / PHI0 > limits.max_flux_noise
        return ~looser & math.isfinite(limits.max_current_noise)

    def unit(self, index: int) -> str:
        return (CURRENT_DENSITY if self.is_current[index] else FLUX_DENSITY).symbol

    @property
    def measure(self) -> Measure:
        limits = self.chip.limits
        value = np.where(self.is_current, self._column("current_noise"), self._column("noise"))
        high = np.where(self.is_current, limits.max_current_noise, limits.max_flux_noise)
        return Measure(value, high=high, grave=value > high, applies=self.bank.has_squid)

    def named(self) -> dict[str, Floats]:
        """By the names of the JSON output."""
        names = {"noise_phi0_rthz": "noise", "noise_a_rthz": "current_noise", "most_tones": "most_tones"}
        return {key: self._column(name) for key, name in names.items()}

    def in_words(self, index: int) -> str:
        """What stands behind one channel's value."""
        if self.budget is None:
            return self.problem
        own = self.budget.isel(channel=int(self.bank.has_squid[:index].sum()))
        if math.isnan(own["noise"]):
            status = f"`mumux noise` gives it the status {own['status'].item()}."
            if own["status"] == Status.COMPRESSED.label:
                return f"{status} The chain can carry {own['most_tones'].item():,.0f} tones within the limit."
            return status
        if self.is_current[index] and math.isnan(self.bank.m_in[index]):
            return "limits.max_current_noise needs squid.m_in."
        said = (
            []
            if "rate" in own.attrs
            else [f"That is at {own['flux'].item():g} Φ0, as the design has no ramp."]
        )
        if math.isfinite(own["noise"]):
            share, name = max(
                (float(own[f"{name}_noise"] / own["noise"]) ** 2, name)
                for name in SOURCES
                if f"{name}_noise" in own
            )
            said.append(
                f"The largest source is {SOURCES[name][0]}, with {100 * share:.0f} % of the noise power."
            )
        if left_out := own.attrs["left_out"].split():
            said.append(f"It leaves out {in_words(left_out)}.")
        if math.isfinite(most := np.fmin.reduce(self._column("most_tones"))):
            said.append(
                f"The chain can carry {most:,.0f} tones within the limit."
                if most
                else "The limit is missed with any number of tones."
            )
        return " ".join(said)
