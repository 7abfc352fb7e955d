"""The single mode's steady states, and its envelope under a ramp."""

from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.exact.model import ExactModel
from mumux_net.engines.protocol import Runner
from mumux_net.engines.single_mode import SingleModeEngine
from mumux_net.engines.states import RAMP_TOLERANCES, RampResponse


class Exact(SingleModeEngine):
    model = ExactModel
    ramp_tolerances = RAMP_TOLERANCES

    @property
    def caution(self) -> str | None:
        if not self.channel.loop.poles()[0].size:
            return None
        return (
            "exact has the input coil at DC and at the tone. It leaves out what the input circuit does at the harmonics, "
            "and its memory under a ramp; hb has both"
        )

    def ramp(self, run: Run, runner: Runner) -> RampResponse:
        from mumux_net.engines.envelope.refinement import follow
        from mumux_net.engines.exact.envelope import SingleMode  # Numba is slow to import

        return follow(self.channel, run, SingleMode(self.channel, run), self.tolerance, runner.progress)
