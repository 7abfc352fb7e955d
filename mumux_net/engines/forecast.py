"""Saying beforehand that harmonic balance will be slow."""

from mumux_net.circuit import Channel, stimulus
from mumux_net.text import activity

# From both of these on, the phase has edges so sharp that a response takes a thousand harmonics or more.
_STEEP_BETA_L, _STRONG_PHI_RF = 0.9, 0.1


def announce_if_slow(channel: Channel, power: float) -> None:
    if channel.beta_eff >= _STEEP_BETA_L and stimulus.phi_rf_at(channel, power) >= _STRONG_PHI_RF:
        activity.announce(
            "this may take many minutes: the SQUID is close to hysteresis, where one steady state at this power "
            "can take seconds"
        )
