"""The noise that each channel of a chip as made should have."""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from mumux_net.analysis.fluctuations.sources import in_words
from mumux_net.analysis.noise.as_run import noise_as_run, with_own_tones
from mumux_net.circuit import Channel, Chip, Member, small_signal
from mumux_net.errors import ConvergenceError, InputError
from mumux_net.parallel.workers import Workers
from mumux_net.text.units import PHI0, format_quantity


def predicted_noises(made: Chip, sound: set[str], workers: Workers) -> tuple[dict[str, dict[str, Any]], str]:
    """By name, and the conditions in words.

    Where `noise` refuses the whole chip for one channel, the others are solved one by one.
    """
    made, budgets, problem = _with_stand_ins(made, sound), [], ""
    try:
        budgets.append(noise_as_run(made, workers))
    except (InputError, ConvergenceError) as error:
        problem, loaded = f" `mumux noise` says of the chip: {error}", with_own_tones(made)
        for each in (x for x in loaded.channels if isinstance(x, Channel)):
            with contextlib.suppress(InputError, ConvergenceError):
                alone = loaded.replace(channels=(each,), pitch=None, lead=each.lead)
                budgets.append(noise_as_run(alone, dataclasses.replace(workers, progress=None)))
    m_in = {each.name: getattr(each, "m_in", None) or math.nan for each in made.channels}
    found = {
        name: {"noise_phi0_rthz": noise, "noise_a_rthz": noise * PHI0 / m_in[name], "noise_status": status}
        for each in budgets
        for name, noise, status in zip(
            *(each[x].values.tolist() for x in ("channel", "noise", "status")), strict=True
        )
    }
    return found, (_conditions(budgets[0].attrs) if budgets else "The noise could not be solved.") + problem


def _with_stand_ins(made: Chip, sound: set[str]) -> Chip:
    """A failed fit may have values whose noise takes minutes. A sound channel takes its place, so its tone still counts."""
    usual = next(each for each in made.channels if each.name in sound)
    assert isinstance(usual, Channel)

    def kept(member: Member) -> Member:
        if isinstance(member, Channel) and member.name not in sound:
            with contextlib.suppress(InputError):
                return usual.replace(name=member.name, f_r=small_signal.mode(member).frequency, freq=None)
        return member

    return dataclasses.replace(made, channels=tuple(map(kept, made.channels)))


def _conditions(attrs: Mapping[str, Any]) -> str:
    flux = "at 0.25 Φ0, as there is no ramp"
    if "rate" in attrs:
        flux = (
            f"under the design's ramp of {format_quantity(attrs['rate'], 'Hz', 4)} and {attrs['quanta']:g} Φ0"
        )
    left_out = attrs["left_out"].split()
    return (
        f"The noise is that of `mumux noise` for the chip as made: {flux}, with amplifiers of "
        f"{attrs['temperature']:.3g} K." + (f" It leaves out {in_words(left_out)}." if left_out else "")
    )
