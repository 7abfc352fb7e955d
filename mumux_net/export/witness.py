"""The part of an exported netlist that shows whether the user's ngspice has run it as it was written."""

import math

from mumux_net.engines.spice import netlist
from mumux_net.engines.spice.plan import Plan

_FARADS = 1e-16  # small, so that anything added to every node shows
VERDICT = """  echo status = foreign_settings
  echo Do not trust these values: a setting has changed the circuit. Run ngspice -n -b FILE to skip .spiceinit
  quit 1"""


def elements(plan: Plan) -> str:
    """The voltage of the node "witness" is a constant less cos ωt."""
    omega = 2 * math.pi * plan.frequency
    return f"""* Not part of the channel: a capacitor whose voltage is known exactly. It shows whether a setting, such as
* one in a .spiceinit, has changed the circuit or its integration.
Iwitness 0 witness sin(0 {omega * _FARADS} {plan.frequency})
Cwitness witness 0 {_FARADS / netlist.warp_factor(plan)}"""
