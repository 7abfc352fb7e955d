"""At a fixed flux the resonator filters a quick signal, and not the amplifier's noise."""

from mumux_net.analysis.noise.sources import Noise
from mumux_net.analysis.noise.study import Study
from mumux_net.arrays import Floats
from mumux_net.engines.protocol import Pair


def rolled_off(study: Study, found: Noise, frequency: Floats, pair: Pair) -> Noise:
    return found
