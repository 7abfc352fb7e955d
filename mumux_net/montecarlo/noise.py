"""The noise of each sample, read out as a lab would: the tone follows the sample's own resonance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mumux_net.analysis.fluctuations.sources import Sources
from mumux_net.analysis.noise.api import ramp_for, sources_of
from mumux_net.analysis.noise.as_run import with_own_tones
from mumux_net.analysis.noise.best import best_point
from mumux_net.analysis.noise.study import Study
from mumux_net.arrays import Flags, Floats, Numbers
from mumux_net.circuit import Bank, Channel, Chip, Limits, small_signal, stimulus
from mumux_net.circuit.bank import VALUES
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.harmonic_balance.engine import HarmonicBalanceEngine
from mumux_net.engines.states import Status
from mumux_net.errors import ConvergenceError, InputError
from mumux_net.montecarlo.spread import Spread, nominal, scattered
from mumux_net.parallel.workers import Workers
from mumux_net.text import units

FIGURE, CURRENT, RULE = "noise_phi0_rthz", "noise_a_rthz", "noise"
MAX_RESONATORS = 50_000
_TONES = np.linspace(-0.2, 0.2, 5)  # bandwidths; these miss the amplifier's least noise by under 1 %
_CLOSER = (1, 1 / 4, 1 / 16)  # times those; the tone's own noise has a sharp least value
_STEP = 0.25  # of a standard deviation


@dataclass(frozen=True)
class Placement:
    """The design's best tone, as a share of its small-signal swing, and its best flux.

    `memory` is the design's noise over that of its steady states, by which a sample's is multiplied.
    """

    sources: Sources
    ramp: FluxRamp | None
    share: float
    flux: float
    temperature: float  # the amplifiers', in K
    memory: float = 1.0

    def noise(self, channel: Channel) -> float:
        """In Φ0/√Hz. NaN if no tone near the place gives a stable state that does not jump."""
        if channel.beta_eff >= 1:
            return math.nan
        low, high = small_signal.tuning_range(channel)
        tone, width = low + self.share * (high - low), small_signal.mode(channel).bandwidth
        study = Study(HarmonicBalanceEngine(channel), self.sources, self.ramp, quasi_static=True)
        for scale in _CLOSER if self.sources.pass_the_resonator else _CLOSER[:1]:
            tones = tone + scale * _TONES * width
            # The rule `bistability` finds a sample's folds, and far sooner.
            found = study.noise(tones, (self.flux, stimulus.readout_power(channel)), judged=False)
            total = np.where(found.status == Status.OK, found.total[:, 0], np.nan)
            if np.isnan(total).all():
                return math.nan
            tone = tones[np.nanargmin(total)]
        return self.memory * math.sqrt(np.nanmin(total))


@dataclass(frozen=True, eq=False)
class NoisePlan:
    """By resonator, with no placement and NaN for a bare one. `slopes` has ln(noise) for one σ of each spread.

    The limits on the flux and on the current are both in Φ0/√Hz, for the design's own M_in, and NaN where there is none.
    """

    placements: tuple[Placement | None, ...]
    designed: Floats
    slopes: Floats
    flux_limits: Floats
    current_limits: Floats

    @property
    def limits(self) -> Floats:
        return np.fmin(self.flux_limits, self.current_limits)

    @property
    def limited(self) -> str:
        """The figure with the stricter limit."""
        return CURRENT if np.any(self.limits == self.current_limits) else FIGURE

    def limits_with(self, chip: Chip, m_in: Floats) -> Floats:
        """In Φ0/√Hz. A limit on the current allows more flux noise where the input coil couples more."""
        return np.fmin(self.flux_limits, self.current_limits * m_in / Bank.of(chip.channels).m_in)

    def current_slopes(self, chip: Chip, spread: Spread, slopes: Floats) -> Floats:
        """The same for the current's noise."""
        if spread.parameter != "m_in":
            return slopes
        return slopes - spread.sigma / (1 if spread.relative else nominal(chip, "m_in"))

    def of_samples(self, chip: Chip, bank: Bank) -> Floats:
        """By sample and resonator."""
        count, physical = len(chip.channels), bank.physical
        noises = [
            _noise(chip.channels[row % count], self.placements[row % count], bank[row]) if made else math.nan
            for row, made in enumerate(physical)
        ]
        return np.reshape(noises, (-1, count))

    def nearest_limit(self, figure: str = FIGURE, per_phi0: Numbers = 1.0) -> list[dict[str, Any]]:
        """As `limits_of` gives one: that of the resonator with the least room."""
        if not np.isfinite(room := (self.limits - self.designed) * per_phi0).any():
            return []
        at = int(np.nanargmin(room))
        limit = {"figure": figure, "rule": RULE, "side": "high", "level": "error"}
        return [limit | {"value": float((self.limits * per_phi0)[at]), "from_design": float(room[at])}]

    def margin_used(self, slopes: Floats) -> float:
        room = self.limits / self.designed - 1
        return float((np.abs(slopes) / room).max(where=room > 0, initial=0.0))

    def summary(self, noises: Floats, too_noisy: Flags) -> dict[str, Any]:
        placed = [each for each in self.placements if each]
        squids = [each is not None for each in self.placements]
        noises, quiet = noises[:, squids], (np.isfinite(noises) & ~too_noisy)[:, squids]
        return {
            "temperature": placed[0].temperature,
            "left_out": placed[0].sources.left_out,
            "ramp_rate": placed[0].ramp.rate if placed[0].ramp else None,
            "unsolved": float(np.isnan(noises).mean()),
            "yield": float(quiet.mean()) if np.isfinite(self.limits).any() else None,
        }


def _noise(design: object, placement: Placement | None, values: Bank) -> float:
    if placement is None or not isinstance(design, Channel):
        return math.nan
    drawn = {key: float(getattr(values, key)) for key in VALUES}
    known = {key: each for key, each in drawn.items() if not math.isnan(each)}
    return placement.noise(design.replace(**known))


def plan(
    chip: Chip,
    spreads: Sequence[Spread],
    temperature: float | str | None,
    limit: float | str | None,
    workers: Workers,
) -> NoisePlan:
    if not any(isinstance(each, Channel) for each in chip.channels):
        raise InputError("noise: the chip has no SQUID")
    limits = np.array([_limits(limit, chip.limits, each) for each in chip.channels]).T
    placements = tuple(workers.map(partial(_placement, temperature), list(with_own_tones(chip).channels)))
    bare = NoisePlan(placements, np.empty(0), np.empty(0), *limits)
    designed = bare.of_samples(chip, Bank.of(chip.channels))[0]
    ones = np.ones(len(chip.channels))
    moved = [
        bare.of_samples(chip, scattered(chip, [each], _STEP * np.array([[-ones, ones]]))) for each in spreads
    ]
    slopes = [np.nan_to_num(np.log(above / below)) / (2 * _STEP) for below, above in moved]
    return NoisePlan(placements, designed, np.array(slopes), *limits)


def _limits(given: float | str | None, own: Limits, channel: object) -> tuple[float, float]:
    """On the flux and on the current, as a `NoisePlan` has them. One that is given takes the place of the design's."""
    if not isinstance(channel, Channel):
        return math.nan, math.nan
    own = own.with_noise(given)
    flux, current = (x if math.isfinite(x) else math.nan for x in (own.max_flux_noise, own.max_current_noise))
    if not (channel.m_in or math.isnan(current)):
        if given is not None:
            raise InputError(
                "max_noise: a current needs the design's m_in; give that, or a flux like 0.5uPhi0"
            )
        raise InputError("limits.max_current_noise needs the design's m_in; give that, or max_flux_noise")
    return flux, current * (channel.m_in or math.nan) / units.PHI0


def _placement(temperature: float | str | None, channel: object) -> Placement | None:
    if not isinstance(channel, Channel):
        return None
    if channel.beta_eff >= 1:
        raise InputError(f"{channel.name}: the SQUID is hysteretic, and has no noise figure")
    ramp, engine, power = ramp_for(channel), HarmonicBalanceEngine(channel), stimulus.readout_power(channel)
    sources = sources_of(channel, ramp, temperature)
    try:
        best = best_point(Study(engine, sources, ramp, quasi_static=True), powers=(power, power))
    except ConvergenceError:
        raise ConvergenceError(
            f"{channel.name}: at its readout power no tone is stable and clear of folds, so it has no noise to "
            "spread; see `mumux check`"
        ) from None
    whole = Study(engine, sources, ramp).noise(np.array([best.frequency]), (best.flux, power))
    if whole.status[0] != Status.OK:
        raise ConvergenceError(
            f"{channel.name}: its noise has the status {Status(whole.status[0]).label}; see `mumux noise`"
        )
    low, high = small_signal.tuning_range(channel)
    memory = math.sqrt(whole.total[0, 0] / best.noise)
    return Placement(
        sources,
        ramp,
        (best.frequency - low) / (high - low),
        best.flux,
        float(sources.amplifier_temperature(best.frequency)),
        memory,
    )
