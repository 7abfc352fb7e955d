"""`fit_chip`."""

from concurrent.futures import Executor

from mumux_net.circuit import Channel, Chip, as_chip
from mumux_net.design.defaults import TARGET_BETA_L
from mumux_net.design.synthesis import template_of
from mumux_net.errors import InputError
from mumux_net.measured.api import RESISTANCE
from mumux_net.measured.chip.fit import fit_band
from mumux_net.measured.chip.result import ChipFit
from mumux_net.measured.chip.verdict import requirement_of, with_verdicts
from mumux_net.measured.readers.choices import Ports
from mumux_net.measured.readers.sources import Source, read_sweep
from mumux_net.parallel.workers import Progress, Workers
from mumux_net.text.files import blaming


def fit_chip(
    source: Source,
    design: Chip | Channel | None = None,
    *,
    max_noise: float | str | None = None,
    l_s: float | str | None = None,
    resistance: float | str | None = None,
    columns: str | None = None,
    ports: Ports | None = None,
    centre: float | str | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ChipFit:
    """Find and fit every channel of a band that was swept against bias, at one power or several.

    Args:
        source: The path of a table, a .npz or .mat file, a folder of traces or their list; a mapping from names to
            arrays; or a dataset of `sweep`.
        design: The chip as it was drawn. It gives the channels their names, and the values that the data cannot give.
        max_noise: A channel works only up to this noise. It is in Φ0/√Hz, or a current like "20 pA". By default
            the design's `max_flux_noise` and `max_current_noise`.
        l_s: With no design, the SQUIDs' inductance, in H. By default 46 pH.
        resistance: For a sweep of the bias voltage, the whole resistance that it drives, in Ω. It gives M_mod.
        columns: What the columns of a table hold, such as "ua,ghz,db,rad".
        ports: The device's input and output, such as (3, 4) or "S43". By default the pair with a resonance.
        centre: What the file's frequencies are relative to, in Hz.
        jobs: The number of cores to use. By default, all.
        executor: Run the fits there, such as on a Dask cluster.
        progress: A function that is called with the pieces of work done and their total.

    Returns:
        The channels, each with its status, the chip as it was made, its yield, and the process that made it.

    Examples:
        >>> chip = mx.synthesise_chip(band="5 GHz:5.02 GHz", spacing="20 MHz", bandwidth="1 MHz", beta_l=0.4)
        >>> swept = mx.sweep(chip, "network", freq="4.99 GHz:5.03 GHz:401", flux="0:1.2:13", power=-100)
        >>> [(each.status, round(each.beta_l, 2)) for each in mx.fit_chip(swept).channels]
        [('ok', 0.4), ('ok', 0.4)]
    """
    workers, drawn = Workers(jobs, executor, progress), None if design is None else as_chip(design)
    limits = requirement_of(drawn, max_noise)
    ohms = None if resistance is None else RESISTANCE.read(resistance, "resistance")
    squids = [each for each in (drawn.channels if drawn else ()) if isinstance(each, Channel)]
    if squids and l_s is not None:
        raise InputError("l_s: the design has its own; change it there, or leave it out")
    fixed = {"l_s": l_s, "z_feed": drawn.z_feed if drawn else None}
    usual = squids[len(squids) // 2] if squids else template_of(TARGET_BETA_L, False, False, fixed)
    sweep = read_sweep(source, columns, ports=ports, centre=centre, whole_band=True)
    with blaming(sweep.source):
        if sweep.table:
            raise InputError(
                "holds f_r alone, and `fit chip` needs S21. `fit channel` fits one channel's f_r against bias, and "
                "`match` names a list of resonances"
            )
        if ohms and sweep.bias_unit != "V":
            raise InputError(f"resistance is for a sweep of voltage, and this bias is in {sweep.bias_unit}")
        with workers.in_stages() as stage:
            fit = fit_band(sweep, drawn, usual, ohms, stage("fitting the resonances"))
            return with_verdicts(fit, limits, stage("judging the channels"))
