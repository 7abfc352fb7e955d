"""The parent's side of a worker process: start it, hear it, and always end it."""

import contextlib
import json
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import IO, Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.spice import library
from mumux_net.engines.states import Status
from mumux_net.errors import NgspiceMissingError

SILENCE_LIMIT = 60.0  # seconds; a working ngspice reports several times a second
WORKER = Path(__file__).with_name("worker.py")


class WorkerError(Exception):
    def __init__(self, status: Status, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def ngspice_version() -> str:
    """Raises NgspiceMissingError, with the way to install it, unless the library loads and starts."""
    try:
        with contextlib.closing(_messages("", (), 1, 1, None)) as messages:
            return str(next(messages)["version"])
    except WorkerError as error:
        raise NgspiceMissingError(f"libngspice did not start: {error}\n{library.INSTALL_HELP}") from None


def windows(
    netlist: str, vectors: Sequence[str], stride: int, length: int, cancel: threading.Event | None = None
) -> Generator[Floats, None, None]:
    """`length` steps out of every `stride`, one row for each vector, for as long as the caller asks.

    The caller decides when to stop, so a run that ends by itself has failed.
    """
    with contextlib.closing(_messages(netlist, vectors, stride, length, cancel)) as messages:
        for message in messages:
            if "window" in message:
                yield np.array(message["window"]).T
            elif "ended" in message:
                raise WorkerError(Status.NGSPICE_CRASHED, message["ended"] or "the run ended early")


def _messages(
    netlist: str, vectors: Sequence[str], stride: int, length: int, cancel: threading.Event | None
) -> Generator[dict[str, Any], None, None]:
    names = [str(Path(name).resolve()) if Path(name).exists() else name for name in library.candidates()]
    request = {"netlist": netlist, "vectors": vectors, "stride": stride, "length": length, "libraries": names}
    lines: queue.Queue[bytes] = queue.Queue()
    with (
        tempfile.TemporaryDirectory(prefix="mumux-") as folder,
        tempfile.TemporaryFile() as log,
        tempfile.TemporaryFile() as request_file,
    ):
        request_file.write(json.dumps(request).encode())
        request_file.seek(0)
        command = [sys.executable, "-P", str(WORKER)]
        with subprocess.Popen(
            command, stdin=request_file, stdout=subprocess.PIPE, stderr=log, cwd=folder
        ) as worker:
            reader = threading.Thread(target=_forward, args=(worker.stdout, lines), daemon=True)
            reader.start()
            try:
                while (line := _next_line(lines, cancel)).endswith(b"\n"):
                    message = json.loads(line)
                    if "missing" in message:
                        raise NgspiceMissingError(f"libngspice was not found. {library.INSTALL_HELP}")
                    yield message
            finally:
                worker.kill()
                reader.join()
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]
        raise WorkerError(Status.NGSPICE_CRASHED, "".join(last_words) or f"exit status {worker.returncode}")


def _forward(stream: IO[bytes], lines: queue.Queue[bytes]) -> None:
    for line in stream:
        lines.put(line)
    lines.put(b"")


def _next_line(lines: queue.Queue[bytes], cancel: threading.Event | None) -> bytes:
    deadline = time.monotonic() + SILENCE_LIMIT
    while time.monotonic() < deadline:
        if cancel and cancel.is_set():
            raise CancelledError
        with contextlib.suppress(queue.Empty):
            return lines.get(timeout=0.2)
    raise WorkerError(Status.NGSPICE_HUNG, f"no progress for {SILENCE_LIMIT:g} s")
