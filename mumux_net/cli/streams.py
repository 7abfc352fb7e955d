"""Standard output that fails, as on a full disk, ends the command with a message and not a traceback."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from mumux_net.errors import InputError


def abandon(stream: TextIO) -> None:
    """Send the rest nowhere, or Python would fail on it again as it exits."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


class _Checked:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: BaseException | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        return self._tried(self._stream.write, text)

    def writelines(self, lines: Any) -> None:
        self._tried(self._stream.writelines, lines)

    def flush(self) -> None:
        self._tried(self._stream.flush)

    def _tried(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except OSError as error:
            abandon(self._stream)
            self.failure = (
                SystemExit(1)  # the reader has all that it wants, as `head` does
                if isinstance(error, BrokenPipeError)
                else InputError(f"standard output cannot be written, and is cut short: {error.strerror}")
            )
            raise self.failure from None


@contextlib.contextmanager
def checked_stdout() -> Iterator[None]:
    checked: Any = _Checked(sys.stdout or io.StringIO())
    with contextlib.redirect_stdout(checked):
        try:
            yield
        finally:
            checked.flush()
            if checked.failure:  # a library may have swallowed it
                raise checked.failure
