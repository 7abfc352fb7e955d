"""What the running command is busy with, for its progress lines."""

from dataclasses import dataclass


@dataclass
class Activity:
    compiling: bool = False
    pieces: tuple[int, int] | None = None  # those done, and their total
    quiet: bool = False  # something else has the terminal


current = Activity()
