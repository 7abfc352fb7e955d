"""What the running command is busy with, for its progress lines."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Activity:
    say: Callable[[str], None] | None = None  # only a command has a terminal to speak to
    compiling: bool = False
    pieces: tuple[int, int] = (0, 0)  # those done, and their total
    stage: tuple[str, int, int] | None = None  # what it does, and its own pieces
    quiet: bool = False  # something else has the terminal
    announced: set[str] = field(default_factory=set)


current = Activity()


def announce(message: str) -> None:
    """Say once in a command that its work will be long."""
    if current.say and message not in current.announced:
        current.announced.add(message)
        current.say(message)
