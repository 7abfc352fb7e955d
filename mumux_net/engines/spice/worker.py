"""Runs one netlist in libngspice, through PySpice, a stretch at a time.

This is a program of its own, because the library allows one instance a process, leaks memory and can
crash. It reads a JSON line with the netlist and then one for each stretch, and answers each with the last
steps of that stretch. It imports nothing from the package, so that it starts quickly.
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
    """Keeps the last steps of a stretch and no others, so memory does not grow with the run."""

    def __init__(self, output: TextIO, vectors: list[str], unbroken: bool) -> None:
        self.output, self.vectors, self.unbroken, self.kept = output, vectors, unbroken, 0
        self.countdown = self.pause = self.until_window = 0
        self.columns: list[int] = []
        self.rows: list[list[float]] = []

    def send(self, **message: Any) -> None:
        try:
            print(json.dumps(message), file=self.output, flush=True)
        except OSError:  # the parent is gone
            os._exit(1)

    def expect(self, steps: int, kept: int) -> None:
        self.rows, self.until_window, self.kept = [], steps - kept + 1, kept
        self._doze()

    def await_stretch(self) -> None:
        """ngspice waits in its callback meanwhile. Each `stop` that it was given instead would slow every step."""
        if not (line := sys.stdin.readline()):  # the parent is gone
            os._exit(1)
        stretch = json.loads(line)
        self.expect(stretch["steps"], stretch["kept"])

    def wake(self, values: Any, count: int, ffi: Any) -> None:
        self.until_window -= self.pause
        if self.until_window > 0:
            self.send(alive=True)
        else:
            if not self.columns:
                names = [ffi.string(values.vecsa[i].name).decode().lower() for i in range(count)]
                self.columns = [names.index(name) for name in self.vectors]
            self.rows.append([values.vecsa[column].creal for column in self.columns])
            if self.unbroken and len(self.rows) == self.kept:
                self.send(window=self.rows)
                self.await_stretch()
                return
        self._doze()

    def _doze(self) -> None:
        self.countdown = self.pause = min(max(self.until_window, 1), _HEARTBEAT_STEPS)


def _first_loadable(names: list[str]) -> tuple[str | None, dict[str, str]]:
    """Also the loader's reason against each name before it."""
    reasons: dict[str, str] = {}
    for name in names:
        try:
            if hasattr(ctypes.CDLL(name), "ngSpice_Init"):
                return name, reasons
            reasons[name] = f"{name}: is another library, with no ngSpice_Init"
        except OSError as error:
            reasons[name] = str(error)
    return None, reasons


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's own handler never runs while ngspice does
    request = json.loads(sys.stdin.readline())
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the libraries print must not mix with the messages
    recorder = Recorder(output, request["vectors"], request["unbroken"])
    # The start-up files in this folder must come before any that could change the options. On Windows a library may
    # copy the environment as it loads, and PySpice fails if it has NGSPICE_LIBRARY_PATH and no SPICE_LIB_DIR.
    os.environ.update(
        dict.fromkeys(("HOME", "SPICE_USERINIT_DIR", "SPICE_SCRIPTS", "SPICE_LIB_DIR"), os.curdir)
    )
    library, reasons = _first_loadable(request["libraries"])
    if library is None:
        recorder.send(missing=reasons)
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

        # With no one to hear of its progress, ngspice does not read the clock at every step.
        _send_stat_c = property(lambda self: ffi.NULL, lambda self, callback: None)

        @staticmethod
        def _send_data(values: Any, count: int, ngspice_id: int, user_data: Any) -> int:
            # Called at every step, so it does the least it can.
            recorder.countdown -= 1
            if not recorder.countdown:
                recorder.wake(values, count, ffi)
            return 0

    locale.setlocale(locale.LC_NUMERIC, "C")
    ngspice = Ngspice(send_data=True)
    recorder.send(version=str(ngspice.ngspice_version))
    if not request["netlist"]:
        return
    complaints.clear()
    ngspice.load_circuit(request["netlist"])
    if recorder.unbroken:
        recorder.await_stretch()
        ngspice.exec_command("run")
        recorder.send(ended="; ".join(complaints))
        return
    done = 0
    for stretch in map(json.loads, sys.stdin):
        recorder.expect(stretch["steps"], stretch["kept"])
        for command in (
            *stretch["commands"],
            f"stop after {done + stretch['steps']}",
            "resume" if done else "run",
        ):
            ngspice.exec_command(command)
        if len(recorder.rows) != stretch["kept"]:
            recorder.send(ended="; ".join(complaints))
            return
        recorder.send(window=recorder.rows)
        done += stretch["steps"]
        complaints.clear()


if __name__ == "__main__":
    main()
