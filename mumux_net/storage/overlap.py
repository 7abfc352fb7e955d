"""Keeps the outputs of a command off its inputs and off each other, whichever is named first."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mumux_net.errors import InputError

# A device and an inode, which every link to a file shares; or else the path with its links followed.
_Identity = tuple[int, int] | str


@dataclass
class _Command:
    inputs: dict[_Identity, Path] = field(default_factory=dict)
    replaced: dict[_Identity, Path] = field(default_factory=dict)
    outputs: dict[Path, Path] = field(default_factory=dict)  # the name given, by the place that it leads to
    folders: dict[Path, Path] = field(default_factory=dict)  # an output, by each folder above it


_running: list[_Command] = []


@contextlib.contextmanager
def one_command() -> Iterator[None]:
    """Outside this block nothing is noted, since a script may well read a file and then save it again."""
    _running.append(_Command())
    try:
        yield
    finally:
        _running.pop()


def note_input(path: Path) -> None:
    """A reader calls this for each file that it opens."""
    if _running:
        identity = _identity(path)
        if output := _running[-1].replaced.get(identity):
            raise InputError(_overwritten_by(output))
        _running[-1].inputs[identity] = path


def note_output(path: Path, place: Path) -> None:
    """`place` is the path with its links followed."""
    if not _running:
        return
    command, identity = _running[-1], _identity(place)
    if source := command.inputs.get(identity):
        raise InputError(f"{source}: {_overwritten_by(path)}")
    command.replaced[identity] = path
    rivals = [command.folders.get(place), *map(command.outputs.get, place.parents)]
    if (first := command.outputs.setdefault(place, path)) != path:
        rivals.append(first)
    if rival := next(filter(None, rivals), None):
        raise shared_place(rival, path)
    command.folders |= dict.fromkeys(place.parents, path)


def shared_place(one: Path, other: Path) -> InputError:
    return InputError(f"the outputs {one} and {other} would land on one file; name another output")


def _overwritten_by(output: Path) -> str:
    return f"is an input, and the output {output} would overwrite it; name another output"


def _identity(path: Path) -> _Identity:
    with contextlib.suppress(ValueError):  # a null byte in the name
        with contextlib.suppress(OSError):
            if (found := path.stat()).st_ino:  # some network drives number no inodes
                return found.st_dev, found.st_ino
        return os.path.realpath(path)
    return ""
