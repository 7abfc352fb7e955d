"""`tolerance`: how fabrication spread moves a design's figures, and how many channels still work."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from mumux_net.analysis.process.results import Results
from mumux_net.analysis.process.scatter import measured_scatter
from mumux_net.arrays import Flags, Floats
from mumux_net.circuit import Bank, Channel, Chip, as_chip
from mumux_net.errors import InputError
from mumux_net.montecarlo import crosstalk, gaps, noise as sample_noise, sampling
from mumux_net.montecarlo.limits import limits_of
from mumux_net.montecarlo.sampling import Chunk, Draws
from mumux_net.montecarlo.sensitivity import finite_median, sensitivity
from mumux_net.montecarlo.spread import SHAPE_KEYS, Spread, Spreads, read_spreads
from mumux_net.parallel.workers import Progress, Workers, one_blas_thread
from mumux_net.rules.api import Review, check
from mumux_net.rules.figures import Figures
from mumux_net.rules.rule import ERROR, LEVELS, OK, WARNING
from mumux_net.text import notebook
from mumux_net.text.plain import plain
from mumux_net.text.units import PHI0, format_quantity
from mumux_net.version import __version__

MAX_RESONATORS = 2_000_000  # samples times channels
MAX_CROSS_SECTIONS = 100_000
_RESONATORS_A_CHUNK, _NOISES_A_CHUNK = 5000, 100


@dataclass(frozen=True, eq=False)
class Tolerance:
    """`samples` has each figure by sample and resonator. `to_dict` gives results.json.

    `working` is the share of channels that work: they have no error, such as a collision or hysteresis, and they meet
    `max_noise` and each limit that the design has made stricter than its default.
    `yield_` is the share of resonators with no error and no warning that the design itself does not have. On a chip,
    too much crosstalk is such a warning.
    `costliest` is the parameter whose spread loses the most of it, or else uses the most of a rule's margin.
    """

    name: str
    working: float
    yield_: float
    costliest: str | None
    samples: dict[str, Floats] = field(repr=False)
    _outcome: Draws = field(repr=False)
    _designed: dict[str, Floats] = field(repr=False)
    _results: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return plain(self._results)

    def _repr_html_(self) -> str:
        notes = [f"Counting every new warning as a loss too, it has a yield of {self.yield_:.1%}."]
        notes += [f"The spread of {self.costliest} costs the most of that."] if self.costliest else []
        if self._results["resonators"] > 1:
            notes.append("The figures are those of a typical resonator.")
            low, high = (format_quantity(self._results["gaps"][key], "Hz", 3) for key in ("p05_hz", "p95_hz"))
            notes.append(f"Nine of ten gaps between neighbours are from {low} to {high}.")
        rows = [
            (name, each["mean"], each["std"], count)
            for name, each in self._results["figures"].items()
            if (count := np.isfinite(self.samples[name]).sum())
        ]
        headings = ("figure", "mean", "standard deviation", "values")
        return notebook.table(
            f"Tolerance of {self.name}: {self.working:.1%} of the channels work", headings, rows, notes
        )


@np.errstate(all="ignore")
def tolerance(
    design: Channel | Chip,
    vary: Spreads | None = None,
    *,
    common: Spreads | None = None,
    scatter: Results | None = None,
    samples: int = 1000,
    seed: int = 0,
    noise: bool = False,
    max_noise: float | str | None = None,
    temperature: float | str | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Tolerance:
    """Sensitivities, and a seeded Monte Carlo of normal scatter.

    The result does not depend on `jobs` or `executor`.

    Args:
        design: A channel or a chip.
        vary: One standard deviation for each parameter, like {"i_c": "5%", "c_c": "0.1 fF"}. On a chip these are
            drawn for each resonator.
        common: The same, but drawn once for the whole chip.
        scatter: The results of `fit_chip` or `match`, or their file. Their measured scatter is drawn for each
            resonator, but for the parameters that `vary` gives.
        samples: How many designs to draw.
        seed: The same seed gives the same samples.
        noise: Add each sample's flux noise (Φ0/√Hz), under the design's ramp if it has one.
        max_noise: A channel works only up to this noise. It is in Φ0/√Hz, or a current like "20 pA". By default
            the design's `max_flux_noise` and `max_current_noise`.
        temperature: The amplifier chain's noise temperature at port 2, in K. By default the design's, or 4 K.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        progress: A function that is called with the pieces of work done and their total.

    Returns:
        The share of channels that work, the yield and the samples, which `write_report` draws.

    Examples:
        >>> spread = mx.tolerance(mx.load("nist"), {"i_c": "5%"}, samples=100, seed=1)
        >>> spread.working, spread.costliest, spread.samples["beta_l"].shape
        (1.0, 'i_c', (100, 1))
    """
    chip = as_chip(design)
    spreads = read_spreads(chip, vary, common, {} if scatter is None else measured_scatter(chip, scatter))
    samples, seed = _whole(samples, "samples", 2), _whole(seed, "seed", 0)
    _check_size(chip, spreads, samples)
    noise = noise or max_noise is not None or temperature is not None or chip.limits.requires_noise
    plan = None
    if noise and (size := samples * len(chip.channels)) > sample_noise.MAX_RESONATORS:
        raise InputError(
            f"samples × channels is {size:,}; with the noise, the limit is {sample_noise.MAX_RESONATORS:,}"
            + ". The design's [limits] ask for the noise, so draw fewer samples" * chip.limits.requires_noise
        )
    with Workers(jobs, executor, progress).in_stages() as stage:
        if noise:
            plan = sample_noise.plan(
                chip, spreads, temperature, max_noise, stage("solving the design's noise")
            )
        review = check(design, jobs=jobs, progress=stage("checking the design").progress)
        assert review._whole is not None
        with one_blas_thread():
            leaks = crosstalk.CrosstalkPlan.of(chip)
        size = max((_NOISES_A_CHUNK if plan else _RESONATORS_A_CHUNK) // len(chip.channels), 1)
        chunks = [
            Chunk(chip, spreads, seed, start, min(start + size, samples), review._whole, plan, leaks)
            for start in range(0, samples, size)
        ]
        outcome = sampling.joined(stage("judging the samples").map(sampling.run_chunk, chunks))
    return _summary(chip, review, spreads, seed, outcome, plan, leaks)


def _whole(value: object, label: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{label}: must be a whole number from {least}, not {value!r}")
    return int(value)


def _check_size(chip: Chip, spreads: tuple[Spread, ...], samples: int) -> None:
    shaped = any(each.parameter in SHAPE_KEYS for each in spreads)
    size, limit = samples * len(chip.channels), MAX_CROSS_SECTIONS if shaped else MAX_RESONATORS
    if size > limit:
        reason = " when a CPW's geometry varies" if shaped else ""
        raise InputError(f"samples × channels is {size:,}; the limit is {limit:,}{reason}")


def _summary(
    chip: Chip,
    review: Review,
    spreads: tuple[Spread, ...],
    seed: int,
    outcome: Draws,
    plan: sample_noise.NoisePlan | None,
    leaks: crosstalk.CrosstalkPlan | None,
) -> Tolerance:
    nominal, allowed = Figures(Bank.of(chip.channels)), outcome.allowed
    designed = sampling.shown(nominal, spreads, leaks.as_run(nominal) if leaks else None)
    works = outcome.works[:, channels := sampling.channels_of(chip)]
    working, is_chip = float(works.mean()), len(chip.channels) > 1
    share, worst = float(outcome.passed.mean()), np.max(list(outcome.levels.values()), axis=0)
    parameters: list[dict[str, Any]] = [
        {"name": each.label, "size": each.size, **vars(each)}
        | {"working_cost": int(alive) / works.size - working, "yield_cost": int(passing) / worst.size - share}
        | sensitivity(chip, each, spreads, leaks)
        for each, alive, passing in zip(spreads, outcome.working_without, outcome.passed_without, strict=True)
    ]
    limits = limits_of(chip, spreads)
    if plan:
        designed[sample_noise.FIGURE] = plan.designed
        limits += plan.nearest_limit()
        if sampling.M_IN in designed:
            amperes = PHI0 / designed[sampling.M_IN]
            designed[sample_noise.CURRENT] = plan.designed * amperes
            limits += plan.nearest_limit(sample_noise.CURRENT, amperes)
        for spread, each, slopes in zip(spreads, parameters, plan.slopes, strict=True):
            by_figure = {
                sample_noise.FIGURE: slopes,
                sample_noise.CURRENT: plan.current_slopes(chip, spread, slopes),
            }
            each["sensitivity"] |= {
                key: finite_median(designed[key] * by_figure[key]) for key in by_figure if key in designed
            }
            if (used := plan.margin_used(by_figure[plan.limited])) > each["margin_used"]:
                each |= {"margin_used": used, "margin_rule": sample_noise.RULE}
    parameters.sort(key=lambda each: (-max(round(each["yield_cost"], 12), 0), -each["margin_used"]))
    costly = parameters[0]["yield_cost"] > 0 or parameters[0]["margin_used"] > 0
    results = {
        "name": chip.name,
        "working": working,
        "working_interval": _interval(works),
        **({"working_chips": float(works.all(axis=1).mean())} if is_chip else {}),
        "version": __version__,
        "samples": worst.shape[0],
        "resonators": worst.shape[1],
        "seed": seed,
        "yield": share,
        "yield_interval": _interval(outcome.passed),
        "yield_without_errors": float(np.mean(worst < ERROR)),
        "yield_strict": float(np.mean(worst == OK)),
        **(_chip_yields(outcome) if is_chip else {}),
        "accepted_warnings": sorted(
            {each.rule for each in review.findings if each.level == "warning" and each.rule in allowed}
        ),
        "costliest": parameters[0]["name"] if costly else None,
        "parameters": parameters,
        "figures": {
            key: _statistics(values, designed[key], key in (crosstalk.SLOPE, crosstalk.ERROR))
            for key, values in outcome.figures.items()
        },
        **({"gaps": gaps.summary(chip, outcome.figures["f_r_hz"])} if is_chip else {}),
        **({"crosstalk": crosstalk.summary(chip, leaks, outcome.figures, outcome.in_doubt)} if leaks else {}),
        **(
            {"noise": plan.summary(outcome.figures[sample_noise.FIGURE], outcome.fatal[sample_noise.RULE])}
            if plan
            else {}
        ),
        "limits": limits,
        "rules": _rule_shares(outcome, channels),
        **{key: each for key, each in review.to_dict().items() if key in ("faults", "findings")},
    }
    return Tolerance(
        chip.name, working, share, results["costliest"], outcome.figures, outcome, designed, results
    )


def _chip_yields(outcome: Draws) -> dict[str, float]:
    apart = (outcome.levels["collision"] == OK) & (outcome.levels[sampling.UNPHYSICAL] == OK)
    return {
        "chip_yield": float(outcome.passed.all(axis=1).mean()),
        "collision_yield": float(apart.mean()),
        "collision_free_chips": float(apart.all(axis=1).mean()),
    }


def _interval(passed: Flags) -> tuple[float, float]:
    """Wilson's 95 % interval. A chip's channels fail together, so its samples' scatter sets their number."""
    share, scatter = float(passed.mean()), float(passed.mean(axis=1).var())
    count = min(passed.size, len(passed) * share * (1 - share) / scatter) if scatter > 1e-20 else len(passed)
    z2 = 1.96**2 / count
    half = math.sqrt(z2 * (share * (1 - share) + z2 / 4))
    low, high = (share + z2 / 2 - half) / (1 + z2), (share + z2 / 2 + half) / (1 + z2)
    # Rounding must not leave a yield of all or none outside its own interval.
    return (0.0 if share == 0 else low), (1.0 if share == 1 else high)


def _rule_shares(outcome: Draws, channels: Flags) -> list[dict[str, Any]]:
    shares = [
        {"rule": name, "not_working": float(outcome.fatal[name][:, channels].mean())}
        | {"lost": float(np.mean(level > outcome.allowed[name]))}
        | {LEVELS[each]: float(np.mean(level == each)) for each in (WARNING, ERROR)}
        for name, level in outcome.levels.items()
        if level.any()
    ]
    return sorted(shares, key=lambda each: -each["lost"])


def _statistics(values: Floats, designed: Floats, pooled: bool) -> dict[str, float]:
    """Of a chip, those of a typical resonator: each is taken from its own design value to the median one.

    Crosstalk is `pooled` as it is, since that shift could make it negative.
    """
    middle = finite_median(designed)
    moved = values - designed + middle if designed.size > 1 and not pooled else values
    moved = moved[np.isfinite(moved)]
    found = (
        [moved.mean(), moved.std(ddof=1), *np.percentile(moved, [5, 95])]
        if moved.size > 1
        else [math.nan] * 4
    )
    return {"nominal": middle, **dict(zip(("mean", "std", "p05", "p95"), map(float, found), strict=True))}
