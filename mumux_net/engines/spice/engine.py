"""ngspice's answers, in the form that every engine gives."""

from collections.abc import Sequence

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.tone_pair import TonePair
from mumux_net.engines.mixing import Products
from mumux_net.engines.protocol import Engine, Pair, Runner
from mumux_net.engines.spice import solving
from mumux_net.engines.spice.campaign import Campaign
from mumux_net.engines.spice.plan import transient_circuit
from mumux_net.engines.spice.ramps import refining
from mumux_net.engines.spice.solving import as_states, first_plan
from mumux_net.engines.spice.stepping import DEFAULT_TOLERANCE
from mumux_net.engines.spice.tones.refining import products
from mumux_net.engines.states import RampResponse, Resonance, States
from mumux_net.text.units import format_quantity

_LONGEST_MEMORY = 1e5  # cycles


class Spice(Engine):
    transient = True
    mixes_tones = True
    tolerances = DEFAULT_TOLERANCE, 1e-5
    most_points = 10_000
    ramp_tolerances = refining.TOLERANCES

    @property
    def refusal(self) -> str | None:
        if self.channel.input_l is None:
            return None
        tone = small_signal.mode(self.channel).frequency
        memory = self.channel.loop.forgetting_in(1 / tone).memory
        if memory * tone < _LONGEST_MEMORY:
            return None
        return f"the input coil with r_filter takes {format_quantity(memory, 's')} to settle, too long for a transient"

    @property
    def circuit(self) -> Channel:
        return transient_circuit(self.channel)

    def states(self, flux: float, power: float, frequency: Floats, branch: str = "up") -> States:
        plans = (first_plan(self.channel, each, flux, power, branch) for each in frequency.tolist())
        return as_states([solving.solve(plan, self.tolerance) for plan in plans])

    def resonance(self, flux: float, power: float) -> Resonance:
        return solving.resonance(self.channel, flux, power, self.tolerance)

    def ramp(self, run: Run, runner: Runner) -> RampResponse:
        return refining.respond(self.channel, run, self.tolerance, runner)

    def tones(self, pair: TonePair, runner: Runner) -> Products:
        return products(self.channel, pair, self.tolerance, runner)

    def curves(self, pairs: Sequence[Pair], frequency: Floats, branch: str, runner: Runner) -> list[States]:
        plans = [
            first_plan(self.channel, each, *pair, branch) for pair in pairs for each in frequency.tolist()
        ]
        points, size = Campaign.on(runner).points(plans, self.tolerance), frequency.size
        return [as_states(points[start : start + size]) for start in range(0, len(points), size)]

    def resonances(self, pairs: Sequence[Pair], runner: Runner) -> list[Resonance]:
        centre = small_signal.mode(self.channel).frequency
        plans = [first_plan(self.channel, centre, *pair, "up") for pair in pairs]
        return Campaign.on(runner).resonances(plans, self.tolerance)
