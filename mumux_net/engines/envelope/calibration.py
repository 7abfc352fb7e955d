"""How a tracking loop turns S21 into the distance from the resonance."""

from mumux_net.circuit import Channel, small_signal


def calibration(channel: Channel, tone: float) -> complex:
    """The resonance is Re(this × S21) above the tone, in Hz. It is taken at small signal, as an instrument does."""
    mode, resonator = small_signal.mode(channel), channel.on_feedline
    # The tone is held at the dip's bottom. An asymmetric dip has that beside the resonance, where its slope is less.
    skew = resonator.skew(tone)
    bottom = (1 + (skew - 1) * mode.coupling_width / mode.bandwidth) ** 2 / skew
    return complex(1j * mode.bandwidth**2 / (2 * mode.coupling_width) * bottom / resonator.through(tone))
