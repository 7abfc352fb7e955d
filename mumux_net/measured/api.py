"""`fit_trace`, `fit_survey` and `fit_channel`."""

from mumux_net.circuit import PARAMETERS, Channel, Chip, Parameter, as_chip
from mumux_net.engines.registry import choice
from mumux_net.errors import InputError
from mumux_net.measured.channel.fit import METHODS, ChannelFit, fit_sweep
from mumux_net.measured.channel.values import FitOptions
from mumux_net.measured.data import check_phase
from mumux_net.measured.readers.choices import Ports
from mumux_net.measured.readers.sources import Source, read_sweep, read_trace
from mumux_net.measured.survey import SurveyFit, fit_all
from mumux_net.measured.trace.fit import TraceFit
from mumux_net.measured.trace.magnitude import fit_any
from mumux_net.parallel.workers import Progress
from mumux_net.text import units
from mumux_net.text.files import blaming

_DELAY = Parameter(units.Kind("time", "s", "50 ns", ("s", "sec")), -1e-3, 1e-3)
RESISTANCE = Parameter(units.RESISTANCE, 1e-3, 1e9)
_SPACING = Parameter(units.FREQUENCY, 100, 1e11)


def fit_trace(
    source: Source,
    *,
    columns: str | None = None,
    delay: float | str | None = None,
    ports: Ports | None = None,
    centre: float | str | None = None,
) -> TraceFit:
    """Fit one notch resonance.

    Args:
        source: A path, a `skrf.Network`, a pair (frequencies in Hz, complex S21), or a mapping from column names to
            arrays.
        columns: What the columns of a table hold, such as "ghz,db,rad".
        delay: Hold the cable's delay at this value, in s.
        ports: The device's input and output, such as (3, 4) or "S43". By default the pair with a resonance.
        centre: What the file's frequencies are relative to, in Hz.

    Returns:
        The fit. Magnitudes alone give f_r, Q_l and `depth_db`, and NaN for what needs the phase.

    Examples:
        >>> fit = mx.fit_trace(mx.to_network(mx.load("nist"), flux=0.25))
        >>> fit.status, round(fit.f_r_hz / 1e9, 3)
        ('ok', 5.516)
    """
    held = _optional(_DELAY, delay, "delay")
    return fit_any(read_trace(source, columns, ports=ports, centre=centre), held)


def fit_survey(
    source: Source,
    *,
    columns: str | None = None,
    min_spacing: float | str | None = None,
    ports: Ports | None = None,
    centre: float | str | None = None,
    design: Chip | Channel | None = None,
) -> SurveyFit:
    """Find and fit every resonance of a wide scan.

    Args:
        source: A path, a `skrf.Network`, a pair (frequencies in Hz, complex S21), or a mapping from column names to
            arrays.
        columns: What the columns of a table hold, such as "ghz,db,rad".
        min_spacing: Neighbours closer than this, in Hz, are listed as collisions. By default three of their
            bandwidths.
        ports: The device's input and output, such as (3, 4) or "S43". By default the pair with a resonance.
        centre: What the file's frequencies are relative to, in Hz.
        design: A chip whose channels name the resonances, as by `match`.

    Returns:
        The resonances and their collisions.

    Examples:
        >>> chip = mx.synthesise_chip(band="5 GHz:5.04 GHz", spacing="20 MHz", bandwidth="1 MHz", q_line=1e5)
        >>> survey = mx.fit_survey(mx.to_network(chip, freq="4.98 GHz:5.06 GHz:2001"))
        >>> [fit.status for fit in survey.resonances]
        ['ok', 'ok', 'ok']
    """
    chip = None if design is None else as_chip(design)
    spacing = _optional(_SPACING, min_spacing, "min_spacing")
    trace = read_trace(source, columns, ports=ports, centre=centre)
    with blaming(trace.source):
        check_phase(trace, "a survey")
    survey = fit_all(trace, spacing)
    if chip is None:
        return survey
    from mumux_net.measured.match_api import with_names  # a plain survey needs none of it

    return with_names(survey, chip)


def fit_channel(
    source: Source,
    *,
    l_s: float | str,
    method: str = "joint",
    fit_a2: bool = False,
    l_t: float | str | None = None,
    z0: float | str | None = None,
    q_c: float | str | None = None,
    q_i: float | str | None = None,
    resistance: float | str | None = None,
    delay: float | str | None = None,
    columns: str | None = None,
    resonator: int | None = None,
    ports: Ports | None = None,
    centre: float | str | None = None,
    progress: Progress | None = None,
) -> ChannelFit:
    """Fit one channel's sweep of modulation current and power, with no starting values.

    Args:
        source: The path of a table, a .npz file, a folder of traces or their list; or a mapping from column names to
            arrays.
        l_s: The SQUID's inductance, in H. The data cannot give it.
        method: "joint" is one fit of all traces, and "staged" is the paper's.
        fit_a2: Fit a2 of I = I_c (sin δ + a2 sin 2δ) too, by the joint method. The status is "a2_degenerate" if the
            data cannot tell it from β_L.
        l_t: The load inductance, in H. By default 150 pH.
        z0: The line's impedance, in Ω. By default 50 Ω.
        q_c: The coupling quality factor, for a table of f_r alone.
        q_i: The internal quality factor, for such a table.
        resistance: For a sweep of the bias voltage, the whole resistance that it drives, in Ω. It gives M_mod.
        delay: Hold the cable's delay at this value, in s.
        columns: What the columns of a table hold, such as "ghz,db,rad".
        resonator: Which of several in a file, counting from 0.
        ports: The device's input and output, such as (3, 4) or "S43". By default the pair with a resonance.
        centre: What the file's frequencies are relative to, in Hz.
        progress: A function that is called with the pieces of work done and their total.

    Returns:
        The fit, whose `channel` is a design.

    Examples:
        >>> channel = mx.synthesise(f_r="5 GHz", bandwidth="1 MHz", beta_l=0.4, l_s="46 pH")
        >>> found = mx.resonance(channel, "exact", flux="0:1.2:25", power=-120)
        >>> fit = mx.fit_channel({"flux_phi0": found.flux, "f_r_hz": found.f_r[:, 0]}, l_s="46 pH")
        >>> fit.status, round(fit.beta_l, 2)
        ('ok', 0.4)
    """
    options = FitOptions(
        l_s=PARAMETERS["l_s"].read(l_s, "l_s"),
        l_t=_optional(PARAMETERS["l_t"], l_t, "l_t"),
        z0=_optional(PARAMETERS["z0"], z0, "z0"),
        method=choice(method, METHODS, "method"),
        delay=_optional(_DELAY, delay, "delay"),
        q_c=_optional(Parameter(units.PLAIN, 10, 1e9), q_c, "q_c"),
        q_i=_optional(PARAMETERS["q_line"], q_i, "q_i"),
        fit_a2=bool(fit_a2),
        resistance=_optional(RESISTANCE, resistance, "resistance"),
    )
    if fit_a2 not in (True, False):
        raise InputError(
            f"fit_a2: must be True or False, not {fit_a2!r}; a2 is fitted with no starting value"
        )
    if fit_a2 and options.method == "staged":
        raise InputError(
            "fit_a2: the staged method is the paper's as printed, whose junction is sin δ; use the joint method"
        )
    return fit_sweep(read_sweep(source, columns, resonator, ports=ports, centre=centre), options, progress)


def _optional(parameter: Parameter, value: float | str | None, label: str) -> float | None:
    return None if value is None else parameter.read(value, label)
