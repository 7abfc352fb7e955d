"""A passive rational model of a sampled three-port, for a transient."""

from mumux_net.circuit.rational.fit import passive_fit
from mumux_net.circuit.rational.model import RationalModel

__all__ = ["RationalModel", "passive_fit"]
