"""What an engine is: the questions that it answers, and what it says of itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Protocol

from mumux_net.arrays import Floats
from mumux_net.circuit import Channel
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.tone_pair import Tone, TonePair
from mumux_net.engines.mixing import Products, Sidebands
from mumux_net.engines.states import HB_TOLERANCE, Fold, RampResponse, Resonance, States

Pair = tuple[float, float]  # a flux in Φ0 and a power in dBm
Progress = Callable[[int, int], None]  # called with the number of pieces done and their total
Record = dict[str, Any]  # a result as JSON can hold it, with its status under "verdict"


class Cancel(Protocol):
    def is_set(self) -> bool:
        """Whether nobody waits for the result any more."""


class Runner(Protocol):
    """Where work runs. `parallel.workers.Workers` is one, and explains the methods."""

    @property
    def progress(self) -> Progress | None: ...

    def map(self, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]: ...

    def started(self, work: Any, items: Sequence[Any]) -> AbstractContextManager[list[Future[Any]]]: ...

    def kept(
        self, work: Any, items: Sequence[Any], key: Callable[[Any], str]
    ) -> AbstractContextManager[Callable[[Progress | None], list[Record]]]: ...


@dataclass(frozen=True)
class Engine(ABC):
    """One way to solve one channel. `single_mode` keeps the harmonics out of the resonator; `tolerance` is on S21."""

    channel: Channel
    single_mode: bool = False
    tolerance: float = HB_TOLERANCE

    # A transient is slow, has every harmonic, and can neither rest on an unstable state nor follow a fold.
    transient: ClassVar[bool] = False
    solves_chips: ClassVar[bool] = False
    mixes_tones: ClassVar[bool] = False
    linearises: ClassVar[bool] = False  # about a state, and about no drive at all
    tolerances: ClassVar[tuple[float, float]] = HB_TOLERANCE, 1e-11  # the default and the least
    most_points: ClassVar[int] = 5_000_000
    # The default and the least tolerance under a ramp. None, if it has only steady states.
    ramp_tolerances: ClassVar[tuple[float, float] | None] = None

    @property
    def flags_instability(self) -> bool:
        """Whether its statuses speak for the stability of the whole circuit."""
        return False

    @property
    def refusal(self) -> str | None:
        """Why it cannot solve this channel."""
        return None

    @property
    def circuit(self) -> Channel:
        """What it really solves, if it needs a stand-in for a part of the channel."""
        return self.channel

    @property
    def caution(self) -> str | None:
        """Why its answers for this channel need care."""
        return None

    @abstractmethod
    def states(self, flux: float, power: float, frequency: Floats, branch: str = "up") -> States: ...

    @abstractmethod
    def resonance(self, flux: float, power: float) -> Resonance: ...

    def folds(self, flux: float, power: float) -> list[Fold] | None:
        """The turning points in their order along the curve, or None if the curve could not be followed."""
        return None

    def ramp(self, run: Run, runner: Runner) -> RampResponse:
        """S21 in time, with the resonator's memory. Only an engine with `ramp_tolerances` has it."""
        raise NotImplementedError

    def tones(self, pair: TonePair, runner: Runner) -> Products:
        """Only an engine that `mixes_tones` has it."""
        raise NotImplementedError

    def intercept(self, flux: float, own: float, other: float) -> float:
        """In dBm, for the product at 2 `own` − `other`. Only an engine that `linearises` has it."""
        raise NotImplementedError

    def flux_response(
        self,
        flux: float,
        tone: Tone,
        branch: str,
        frequency: Floats,
        bandwidth: bool = False,
        noise: bool = False,
    ) -> Sidebands:
        """At each frequency of a small flux, with a search for the `bandwidth` and the gains of `noise` if asked.

        Only an engine that `linearises` has it.
        """
        raise NotImplementedError

    def curves(self, pairs: Sequence[Pair], frequency: Floats, branch: str, runner: Runner) -> list[States]:
        return runner.map(partial(unpacked, partial(self.states, frequency=frequency, branch=branch)), pairs)

    def resonances(self, pairs: Sequence[Pair], runner: Runner) -> list[Resonance]:
        return runner.map(partial(unpacked, self.resonance), pairs)


def unpacked(work: Callable[..., Any], pair: tuple[Any, Any]) -> Any:
    return work(*pair)
