"""`tones`: what two tones do to each other on one channel."""

from typing import Any

import numpy as np
import xarray as xr

from mumux_net.analysis.query import file_error, labelled
from mumux_net.analysis.query.request import Values
from mumux_net.analysis.steady import questions
from mumux_net.analysis.tones.request import USUAL_ORDER, Question, question_of
from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import Channel, stimulus
from mumux_net.circuit.tone_pair import TonePair
from mumux_net.engines import pumping
from mumux_net.engines.mixing import Products
from mumux_net.engines.protocol import Engine, Runner
from mumux_net.engines.registry import ENGINES, engine_named
from mumux_net.errors import InputError
from mumux_net.parallel.workers import Workers, one_blas_thread


def tones(
    channel: Channel,
    engine: str = "hb",
    *,
    freq: Values,
    power: Values | None = None,
    flux: float | str = 0.25,
    order: int = USUAL_ORDER,
    branch: str = "up",
    tolerance: float | None = None,
    single_mode: bool = False,
    cache: bool = True,
) -> xr.Dataset:
    """The wave at port 2 for two tones, at f1 + m (f2 − f1).

    Of several states, this is the one that is reached by sweeping in the tone that drives the resonator more, and
    then turning up the other. The attribute `state` says so, if there may be several.

    Args:
        channel: The channel, from `load` or `synthesise`.
        engine: "hb" or "spice".
        freq: The two frequencies, in Hz.
        power: Their powers at the chip, or one for both, in dBm. By default the design's.
        flux: The applied flux, in Φ0.
        order: The highest order of a product, so 7 gives m = −3 to 4.
        branch: The direction in which the stronger tone is swept in: "up" or "down".
        tolerance: The error that is allowed in `out`, and for m = 1 in tone 2's own S21. By default 1e-6, and 5e-3
            for `spice`, which also holds m = −1 and 2 to ten tolerances of their own size.
        single_mode: Keep the harmonics of `hb` out of the resonator.
        cache: Keep finished transients on disk, and use them again.

    Returns:
        `out`, `error_estimate` and `status` on the axis `m`, with the coordinate `freq` (Hz). `out` is the amplitude
        over tone 1's incident one, for tones that are cosines from time 0. Use it only where the status is "ok".

        With `hb`, the attributes `iip3_1_dbm` and `iip3_2_dbm` are the third-order intercepts at low power, referred
        to the input: of 2 f1 − f2 with tone 1, and of 2 f2 − f1 with tone 2. `iip3_dbm` is the lower one.

    Examples:
        >>> mixed = mx.tones(mx.load("nist"), freq="5515.888 MHz,5517.888 MHz", power=-75)
        >>> mixed.m.values.tolist(), round(mixed.iip3_dbm, 1)
        ([-3, -2, -1, 0, 1, 2, 3, 4], -59.9)
    """
    if not engine_named(engine).mixes_tones:
        able = " or ".join(name for name in ENGINES if engine_named(name).mixes_tones)
        raise InputError(f"{engine} solves one tone at a time; use {able}")
    solver = questions.checked_solver(channel, engine, tolerance, single_mode)
    asked, workers = question_of(channel, freq, power, flux, order, branch), Workers(1, None, None, cache)
    pair, first, second = asked.pair, asked.first, asked.second
    with one_blas_thread():
        found = solver.tones(pair, workers)
        status, errors = _with_file(solver, pair, found, workers)
    arrays: dict[str, Any] = {"out": found.out, "error_estimate": found.error} | errors
    arrays = {name: asked.scale * each for name, each in arrays.items()} | {"status": status}
    attrs: dict[str, Any] = {"engine": engine, "name": channel.name, "flux": pair.flux, "branch": branch}
    attrs |= {"freq_1": first.frequency, "freq_2": second.frequency}
    attrs |= {"power_1": first.power, "power_2": second.power}
    attrs |= _intercepts(solver, asked) | _which_state(channel, asked) | found.attrs
    attrs |= file_error.harmonics_note(channel, solver)
    frequency = first.frequency + asked.rows * (second.frequency - first.frequency)
    coords: Any = {"m": asked.rows, "freq": ("m", frequency)}
    return labelled.dataset("tones", arrays, ("m",), coords, attrs)


def _with_file(
    engine: Engine, pair: TonePair, found: Products, runner: Runner
) -> tuple[Integers, dict[str, Floats]]:
    """As for a sweep, the channel is solved again with its file moved by that file's error."""
    probe, others = file_error.probes(engine)
    if not others:
        return found.status, {}
    own = found if probe is engine else probe.tones(pair, runner)
    errors = {key: np.abs(each.tones(pair, runner).out - own.out) for key, each in others.items()}
    incident = np.select([pair.products == 0, pair.products == 1], [1.0, pair.ratio])
    return file_error.judged(engine, found.status, errors, np.abs(pair.frequencies), pair.scales, incident)


def _intercepts(engine: Engine, asked: Question) -> dict[str, float]:
    """A transient cannot take the limit of low power."""
    if not engine.linearises:
        return {}
    both = asked.first.frequency, asked.second.frequency
    one, two = (engine.intercept(asked.pair.flux, *each) for each in (both, both[::-1]))
    return {"iip3_dbm": min(one, two), "iip3_1_dbm": one, "iip3_2_dbm": two}


def _which_state(channel: Channel, asked: Question) -> dict[str, str]:
    pair = asked.pair
    if stimulus.phi_rf_at(channel, pair.crest_power) <= pumping.quiet(channel).smooth:
        return {}
    lead, other = (1, 2) if pair.lead is asked.first else (2, 1)
    return {
        "state": f"tone {lead} is swept {pair.branch} to its frequency, and tone {other} is then turned up"
    }
