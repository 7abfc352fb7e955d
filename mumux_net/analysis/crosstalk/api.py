"""`crosstalk`: what the channels of a chip do to each other as it is run."""

import dataclasses
import warnings
from concurrent.futures import Executor
from typing import Any, Unpack

import numpy as np
import xarray as xr

from mumux_net.analysis.chip.sweep import check_chip, chip_powers
from mumux_net.analysis.crosstalk import leaks, products, validity
from mumux_net.analysis.crosstalk.comb import Averages, Comb, default_speed
from mumux_net.analysis.demodulation.demodulator import check_cycles
from mumux_net.analysis.query import labelled, request
from mumux_net.analysis.ramp.request import given_ramp, settings_of
from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import Channel, Chip, Parameter, as_chip, coverage, parameters, stimulus
from mumux_net.circuit.chip import pick
from mumux_net.circuit.noise.products import BACK_OFF
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.engines.states import Status
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import Progress, Workers, one_blas_thread
from mumux_net.text import units
from mumux_net.text.ramp_keywords import RampKeywords, Value, named_keywords

MOST_QUANTA = 64  # in a period, where each must be followed
MOST_CHANNEL_QUANTA = 25_000
_INTERCEPT = Parameter(units.POWER, -150, 100)
_UNITS = {"error": "Φ0", "below": "Φ0", "above": "Φ0", "total": "Φ0", "source_flux": "Φ0", "file_error": "Φ0"}
_UNITS |= {"squid_products": "dBc", "amplifier_products": "dBc"}
_WITHOUT_A_VALUE = (Status.NOT_CONVERGED, Status.BISTABLE, Status.NO_MODULATION)


@named_keywords
def crosstalk(
    chip: Chip | Channel,
    *,
    power: Value | None = None,
    ramp: Ramp | None = None,
    iip3: Value | None = None,
    victim: str | int | None = None,
    source: str | int | None = None,
    flux: Value | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[RampKeywords],
) -> xr.Dataset:
    """The crosstalk between a chip's channels, with every tone on and the flux ramp running.

    Each tone is fixed, at its channel's `freq` or else where a slow ramp modulates it most. With no rate, the flux rises by
    a tenth of the narrowest bandwidth in quanta a second.

    Args:
        chip: The chip, from `load_chip` or `synthesise_chip`.
        power: The power of each tone at the chip, in dBm. By default its channel's readout power.
        ramp: The flux ramp. The design's table [ramp] gives what it leaves out.
        iip3: The amplifier's third-order intercept, in dBm at port 2.
        victim: Give one channel's error against a source's flux. It is a name, or a number from 1.
        source: That source. By default the victim's worst.
        flux: The victim's own flux, in Φ0. By default 0.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        progress: A function that is called with the pieces of work done and their total.
        **keywords: The values of `ramp` one by one, such as `rate`. They override it.

    Returns:
        A row along `channel` for each that has a SQUID. Use a value only where its `status` is "ok".

        - `tone` (Hz) and `power` (dBm).
        - `source` and `error` (Φ0): the worst neighbour, and the furthest that its flux moves the demodulated flux.
        - `slope`: the most that the demodulated flux moves for each small change of that neighbour's flux.
        - `below`, `above` and `total` (Φ0): the error from the next tone to either side, and the sum over the
            strongest eight.
        - `products`: how many third-order products land within half a bandwidth of the tone.
        - `squid_products` and `amplifier_products` (dBc): their power at port 2, over the tone's as it is sent in.
            If the amplifier compresses, its products are NaN and no row is "ok".
        - `file_error` (Φ0), with sampled resonators: the most that their files change these errors.

        With a `victim`, the result is its `error` (Φ0) along `source_flux` (Φ0).

    Examples:
        >>> chip = mx.synthesise_chip(band="5 GHz:5.02 GHz", spacing="10 MHz", bandwidth="1 MHz")
        >>> found = mx.crosstalk(chip, rate="20 kHz")
        >>> found.status.values.tolist(), bool(found.error.max() < 0.01)
        (['ok', 'ok', 'ok'], True)
    """
    workers = Workers(jobs, executor, progress)
    return _answer(as_chip(chip), power, ramp, iip3, victim, source, flux, workers, keywords)[0]


def by_pair(
    chip: Chip | Channel,
    *,
    power: Value | None = None,
    ramp: Ramp | None = None,
    iip3: Value | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[RampKeywords],
) -> tuple[xr.Dataset, xr.Dataset]:
    """The table of `crosstalk`, and `error` (Φ0) and `slope` by `channel` and `source`. An unsolved pair is NaN."""
    workers = Workers(jobs, executor, progress)
    table, comb, found = _answer(as_chip(chip), power, ramp, iip3, None, None, None, workers, keywords)
    rows, names = np.argsort(np.argsort(comb.members)), table["channel"].values
    matrices = np.full((2, len(comb), len(comb)), np.nan)
    matrices[:, rows[:, None], rows[found.sources]] = [
        _known(each, found.status[:, None]) for each in (found.error, found.slope)
    ]
    axes = "channel", "source"
    arrays = {"error": (axes, matrices[0], {"units": "Φ0"}), "slope": (axes, matrices[1])}
    return table, xr.Dataset(arrays, dict.fromkeys(axes, names))


def _answer(
    chip: Chip,
    power: Value | None,
    ramp: Ramp | None,
    iip3: Value | None,
    victim: str | int | None,
    source: str | int | None,
    flux: Value | None,
    workers: Workers,
    keywords: RampKeywords,
) -> tuple[xr.Dataset, Comb, leaks.Leaks]:
    channels = [each for each in chip.channels if isinstance(each, Channel)]
    if not channels:
        raise InputError(
            "the chip has only bare resonators, and so no tones; crosstalk needs a channel with a SQUID"
        )
    if victim is None and not (source is None and flux is None):
        raise InputError("source and flux are for the curve of one pair; give the victim as well")
    if victim is not None and iip3 is not None:
        raise InputError("iip3 is for the table of all channels; leave it out, or the victim")
    check_chip(chip)
    _check_tones(chip, channels)
    named = [_place(chip, each) for each in (victim, source) if each is not None]
    if named and (len(channels) < 2 or len(set(named)) < len(named)):
        raise InputError("a curve of crosstalk needs two different channels, each with a SQUID")
    level = None if power is None else request.single(power, parameters.POWER, "power")
    if level is None:
        for each in channels:
            request.powers(each, stimulus.readout_power(each))
    else:
        chip_powers(chip, level)
    intercept = None if iip3 is None else units.watts(request.single(iip3, _INTERCEPT, "iip3"))
    own_flux = request.single(0.0 if flux is None else flux, parameters.FLUX, "flux")
    settings = settings_of(channels[0], given_ramp("crosstalk", ramp, keywords))
    sawtooth = _ramp(settings, chip)
    most_samples = _allowed_samples(
        sawtooth, min(len(channels), leaks.SOURCES + 1) if named else len(channels)
    )

    with np.errstate(all="ignore"), one_blas_thread(), workers.in_stages() as stage:
        comb = Comb.of(chip, level).crowded(sawtooth.speed)
        mean, sources = comb.averages(sawtooth.speed), leaks.strongest_sources(comb)
        ranks = [int(np.argmax(comb.members == each)) for each in named]
        victims = np.array(ranks[:1]) if named else np.arange(len(comb))
        sources = np.array([ranks[1:]]) if ranks[1:] else sources[victims]
        found, points = leaks.refined(
            comb, sawtooth, victims, sources, most_samples, stage("solving the channels")
        )
        status = validity.judged(chip, comb, mean, sawtooth, victims, found)
        sampled = any(each.resonator.displaced() for each in chip.channels)
        of_file = validity.file_share(chip, comb, victims, found) * found.error.max(axis=1, initial=0)
        more = {"file_error": _known(of_file, found.status)} if sampled else {}
        names = np.array([chip.channels[each].name for each in comb.members])
        if named:
            worst = int(sources[0, np.argmax(found.error[0])])
            fluxes, error = leaks.curve(comb, sawtooth, ranks[0], worst, own_flux, points)
            arrays = {"error": _known(error, found.status), "status": np.repeat(status, error.size)}
            arrays |= {key: np.repeat(each, error.size) for key, each in more.items()}
            result = labelled.dataset(
                "crosstalk_curve", arrays, ("source_flux",), {"source_flux": fluxes}, {}
            )
            result = result.assign_coords(channel=names[ranks[0]], source=names[worst], flux=own_flux)
        else:
            result = _table(comb, mean, found, status, names, intercept, more)
    for name in _UNITS.keys() & result.variables.keys():
        result[name].attrs["units"] = _UNITS[name]
    attrs = sawtooth.timing | ({"line": str(sawtooth.line)} if sawtooth.line else {})
    attrs = {"name": chip.name, "engine": "crosstalk", "default_rate": int(not settings.rate)} | attrs
    return result.assign_attrs(attrs), comb, found


def _check_tones(chip: Chip, channels: list[Channel]) -> None:
    owners: dict[float, str] = {}
    for each in channels:
        if each.freq is not None and owners.setdefault(each.freq, each.name) != each.name:
            raise InputError(
                f"channels {owners[each.freq]} and {each.name} have the same tone, "
                f"{units.format_quantity(each.freq, 'Hz', 9)}; give each channel its own freq, or none"
            )
    if owners:
        coverage.check_frequencies(chip.channels, np.array(list(owners)))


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
    limit = min(MOST_QUANTA, MOST_CHANNEL_QUANTA / channels)
    if quanta > limit:
        raise InputError(
            f"{channels:,} tones at {quanta:.4g} quanta a period are more than can be solved. With a reset, a bias line, a "
            f"discard or a fraction of a quantum, the limit is {MOST_QUANTA} quanta, and {MOST_CHANNEL_QUANTA:,} for "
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


def _known(values: Floats, status: Integers) -> Floats:
    return np.where(np.isin(status, _WITHOUT_A_VALUE), np.nan, values)


def _table(
    comb: Comb,
    mean: Averages,
    found: leaks.Leaks,
    status: Integers,
    names: Any,
    intercept: float | None,
    more: dict[str, Floats],
) -> xr.Dataset:
    own = np.arange(len(comb))
    # A last column stands for no source, which is all that a chip of one has.
    error, slope = (np.c_[each, np.zeros(own.size)] for each in (found.error, found.slope))
    worst, apart = (own, np.argmax(error, axis=1)), found.sources - own[:, None]
    errors = {"error": error[worst], "slope": slope[worst]}
    errors |= {
        key: np.sum(found.error, axis=1, where=apart == side) for key, side in (("below", -1), ("above", 1))
    }
    errors["total"] = found.error.sum(axis=1)
    arrays = {
        "tone": comb.tones,
        "power": validity.powers_of(comb),
        "source": np.c_[names[found.sources], np.full(own.size, "")][worst],
        **{key: _known(each, found.status) for key, each in errors.items()},
        "products": products.landing(comb.tones, comb.rest.bandwidth).astype(int),
        "squid_products": 10 * np.log10(products.from_squids(comb, mean)),
    }
    if intercept is not None:
        level = products.from_amplifier(comb, mean, intercept)
        arrays["amplifier_products"] = 10 * np.log10(np.where(arrays["products"], level, 0.0))
        if _compresses(float(np.nansum(products.at_amplifier(comb, mean))), intercept):
            arrays["amplifier_products"] = np.full(own.size, np.nan)
            status = np.where(status == Status.OK, Status.COMPRESSED, status)
    order = np.argsort(comb.members)
    in_order = {key: each[order] for key, each in (arrays | more | {"status": status}).items()}
    return labelled.dataset("crosstalk", in_order, ("channel",), {"channel": names[order]}, {})
