"""What is simulated: the channel, the chip, their parts and their small-signal figures."""

from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import BareResonator, Channel
from mumux_net.circuit.chip import Chip, Member, as_chip
from mumux_net.circuit.junctions.base import Junction
from mumux_net.circuit.junctions.sine import SINE
from mumux_net.circuit.limits import Limits
from mumux_net.circuit.parameters import PARAMETERS, Parameter
from mumux_net.circuit.stimulus import incident_voltage
