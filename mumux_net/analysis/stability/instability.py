"""Where the whole circuit oscillates, and what that means for a result whose own status cannot say so."""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Chip, as_chip, small_signal, stimulus
from mumux_net.engines import pumping
from mumux_net.engines.registry import solver
from mumux_net.engines.states import Status

_NEAR = 6  # bandwidths; a chip's other frequencies hardly drive this channel


@dataclass(frozen=True)
class Unstable:
    """How many points are unstable at one flux (Φ0) and power (dBm), and the first frequency (Hz) of them."""

    count: int
    flux: float
    power: float
    frequency: float
    channel: str | None

    def __str__(self) -> str:
        whose = "" if self.channel is None else f" of channel {self.channel}"
        more = f", and at {self.count - 1:,} more frequencies" if self.count > 1 else ""
        return (
            f"the whole circuit{whose} is unstable at {self.flux:g} Φ0, {self.power:.4g} dBm and "
            f"{self.frequency:,.0f} Hz{more}"
        )


def unstable_at(
    design: Channel | Chip, frequency: Floats | None, branch: str, pair: tuple[float, float]
) -> Unstable | None:
    """At one flux and power; with no frequencies, on resonance. A chip's channels are each taken alone."""
    for channel in as_chip(design).channels:
        if not (isinstance(channel, Channel) and may_oscillate(channel, pair[1])):
            continue
        balance, name = solver(channel, "hb"), channel.name if isinstance(design, Chip) else None
        if frequency is None:
            dip = balance.resonance(*pair)
            found = np.array([dip.frequency] if dip.status is Status.UNSTABLE else [])
        else:
            low, high = small_signal.tuning_range(channel, _NEAR) if name else (0, np.inf)
            near = frequency[(low < frequency) & (frequency < high)]
            found = near[balance.states(*pair, near, branch).status == Status.UNSTABLE] if near.size else near
        if found.size:
            return Unstable(found.size, *pair, float(found[0]), name)
    return None


def left_early(channel: Channel, frequency: Floats, branch: str, pair: tuple[float, float]) -> str | None:
    """In words, where a sweep is unstable on its way to one of these frequencies, with another state to fall to.

    Whether it falls, or only oscillates for a while, is beyond a linear test.
    """
    from mumux_net.engines.harmonic_balance.engine import HarmonicBalance  # Numba is slow to import

    balance = HarmonicBalance(channel, *pair)
    if (outline := balance.outline()) is None or outline.rising.all():
        return None
    sign, places = (
        (1, np.arange(outline.gain.size)) if branch == "up" else (-1, np.arange(outline.gain.size)[::-1])
    )
    along, wanted = sign * outline.frequency[places], sign * frequency
    met = along >= np.maximum.accumulate(along)
    contested = along > np.minimum.accumulate(along[::-1])[::-1]
    for step in np.flatnonzero(met & contested).tolist():
        fold = along[step + int(np.argmin(met[step:])) - 1]
        if np.any((along[step] < wanted) & (wanted < fold)) and balance.oscillates(
            outline, int(places[step])
        ):
            return (
                f"at {pair[0]:g} Φ0 and {pair[1]:.4g} dBm the {branch!r} state is unstable at {sign * along[step]:,.0f} Hz, "
                f"so a slow sweep may leave it before its fold at {sign * fold:,.0f} Hz; spice shows whether it does"
            )
    return None


def may_oscillate(design: Channel | Chip, power: float) -> bool:
    """A bound in closed form, which spares most designs harmonic balance."""
    channels = (each for each in as_chip(design).channels if isinstance(each, Channel))
    return any(stimulus.phi_rf_at(each, power) > pumping.quiet(each).steady for each in channels)
