"""`crosstalk`: what the channels of a chip do to each other as it is run."""

import dataclasses
import warnings
from concurrent.futures import Executor
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from mumux_net.analysis.chip.sweep import check_chip, chip_powers
from mumux_net.analysis.comb.comb import Comb, default_speed
from mumux_net.analysis.crosstalk import leaks, products, validity
from mumux_net.analysis.crosstalk.methods import METHODS, Answer, CrosstalkQuestion
from mumux_net.analysis.demodulation.demodulator import check_cycles
from mumux_net.analysis.query import labelled, request
from mumux_net.analysis.ramp.chip_request import channels_of, check_tones
from mumux_net.analysis.ramp.request import given_ramp_and_loop, settings_of
from mumux_net.circuit import Channel, Chip, Parameter, as_chip, parameters, stimulus
from mumux_net.circuit.chip import pick
from mumux_net.circuit.noise.products import BACK_OFF
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.circuit.ramps.tracking import Tracking
from mumux_net.engines.states import Status
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import Progress, Workers, one_blas_thread
from mumux_net.text import units
from mumux_net.text.ramp_keywords import TrackingKeywords, Value, named_keywords

MOST_CHANNEL_QUANTA = 25_000
_INTERCEPT = Parameter(units.POWER, -150, 100)
_UNITS = {"error": "Φ0", "below": "Φ0", "above": "Φ0", "total": "Φ0", "source_flux": "Φ0", "file_error": "Φ0"}
_UNITS |= {"beat": "Φ0", "squid_products": "dBc", "amplifier_products": "dBc"}


@named_keywords
def crosstalk(
    chip: Chip | Channel,
    *,
    power: Value | None = None,
    ramp: Ramp | None = None,
    track: Tracking | bool = False,
    iip3: Value | None = None,
    victim: str | int | None = None,
    source: str | int | None = None,
    flux: Value | None = None,
    method: str = "auto",
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[TrackingKeywords],
) -> xr.Dataset:
    """The crosstalk between a chip's channels, with every tone on and the flux ramp running.

    Each tone is fixed, or starts, at its channel's `freq` or else where a slow ramp modulates it most. With no rate,
    the flux rises by a tenth of the narrowest bandwidth in quanta a second.

    Args:
        chip: The chip, from `load_chip` or `synthesise_chip`.
        power: The power of each tone at the chip, in dBm. By default its channel's readout power.
        ramp: The flux ramp. The design's table [ramp] gives what it leaves out.
        track: Let each tone follow its resonance, with this loop or the usual one.
        iip3: The amplifier's third-order intercept, in dBm at port 2.
        victim: Give one channel's error against a source's flux. It is a name, or a number from 1.
        source: That source. By default the victim's worst.
        flux: The victim's own flux, in Φ0. By default 0.
        method: "estimate" is of first order and quick, and "engine" follows the channels in time. "auto" takes the
            estimate wherever it is valid.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        progress: A function that is called with the pieces of work done and their total.
        **keywords: The values of `ramp` and `track` one by one, such as `rate` and `track_gain`.

    Returns:
        A row along `channel` for each that has a SQUID. Use a value only where its `status` is "ok".

        - `tone` (Hz) and `power` (dBm).
        - `source` and `error` (Φ0): the worst neighbour, and the furthest that its flux moves the demodulated flux.
        - `slope`: the most that the demodulated flux moves for each small change of that neighbour's flux.
        - `below`, `above` and `total` (Φ0): the error from the next tone to either side, and the sum over the
            strongest eight.
        - `method`: "estimate" or "engine".
        - `beat` (Φ0), from the engine: the rms error that depends on the tones' phases, as that of their products does.
        - `products`: how many third-order products land within half a bandwidth of the tone.
        - `squid_products` and `amplifier_products` (dBc): their power at port 2, over the tone's as it is sent in.
            If the amplifier compresses, its products are NaN and no row is "ok". With `track`, no level is known.
        - `file_error` (Φ0), with sampled resonators: the most that their files change these errors.

        With a `victim`, the result is its `error` (Φ0) along `source_flux` (Φ0).

    Examples:
        >>> chip = mx.synthesise_chip(band="5 GHz:5.02 GHz", spacing="10 MHz", bandwidth="1 MHz")
        >>> found = mx.crosstalk(chip, rate="20 kHz")
        >>> found.status.values.tolist(), bool(found.error.max() < 0.01)
        (['ok', 'ok', 'ok'], True)
    """
    options = _Options(power, ramp, track, keywords, method, iip3, victim, source, flux)
    return _answer(as_chip(chip), options, Workers(jobs, executor, progress))[0]


def by_pair(
    chip: Chip | Channel,
    *,
    power: Value | None = None,
    ramp: Ramp | None = None,
    track: Tracking | bool = False,
    iip3: Value | None = None,
    method: str = "auto",
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[TrackingKeywords],
) -> tuple[xr.Dataset, xr.Dataset]:
    """The table of `crosstalk`, and `error` (Φ0) and `slope` by `channel` and `source`. An unsolved pair is NaN."""
    options = _Options(power, ramp, track, keywords, method, iip3)
    table, comb, found = _answer(as_chip(chip), options, Workers(jobs, executor, progress))
    rows, names = np.argsort(np.argsort(comb.members)), table["channel"].values
    matrices = np.full((2, len(comb), len(comb)), np.nan)
    matrices[:, rows[:, None], rows[found.sources]] = found.error, found.slope
    axes = "channel", "source"
    arrays = {"error": (axes, matrices[0], {"units": "Φ0"}), "slope": (axes, matrices[1])}
    return table, xr.Dataset(arrays, dict.fromkeys(axes, names))


class _Options(NamedTuple):
    power: Value | None
    ramp: Ramp | None
    track: Tracking | bool
    keywords: TrackingKeywords
    method: str
    iip3: Value | None
    victim: str | int | None = None
    source: str | int | None = None
    flux: Value | None = None


def _answer(chip: Chip, options: _Options, workers: Workers) -> tuple[xr.Dataset, Comb, leaks.Leaks]:
    channels = channels_of(chip)
    given, tracking = given_ramp_and_loop(
        "crosstalk", channels[0], options.ramp, options.track, options.keywords
    )
    _check_options(options, bool(tracking))
    check_chip(chip)
    check_tones(chip, channels, np.array([each.freq for each in channels], float))
    named = [_place(chip, each) for each in (options.victim, options.source) if each is not None]
    if named and (len(channels) < 2 or len(set(named)) < len(named)):
        raise InputError("a curve of crosstalk needs two different channels, each with a SQUID")
    level = None if options.power is None else request.single(options.power, parameters.POWER, "power")
    if level is None:
        for each in channels:
            request.powers(each, stimulus.readout_power(each))
    else:
        chip_powers(chip, level)
    intercept = (
        None if options.iip3 is None else units.watts(request.single(options.iip3, _INTERCEPT, "iip3"))
    )
    own_flux = request.single(0.0 if options.flux is None else options.flux, parameters.FLUX, "flux")
    settings = settings_of(channels[0], given)
    sawtooth = _ramp(settings, chip)
    if tracking:
        tracking.check(sawtooth)
    most_samples = _allowed_samples(
        sawtooth, min(len(channels), leaks.SOURCES + 1) if named else len(channels)
    )

    with np.errstate(all="ignore"), one_blas_thread(), workers.in_stages() as stage:
        comb = Comb.of(chip, level).crowded(sawtooth.speed)
        ranks = [int(np.argmax(comb.members == each)) for each in named]
        victims = np.array(ranks[:1]) if named else np.arange(len(comb))
        sources = np.array([ranks[1:]]) if ranks[1:] else leaks.strongest_sources(comb)[victims]
        question = CrosstalkQuestion(chip, comb, sawtooth, tracking, victims, sources, own_flux)
        answer = question.answer(options.method, most_samples, not named, stage)
        more = {"method": np.where(answer.by_engine, "engine", "estimate"), "status": answer.leaks.status}
        if any(each.resonator.displaced() for each in chip.channels):
            more["file_error"] = validity.file_share(chip, comb, victims, answer.leaks) * answer.leaks.worst
        names = np.array([chip.channels[each].name for each in comb.members])
        result = (
            _curve(question, answer, names, more)
            if named
            else _table(question, answer, names, intercept, more)
        )
    for name in _UNITS.keys() & result.variables.keys():
        result[name].attrs["units"] = _UNITS[name]
    attrs = {
        "name": chip.name,
        "engine": "crosstalk",
        "default_rate": int(not settings.rate),
    } | sawtooth.timing
    attrs |= {"line": str(sawtooth.line)} if sawtooth.line else {}
    if tracking:
        attrs |= {"track_rate": tracking.updates(sawtooth) * sawtooth.rate, "track_delay": tracking.delay}
    return result.assign_attrs(attrs), comb, answer.leaks


def _check_options(options: _Options, tracking: bool) -> None:
    if not isinstance(options.method, str) or options.method not in METHODS:
        raise InputError(f"method: give auto, estimate or engine, not {str(options.method)[:40]!r}")
    if options.victim is None and not (options.source is None and options.flux is None):
        raise InputError("source and flux are for the curve of one pair; give the victim as well")
    if options.victim is not None and options.iip3 is not None:
        raise InputError("iip3 is for the table of all channels; leave it out, or the victim")
    if tracking and options.iip3 is not None:
        raise InputError("iip3: the products have a level only between fixed tones; leave it out, or track")
    if tracking and options.method == "estimate":
        raise InputError("method: the estimate is for fixed tones; leave it out, or track")


def _place(chip: Chip, which: str | int) -> int:
    try:
        member = pick(chip, which)
    except InputError as error:
        raise InputError(f"the chip {error}") from None
    if not isinstance(member, Channel):
        raise InputError(f"channel {member.name} is a bare resonator, which has no tone and no flux")
    return [each.name for each in chip.channels].index(member.name)


def _ramp(settings: Ramp, chip: Chip) -> FluxRamp:
    if settings.rate is None:
        settings = dataclasses.replace(settings, rate=default_speed(chip) / max(abs(settings.quanta or 1), 1))
    check_cycles(ramp := settings.ramp())
    return ramp


def _allowed_samples(ramp: FluxRamp, channels: int) -> int:
    """For each channel. The first pass must be within the limits, and finer ones may take four times as many."""
    quanta = 1 if leaks.is_plain(ramp) else max(abs(ramp.speed) * ramp.period, 1)
    limit = min(leaks.MOST_QUANTA, MOST_CHANNEL_QUANTA / channels)
    if quanta > limit:
        raise InputError(
            f"{channels:,} tones at {quanta:.4g} quanta a period are more than can be solved. With a reset, a bias line, a "
            f"discard or a fraction of a quantum, the limit is {leaks.MOST_QUANTA} quanta, and {MOST_CHANNEL_QUANTA:,} for "
            "tones times quanta; use fewer quanta at a higher rate, which keeps the speed"
        )
    return int(4 * limit / quanta * leaks.samples_in(ramp))


def _compresses(power: float, intercept: float) -> bool:
    """Warns if this power is too near the amplifier's intercept. Both are in W."""
    level, limit = (10 * np.log10(each) + 30 for each in (power, intercept))
    if level > limit - BACK_OFF:
        warnings.warn(
            f"the tones bring {level:.1f} dBm to the amplifier, which compresses: with an iip3 of {limit:.4g} dBm its "
            f"products are known only up to {limit - BACK_OFF:.4g} dBm. Lower the power, or check iip3",
            MumuxWarning,
            stacklevel=5,
        )
        return True
    return False


def _curve(question: CrosstalkQuestion, answer: Answer, names: Any, more: dict[str, Any]) -> xr.Dataset:
    victim, errors, error = question.victims[0], answer.leaks.error[0], answer.curves[0]
    column = np.argmax(np.nan_to_num(errors))
    source = question.sources[0, column]
    if np.isnan(error).all() and not np.isnan(errors[column]):
        error = leaks.curve(question.comb, question.ramp, victim, source, question.flux, answer.points)
    arrays = {"error": error} | {key: np.repeat(each, error.size) for key, each in more.items()}
    fluxes = {"source_flux": np.arange(error.size) / error.size}
    result = labelled.dataset("crosstalk_curve", arrays, ("source_flux",), fluxes, {})
    return result.assign_coords(channel=names[victim], source=names[source], flux=question.flux)


def _table(
    question: CrosstalkQuestion, answer: Answer, names: Any, intercept: float | None, more: dict[str, Any]
) -> xr.Dataset:
    comb, mean, found, own = question.comb, question.mean, answer.leaks, question.victims
    # A last column stands for no source, which is all that a chip of one has.
    error, slope = (np.c_[np.nan_to_num(each), np.zeros(own.size)] for each in (found.error, found.slope))
    worst, apart = (own, np.argmax(error, axis=1)), found.sources - own[:, None]
    errors = {"error": error[worst], "slope": slope[worst]}
    errors |= {
        key: np.sum(found.error, axis=1, where=apart == side) for key, side in (("below", -1), ("above", 1))
    }
    errors["total"] = error.sum(axis=1)
    # The levels are of the lowest order in the foreign tones, and for tones that stay where they are.
    no_level = answer.by_engine & (validity.is_overdriven(mean) | bool(question.tracking))
    arrays = {
        "tone": comb.tones,
        "power": validity.powers_of(comb),
        "source": np.c_[names[found.sources], np.full(own.size, "")][worst],
        **{key: np.where(np.isnan(found.worst), np.nan, each) for key, each in errors.items()},
        "products": products.landing(comb.tones, comb.rest.bandwidth).astype(int),
        "squid_products": np.where(no_level, np.nan, 10 * np.log10(products.from_squids(comb, mean))),
    }
    arrays |= more | ({"beat": answer.beat} if answer.by_engine.any() else {})
    if intercept is not None:
        level = products.from_amplifier(comb, mean, intercept)
        arrays["amplifier_products"] = 10 * np.log10(np.where(arrays["products"], level, 0.0))
        if _compresses(float(np.nansum(products.at_amplifier(comb, mean))), intercept):
            arrays["amplifier_products"] = np.full(own.size, np.nan)
            arrays["status"] = np.where(found.status == Status.OK, Status.COMPRESSED, found.status)
    order = np.argsort(comb.members)
    in_order = {key: each[order] for key, each in arrays.items()}
    return labelled.dataset("crosstalk", in_order, ("channel",), {"channel": names[order]}, {})
