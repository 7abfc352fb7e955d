"""`synthesise` and `synthesise_chip`: a design from its targets, at small signal or at the readout power."""

from typing import Any

import numpy as np

from mumux_net.analysis.chip.interleave import interleaved
from mumux_net.analysis.query import request
from mumux_net.analysis.steady.swing import readout_swing as whole_swing
from mumux_net.analysis.targets import plan
from mumux_net.analysis.targets.stagger import staggered
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, Parameter, parameters
from mumux_net.circuit.chip import Chip
from mumux_net.design.defaults import TARGET_BETA_L
from mumux_net.design.synthesis import Value, hertz, refuse, solve, template_of
from mumux_net.errors import InputError
from mumux_net.text import units

_WIDTH = Parameter(units.FREQUENCY, 10, 1e11)


def synthesise(
    *,
    f_r: Value,
    bandwidth: Value,
    swing: Value | None = None,
    readout_swing: Value | None = None,
    beta_l: Value = TARGET_BETA_L,
    cpw: bool = False,
    lumped: bool = False,
    name: str | None = None,
    **fixed: Any,
) -> Channel:
    """The channel that has these figures at low power. Its f0 or length, `c_c` and `m_t` are solved.

    Args:
        f_r: The resonance without the SQUID's pull, in Hz.
        bandwidth: The bandwidth without the SQUID's pull, in Hz.
        swing: The small-signal swing, in Hz. By default the bandwidth.
        readout_swing: In place of `swing`, the whole circuit's swing at the readout power, in Hz.
        beta_l: The screening parameter β_L.
        cpw: Make the line a CPW, and solve its length.
        lumped: Make the resonator lumped, and solve its capacitance.
        name: The design's name.
        **fixed: Values to hold, in SI units: `l_s`, `l_t`, `q_line`, `r_sg`, `c_jj`, `z0`, `z_feed`, `m_mod`, `m_in`,
            `power` (dBm) and `current_phase`. A key of a CPW's geometry implies `cpw`, and the inductance `lumped_l`
            implies `lumped`. With `m_in`, the detector's coil is `input_l`, `m_load`, `r_filter`, `input_c`, `l_series`
            and `r_series`. The design's tables are `noise`, `chain` and `detector`, and a value of `noise` may be given
            by its own name.

    Returns:
        The channel.

    Examples:
        >>> channel = mx.synthesise(f_r="5 GHz", bandwidth="1 MHz", beta_l=0.4, l_t="200 pH")
        >>> round(channel.c_c * 1e15, 1)
        11.1
    """
    target = parameters.FREQUENCY.read(f_r, "f_r")
    (channel,) = aimed(
        np.array([target]), bandwidth, swing, readout_swing, template_of(beta_l, cpw, lumped, fixed)
    )
    return channel.replace(name=name or f"{hertz(target, 7)} channel")


def synthesise_chip(
    *,
    band: plan.Band,
    spacing: Value | None = None,
    bandwidth: Value,
    swing: Value | None = None,
    readout_swing: Value | None = None,
    beta_l: Value = TARGET_BETA_L,
    cpw: bool = False,
    lumped: bool = False,
    name: str | None = None,
    stagger: bool = False,
    interleave: bool = False,
    keep_out: plan.KeepOut | None = None,
    markers: int = 0,
    **fixed: Any,
) -> Chip:
    """A comb of channels: evenly spaced from the band's lower edge up to its upper one, or at listed frequencies.

    Args:
        band: The lower and the upper edge in Hz, as a pair or as text like "4 GHz:4.1 GHz". Without a `spacing`,
            the frequencies in their order along the feedline, or the path of a table of them.
        spacing: From one resonance to the next, in Hz.
        bandwidth: The bandwidth without the SQUID's pull, in Hz.
        swing: The small-signal swing, in Hz. By default the bandwidth.
        readout_swing: In place of `swing`, the whole circuit's swing at the readout power, in Hz.
        beta_l: The screening parameter β_L.
        cpw: Make the line a CPW, and solve its length.
        lumped: Make the resonator lumped, and solve its capacitance.
        name: The design's name.
        stagger: Move the inner channels by about a bandwidth, so that the strongest third-order products miss the
            tones. The comb's ends stay, and it still passes the spacing rules that it passed.
        interleave: Give the taps to the upper and the lower half of the band in turn, so that neighbours on the chip
            are far apart in frequency. The names still count up in frequency.
        keep_out: Bands that get no channel, in Hz: pairs, or text like "4.02 GHz:4.03 GHz, 4.06 GHz:4.07 GHz".
        markers: How many places of an even comb to leave empty, so that `match` can tell the channels apart.
        **fixed: The values that `synthesise` holds, and the feedline's `pitch` (m), `eps_eff` and `m_neighbour` (H).

    Returns:
        The chip.

    Examples:
        >>> chip = mx.synthesise_chip(band="5 GHz:5.1 GHz", spacing="10 MHz", bandwidth="1 MHz")
        >>> len(chip.channels)
        11
    """
    f_r = plan.teeth(band, spacing)
    kept = plan.planned(f_r, keep_out, markers, is_list=spacing is None)
    if stagger and spacing is None:
        raise InputError(
            "stagger moves the channels of an even comb, and a list of frequencies stays as it is"
        )
    given = {key: fixed.pop(key, None) for key in ("pitch", "eps_eff", "m_neighbour")}
    feedline: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    template = template_of(beta_l, cpw, lumped, fixed)

    def comb(f_r: Floats) -> Chip:
        channels = aimed(f_r, bandwidth, swing, readout_swing, template)
        chip = Chip(
            channels=tuple(each.replace(name=str(number)) for number, each in enumerate(channels, start=1)),
            name=name or f"Comb from {hertz(f_r.min(), 7)}",
            **feedline,
        )
        return interleaved(chip) if interleave else chip

    if not stagger or f_r.size < 3:
        return comb(f_r[kept])
    return staggered(comb(f_r), f_r, lambda moved: comb(moved[kept & plan.allowed(moved, keep_out)]))


def aimed(
    f_r: Floats, bandwidth: Value, swing: Value | None, readout_swing: Value | None, template: Channel
) -> list[Channel]:
    """The swing at the readout power goes as a power of the small-signal one, which each round measures."""
    width = _WIDTH.read(bandwidth, "bandwidth")
    if readout_swing is None:
        return solve(
            f_r, width, np.full(f_r.size, width if swing is None else _WIDTH.read(swing, "swing")), template
        )
    if swing is not None:
        raise InputError("give swing or readout_swing, not both: m_t sets the two together")
    target = _WIDTH.read(readout_swing, "readout_swing")
    # The tone about halves the swing. A coil's stray coupling sets a least one, which a lower start could fall below.
    travel, exponent, earlier = np.full(f_r.size, target * (2 if template.m_load else 1)), 1.0, None
    for _ in range(12):
        channels = solve(f_r, width, travel, template)
        request.powers(channels[0], None)
        found = np.array([whole_swing(each, closely=f_r.size == 1) for each in channels])
        missed = ~(np.abs(found / target - 1) < 1e-4)
        if not missed.any() or not np.all(found > 0):
            break
        if earlier is not None:
            with np.errstate(all="ignore"):
                exponent = np.clip(
                    np.nan_to_num(np.log(found / earlier[1]) / np.log(travel / earlier[0]), nan=1), 0.3, 2
                )
        earlier, travel = (travel, found), travel * np.clip(target / found, 0.25, 4) ** (1 / exponent)
    refuse(
        f_r,
        missed,
        f"no m_t was found that gives a swing of {hertz(target)} at the readout power; lower it, or the power",
    )
    return channels
