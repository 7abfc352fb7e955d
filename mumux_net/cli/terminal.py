"""What a command shows besides its result. All of it goes to stderr."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

from mumux_net import activity

# In seconds. The pause between progress lines grows with the run, as a tenth of its length.
FIRST_LINE, SHORTEST_PAUSE, LONGEST_PAUSE = 5.0, 10.0, 60.0


def say(message: str) -> None:
    print(printable(message) + "\n", end="", file=sys.stderr)  # in one piece, since two threads speak


def printable(text: str) -> str:
    """A name or a key from a file must not send control codes to the terminal."""
    return "".join(
        char if char.isprintable() or char in "\n\u00a0\u202f" else ascii(char)[1:-1] for char in text
    )


@contextlib.contextmanager
def progress_lines(command: Callable[[], str]) -> Iterator[None]:
    """Plain lines for a log or a pipe. They go by the clock, since one piece of work can take minutes."""
    now = activity.current = activity.Activity()
    start, finished = time.monotonic(), threading.Event()

    def report() -> None:
        pause = FIRST_LINE
        while not finished.wait(pause):
            elapsed = time.monotonic() - start
            if not now.quiet and (now.compiling or not sys.stderr.isatty()):
                with contextlib.suppress(OSError):  # nobody reads them any more
                    say(f"{command()}: {_doing(now)}, after {elapsed:.0f} s")
            pause = min(max(SHORTEST_PAUSE, elapsed / 10), LONGEST_PAUSE)

    thread = threading.Thread(target=report, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def stop_progress_lines() -> None:
    """Before a long table goes to stdout, where a line could break one of its rows."""
    activity.current.quiet = True


def _doing(now: activity.Activity) -> str:
    if now.compiling:
        return "compiling the solver for its first use"
    return "{:,} of {:,} done".format(*now.pieces) if now.pieces else "working"


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. Elsewhere the counts go into the progress lines."""
    now = activity.current
    if not sys.stderr.isatty():
        yield lambda done, total: setattr(now, "pieces", (done, total))
        now.pieces = None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        "{task.description}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
