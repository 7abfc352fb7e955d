"""What a command shows besides its result. All of it goes to stderr."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

from mumux_net.cli.streams import abandon
from mumux_net.text import activity

# In seconds. The pause between progress lines grows with the run, as a tenth of its length.
FIRST_LINE, SHORTEST_PAUSE, LONGEST_PAUSE = 5.0, 10.0, 60.0


def say(message: str) -> None:
    """A log that is full or closed must not cost the result."""
    if sys.stderr:
        try:
            sys.stderr.write(printable(message) + "\n")  # in one piece, since two threads speak
        except OSError:
            abandon(sys.stderr)


def printable(text: str) -> str:
    """A name or a key from a file must not send control codes to the terminal."""
    return "".join(
        char if char.isprintable() or char in "\n\u00a0\u202f" else ascii(char)[1:-1] for char in text
    )


@contextlib.contextmanager
def progress_lines(command: Callable[[], str]) -> Iterator[None]:
    """Plain lines, while no bar shows. They go by the clock, since one piece of work can take minutes."""
    now = activity.current = activity.Activity(say=lambda message: say(f"{command()}: {message}"))
    start, finished = time.monotonic(), threading.Event()

    def report() -> None:
        pause = FIRST_LINE
        while not finished.wait(pause):
            elapsed = time.monotonic() - start
            if not now.quiet:
                say(f"{command()}: {_doing(now)}, after {elapsed:.0f} s")
            pause = min(max(SHORTEST_PAUSE, elapsed / 10), LONGEST_PAUSE)

    thread = threading.Thread(target=report, daemon=True)
    thread.start()
    try:
        yield
    finally:
        now.say = None
        finished.set()
        thread.join()


def stop_progress_lines() -> None:
    """Before a long table goes to stdout, where a line could break one of its rows."""
    activity.current.quiet = True


def _counts(now: activity.Activity) -> tuple[int, int] | None:
    """None once they are complete: a command that is still running then does something that they do not count."""
    done, total = now.stage[1:] if now.stage else now.pieces
    return (done, total) if done < total else None


def _doing(now: activity.Activity) -> str:
    if now.compiling:
        return "compiling the solver for its first use"
    stage, counts = now.stage, _counts(now)
    return (
        ", ".join(filter(None, [stage and stage[0], counts and "{:,} of {:,} done".format(*counts)]))
        or "working"
    )


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. Elsewhere the counts go into the progress lines."""
    now = activity.current
    with _bar(description, now) if sys.stderr and sys.stderr.isatty() else contextlib.nullcontext():
        yield lambda done, total: setattr(now, "pieces", (done, total))
    now.pieces = 0, 0


@contextlib.contextmanager
def _bar(description: str, now: activity.Activity) -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    start, console = time.monotonic(), Console(stderr=True)

    def row() -> Table:
        done, total = _counts(now) or (0, None)
        grid, words = Table.grid(padding=(0, 1)), f"{_doing(now)}, after {time.monotonic() - start:.0f} s"
        grid.add_row(description, ProgressBar(total, done, width=16), words)
        return grid

    now.quiet = not console.is_dumb_terminal  # which can show no bar
    try:
        with Live(console=console, get_renderable=row, transient=True):
            yield
    finally:
        now.quiet = False
