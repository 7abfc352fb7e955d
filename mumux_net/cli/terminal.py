"""What a command shows besides its result. All of it goes to stderr."""

import contextlib
import sys
from collections.abc import Callable, Iterator


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def printable(text: str) -> str:
    """A name or a key from a file must not send control codes to the terminal."""
    return "".join(
        char if char.isprintable() or char in "\n\u00a0\u202f" else ascii(char)[1:-1] for char in text
    )


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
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
