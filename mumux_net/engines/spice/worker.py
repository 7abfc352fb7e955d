"""Runs one netlist in libngspice, through PySpice, and streams short windows of the waveforms.

This is a program of its own, because the library allows one instance a process, leaks memory and can
crash. It reads one JSON request and writes JSON lines until its parent has seen enough and ends it.
It imports nothing from the package, so that it starts quickly.
"""

import ctypes
import json
import locale
import logging
import os
import signal
import sys
from typing import Any, TextIO

_HEARTBEAT_STEPS = 20_000


class Recorder:
    """Keeps `length` consecutive steps out of every `stride`, so memory does not grow with the run."""

    def __init__(self, output: TextIO, vectors: list[str], stride: int, length: int) -> None:
        self.output, self.vectors, self.stride, self.length = output, vectors, stride, length
        self.countdown = self.pause = 1
        self.until_window = stride
        self.columns: list[int] = []
        self.rows: list[list[float]] = []

    def send(self, **message: Any) -> None:
        try:
            print(json.dumps(message), file=self.output, flush=True)
        except OSError:  # the parent is gone
            os._exit(1)

    def wake(self, values: Any, count: int, ffi: Any) -> None:
        self.until_window -= self.pause
        if self.until_window > 0:
            self.send(alive=True)
        else:
            if not self.columns:
                names = [ffi.string(values.vecsa[i].name).decode().lower() for i in range(count)]
                self.columns = [names.index(name) for name in self.vectors]
            self.rows.append([values.vecsa[column].creal for column in self.columns])
            if len(self.rows) == self.length:
                self.send(window=self.rows)
                self.rows, self.until_window = [], self.until_window + self.stride
        self.countdown = self.pause = min(max(self.until_window, 1), _HEARTBEAT_STEPS)


def _first_loadable(names: list[str]) -> str | None:
    for name in names:
        try:
            if hasattr(ctypes.CDLL(name), "ngSpice_Init"):
                return name
        except OSError:
            continue
    return None


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's own handler never runs while ngspice does
    request = json.loads(sys.stdin.readline())
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the libraries print must not mix with the messages
    recorder = Recorder(output, request["vectors"], request["stride"], request["length"])
    library = _first_loadable(request["libraries"])
    if library is None:
        recorder.send(missing=True)
        return
    logging.disable(logging.CRITICAL)
    from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

    complaints: list[str] = []

    class Ngspice(NgSpiceShared):
        @property
        def library_path(self) -> str | None:
            return library

        def send_char(self, message: str, ngspice_id: int) -> int:
            # PySpice takes any note for a failure, and ngspice 42 prints one on every run.
            self._error_in_stderr = self._error_in_stdout = False
            if str(message).startswith("stderr"):
                complaints[:] = [*complaints[-4:], str(message).removeprefix("stderr ")]
            return 0

        @staticmethod
        def _send_data(values: Any, count: int, ngspice_id: int, user_data: Any) -> int:
            # Called at every step, so it does the least it can.
            recorder.countdown -= 1
            if not recorder.countdown:
                recorder.wake(values, count, ffi)
            return 0

    # The folder is empty: no .spiceinit of the user's may change the options.
    os.environ["HOME"] = os.environ["SPICE_USERINIT_DIR"] = os.curdir
    locale.setlocale(locale.LC_NUMERIC, "C")
    ngspice = Ngspice(send_data=True)
    recorder.send(version=str(ngspice.ngspice_version))
    if request["netlist"]:
        complaints.clear()
        ngspice.load_circuit(request["netlist"])
        ngspice.run()
    recorder.send(ended="; ".join(complaints))


if __name__ == "__main__":
    main()
