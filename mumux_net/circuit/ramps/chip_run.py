"""One question to a whole chip under a ramp."""

from dataclasses import dataclass

from mumux_net.circuit.ramps.run import Run


@dataclass(frozen=True)
class ChipRun:
    """A `Run` for each channel that has a SQUID, in the chip's order, and the `phases` of their tones at time 0 (rad).

    The runs share their ramp and their samples. Either none of them tracks, or all do at one rate.
    """

    runs: tuple[Run, ...]
    phases: tuple[float, ...]

    @property
    def shared(self) -> Run:
        return self.runs[0]
