"""One count of progress over several stages of work, each of which counts its own pieces."""

from collections.abc import Callable

from mumux_net.engines.protocol import Progress
from mumux_net.text import activity


class Stages:
    """The count never falls, and is complete only at `finish`. Its total grows as the stages become known."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._done = progress, 0

    def begin(self, doing: str, pieces: Callable[[], int] = int) -> Progress:
        """A stage may count several times in a row. If so, `pieces` can say how many they will be in all."""
        start, last, expected = self._done, 0, -1
        activity.current.stage = doing, 0, 0

        def count(done: int, total: int) -> None:
            nonlocal last, expected
            expected = pieces() if expected < 0 else expected
            self._done += done - last if done > last else done
            last = done if done < total else 0
            end = max(self._done + total - done, start + expected)
            activity.current.stage = doing, self._done - start, end - start
            self._progress(self._done, end + 1)

        return count

    def finish(self) -> None:
        self._progress(self._done + 1, self._done + 1)
