"""The commands put together, and the exit status of each kind of failure."""

import atexit
import gc
import io
import signal
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import mumux_net as mx
from mumux_net.cli import (
    cache,
    chain,
    check,
    crosstalk,
    demodulate,
    design,
    export,
    fit,
    match,
    noise,
    paper,
    ramp,
    readout,
    solve,
    tolerance,
    tones,
    validate,
)
from mumux_net.cli.streams import checked_stdout
from mumux_net.cli.terminal import progress_lines, say
from mumux_net.storage.overlap import one_command

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_PLAIN: dict[str, Any] = {
    "no_args_is_help": True,
    "add_completion": False,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
    "context_settings": {"help_option_names": ["-h", "--help"]},
}
_JOBS = {
    "Design a channel or a chip": ("design", "check", "tolerance", "export"),
    "Read it out": ("readout", "ramp", "noise", "chain", "crosstalk", "tones"),
    "Measure it": ("fit", "match", "demodulate"),
    "Solve its steady states": ("sweep", "resonance", "folds"),
    "Test the solvers and the model": ("validate", "paper"),
}


class _Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        others = [name for name in self.commands if not any(name in names for names in _JOBS.values())]
        width = max(map(len, self.commands))
        for job, names in (*_JOBS.items(), ("Other", others)):
            with formatter.section(job):
                formatter.write_dl(
                    [(x.ljust(width), self.commands[x].get_short_help_str(200)) for x in names]
                )

    def invoke(self, ctx: Any) -> Any:
        try:
            with one_command(), progress_lines(lambda: ctx.invoked_subcommand):
                return super().invoke(ctx)
        except EOFError as error:  # Typer would take it for Ctrl-D at a prompt, and print only "Aborted!"
            raise RuntimeError(f"a file or a pipe ended early: {error}") from error


app = typer.Typer(cls=_Commands, **_PLAIN)
app.command()(design.design)
app.command()(check.check)
app.command()(tolerance.tolerance)
app.command()(validate.validate)
app.command()(solve.sweep)
app.command()(solve.resonance)
app.command()(solve.folds)
app.command()(ramp.ramp)
app.command()(demodulate.demodulate)
app.command()(crosstalk.crosstalk)
app.command()(chain.chain)
app.command()(noise.noise)
app.command()(readout.readout)
app.command()(tones.tones)
app.command()(match.match)
app.command()(paper.paper)
app.command()(cache.cache)
exports = typer.Typer(help="Write a Touchstone file, a netlist or a table for the layout.", **_PLAIN)
exports.command()(export.touchstone)
exports.command()(export.resonator)
exports.command()(export.netlist)
exports.command()(export.table)
app.add_typer(exports, name="export")
fits = typer.Typer(help="Fit a measured trace, survey, channel or chip.", **_PLAIN)
fits.command()(fit.trace)
fits.command()(fit.survey)
fits.command()(fit.channel)
fits.command()(fit.chip)
app.add_typer(fits, name="fit")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mumux-net {mx.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design, simulate and fit microwave SQUID multiplexers.

    To see a report, try: mumux validate nist -o report

    Exit status: 0 done and passed; 1 a check failed or a solver did not converge; 2 bad input or no ngspice.
    """


def main(arguments: list[str] | None = None) -> None:
    if (
        arguments is None
    ):  # a process of its own, in which the collector would take a fifth of a short command
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every terminal has Greek letters
    # Ending by an exception lets the workers be stopped and the drafts removed.
    previous = {
        number: signal.signal(number, lambda number, _: sys.exit(128 + number))
        for number in _ENDINGS
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    with warnings.catch_warnings():
        warnings.simplefilter("default", mx.MumuxWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            with checked_stdout():
                app(arguments, prog_name="mumux")
        except (mx.InputError, mx.NgspiceMissingError, mx.ConvergenceError) as error:
            say(f"Error: {error}")
            sys.exit(1 if isinstance(error, mx.ConvergenceError) else 2)
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
