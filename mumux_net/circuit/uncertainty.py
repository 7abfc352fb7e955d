"""Whether a sampled resonator's file fixes the figures that a designer needs: f_r, Q_c, Q_i and the swing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Floats, Numbers
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import Channel
from mumux_net.circuit.resonators.sampled import Sampled
from mumux_net.circuit.resonators.smoothed import Smoothed
from mumux_net.text.units import format_quantity
from mumux_net.text.wording import counted

# What a file may leave open: of f_r, of Q_c and the swing, and of the bandwidth through its loss.
_MOST_F_R, _MOST_Q_C, _MOST_WIDTH = 2e-5, 0.01, 0.05
_MOST_LOSS = 0.25  # of itself, for Q_i to be resolved
_EXACT = 1e-6  # of the bandwidth


def imprecision(bank: Bank, rest: small_signal.Modes) -> Floats:
    """The largest uncertainty that a file leaves in these resonances, as a share of what is allowed."""
    errors = small_signal.file_uncertainty(bank, rest.frequency)
    shares = (
        errors.frequency / rest.frequency / _MOST_F_R,
        errors.internal_width / rest.bandwidth / _MOST_WIDTH,
    )
    return np.max([*shares, errors.q_c / _MOST_Q_C], axis=0)


@np.errstate(all="ignore")
def resolved_q_i(
    frequency: Numbers, width: Numbers, error: Numbers, bandwidth: Numbers
) -> tuple[Floats, Floats]:
    """Q_i and the most that it may be off, from the internal `width` and its `error` in Hz. NaN if it is not resolved.

    Only a file that is all but exact can show that there is no loss.
    """
    q_i, lossless = np.divide(frequency, width), (width == 0) & (error <= _EXACT * bandwidth)
    known = np.where((error <= _MOST_LOSS * width) | (error == 0) | lossless, q_i, np.nan)
    return known, np.where(lossless | (error == 0), 0.0, known * error / (width - error))


class InternalQ(NamedTuple):
    """Where a file does not resolve Q_i, `resolved` is NaN and `judged` is the least that it can be."""

    resolved: Floats
    judged: Floats
    error: Floats


@np.errstate(all="ignore")
def internal_q(bank: Bank, modes: Sequence[small_signal.Modes]) -> InternalQ:
    """With a row for each of these small-signal resonances, which differ only by the SQUID's pull."""
    errors = small_signal.file_uncertainty(bank, modes[0].frequency)
    frequency, width = np.array([[each.frequency, np.abs(each.internal_width)] for each in modes]).swapaxes(
        0, 1
    )
    doubt = errors.internal_width + errors.q_c * modes[0].bandwidth
    q_i, error = resolved_q_i(frequency, width, doubt, modes[0].bandwidth)
    return InternalQ(q_i, np.where(np.isnan(q_i), frequency / (width + doubt), q_i), error)


def figures(bank: Bank, rest: small_signal.Modes, swing: Floats) -> dict[str, Floats]:
    """The most that each small-signal figure may be off, by the names of the JSON output."""
    errors = small_signal.file_uncertainty(bank, rest.frequency)
    return {
        "f_r_hz_err": errors.frequency,
        "q_c_err": errors.q_c * rest.frequency / rest.coupling_width,
        "q_i_err": internal_q(bank, [rest]).error[0],
        "swing_hz_err": errors.swing * swing,
    }


def remarks(channel: Channel) -> str:
    """In words, what was done to the file and what that leaves open. Empty for a file that is used as it is."""
    if not isinstance(channel.resonator, Sampled):
        return ""
    said, samples = [], channel.resonator.samples
    if rows := samples.left_out:
        places = ", ".join(format_quantity(each.frequency, "Hz") for each in rows[:3]) + ", …" * (
            len(rows) > 3
        )
        said.append(
            f"Left out of the resonator's file as not passive or not reciprocal: {counted(len(rows), 'row')}, at {places}."
        )
    if isinstance(samples, Smoothed):
        bank = Bank.of([channel])
        rest = small_signal.modes(bank)
        errors, q_i = small_signal.file_uncertainty(bank, rest.frequency), internal_q(bank, [rest])
        said.append(
            "A smooth passive model stands for the resonator's file, which has few digits, scatter or a slight gain. "
            f"It fixes f_r to within {format_quantity(errors.frequency[0], 'Hz', 2)}, Q_c to {100 * errors.q_c[0]:.2g} % "
            f"and the swing to {100 * errors.swing[0]:.2g} %."
        )
        if math.isnan(q_i.resolved.item()):
            said.append(
                f"It does not resolve Q_i, which is above {float(f'{q_i.judged.item():.2g}'):,.0f}. Export more digits, "
                "or give q_line if the export has no loss."
            )
    return " ".join(said)
