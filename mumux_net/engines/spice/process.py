"""The parent's side of a worker process: start it, hear it, and always end it."""

import contextlib
import json
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.protocol import Cancel
from mumux_net.engines.spice import library
from mumux_net.engines.states import Status
from mumux_net.errors import InputError, NgspiceMissingError

SILENCE_LIMIT = 60.0  # seconds; a working ngspice reports several times a second
WORKER = Path(__file__).with_name("worker.py")
# With these in the worker's folder, ngspice reads neither the account's nor the installation's. Newer versions
# would ask the system for its free memory at every step, and all would ask for the time.
_START_UP_FILES = {".spiceinit": "set no_mem_check\nset norefvalue\n", "spinit": "* no code models\n"}


class WorkerError(Exception):
    def __init__(self, status: Status, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class Worker:
    """A transient that is paused between calls. It ends when its `running` block does."""

    def __init__(self, process: "subprocess.Popen[bytes]", log: IO[bytes], cancel: Cancel | None) -> None:
        self._process, self._log, self._cancel = process, log, cancel
        self.lines: queue.Queue[bytes] = queue.Queue()

    def advance(self, steps: int, kept: int, commands: Sequence[str] = ()) -> Floats:
        """Give the commands, take the steps, and return the last `kept` of them, a row for each vector."""
        self.send({"steps": steps, "kept": kept, "commands": commands})
        return np.array(self.receive("window")).T

    def send(self, message: dict[str, Any]) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):  # if it has died, the next `receive` says why
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def receive(self, key: str) -> Any:
        while (line := _next_line(self.lines, self._cancel)).endswith(b"\n"):
            message = json.loads(line)
            if "missing" in message:
                raise NgspiceMissingError(library.why_missing(message["missing"]))
            if "ended" in message:
                raise WorkerError(Status.NGSPICE_CRASHED, message["ended"] or "the run ended early")
            if key in message:
                return message[key]
        self._process.kill()
        status = self._process.wait()
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        raise WorkerError(Status.NGSPICE_CRASHED, "".join(last_words) or f"exit status {status}")


def ngspice_version() -> str:
    """Raises NgspiceMissingError, with the way to install it, unless the library loads and starts."""
    return _version_among(tuple(library.candidates()))


@cache
def _version_among(candidates: tuple[str, ...]) -> str:
    try:
        with running("", ()) as worker:
            return str(worker.receive("version"))
    except WorkerError as error:
        raise NgspiceMissingError(f"libngspice did not start: {error}\n{library.INSTALL_HELP}") from None


@contextlib.contextmanager
def running(
    netlist: str, vectors: Sequence[str], cancel: Cancel | None = None, unbroken: bool = False
) -> Iterator[Worker]:
    """An `unbroken` transient takes no commands, and in return any number of stretches at no cost."""
    names = [str(Path(name).resolve()) if Path(name).exists() else name for name in library.candidates()]
    with _scratch() as (folder, log):
        command = [sys.executable, "-P", str(WORKER)]
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, cwd=folder
        )
        worker = Worker(process, log, cancel)
        reader = threading.Thread(target=_forward, args=(process.stdout, worker.lines), daemon=True)
        try:
            reader.start()
            worker.send({"netlist": netlist, "vectors": vectors, "libraries": names, "unbroken": unbroken})
            yield worker
        finally:
            process.kill()
            process.wait()
            reader.join()
            with contextlib.suppress(OSError), process:  # closes the pipes
                pass


@contextlib.contextmanager
def _scratch() -> Iterator[tuple[str, IO[bytes]]]:
    """A worker's folder and its log."""
    with contextlib.ExitStack() as stack:
        try:
            # Windows may hold the folder for a moment after its process has ended.
            folder = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="mumux-", ignore_cleanup_errors=True)
            )
            log = stack.enter_context(tempfile.TemporaryFile())
            for name, text in _START_UP_FILES.items():
                Path(folder, name).write_text(text, encoding="ascii")
        except OSError as error:
            raise InputError(
                f"ngspice's temporary files cannot be written: {error.strerror}; set TMPDIR to another folder"
            ) from None
        yield folder, log


def _forward(stream: IO[bytes], lines: queue.Queue[bytes]) -> None:
    for line in stream:
        lines.put(line)
    lines.put(b"")


def _next_line(lines: queue.Queue[bytes], cancel: Cancel | None) -> bytes:
    deadline = time.monotonic() + SILENCE_LIMIT
    while time.monotonic() < deadline:
        if cancel and cancel.is_set():
            raise CancelledError
        with contextlib.suppress(queue.Empty):
            return lines.get(timeout=0.2)
    raise WorkerError(Status.NGSPICE_HUNG, f"no progress for {SILENCE_LIMIT:g} s")
