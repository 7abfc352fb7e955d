"""Whether a sampled resonator's file fixes the figures that a designer needs: f_r, Q_c, Q_i and the swing."""

import math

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
    return known, np.where(lossless, 0.0, known * error / (width - error))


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
        rest = small_signal.mode(channel)
        errors = small_signal.file_uncertainty(Bank.of([channel]), np.array([rest.frequency]))
        shift, loss, q_c, swing = (float(each[0]) for each in errors)
        said.append(
            "A smooth passive model stands for the resonator's file, which has few digits, scatter or a slight gain. "
            f"It fixes f_r to within {format_quantity(shift, 'Hz', 2)}, Q_c to {100 * q_c:.2g} % and the swing to "
            f"{100 * swing:.2g} %."
        )
        if math.isnan(resolved_q_i(rest.frequency, rest.internal_width, loss, rest.bandwidth)[0]):
            least = rest.frequency / (abs(rest.internal_width) + loss)
            said.append(
                f"It does not resolve Q_i, which is above {float(f'{least:.2g}'):,.0f}. Export more digits, or give "
                "q_line if the export has no loss."
            )
    return " ".join(said)
