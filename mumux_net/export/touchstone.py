"""A channel or a chip as a two-port for RF tools: a scikit-rf Network, Touchstone 1 and 2, and MDIF."""

import warnings
from pathlib import Path

import numpy as np
import skrf
from skrf.io.mdif import Mdif
from skrf.networkSet import NetworkSet

from mumux_net.analysis.chip.grid import resolving_grid
from mumux_net.analysis.chip.sweep import check_chip, chip_powers, chip_response
from mumux_net.analysis.query import file_error, request
from mumux_net.analysis.stability.instability import unstable_at
from mumux_net.arrays import Floats
from mumux_net.circuit import SINE, Channel, Chip, as_chip, coverage, incident_voltage, parameters
from mumux_net.design.files.writing import ends_values
from mumux_net.engines import registry, single_mode
from mumux_net.engines.network import NetworkEngine, NetworkModel
from mumux_net.engines.states import States, Status
from mumux_net.errors import ConvergenceError, InputError, MumuxWarning
from mumux_net.export.resonator import export_resonator
from mumux_net.storage.output import PathLike, check_target, comment_text, whole_files, write_texts
from mumux_net.text.wording import counted
from mumux_net.version import __version__

MAX_ROWS = 2_000_000
_VERSIONS = {".s2p": "1.0", ".ts": "2.0"}
_MDIF = (".mdf", ".mdif")


def to_network(
    channel: Channel | Chip,
    *,
    flux: float | str = 0.0,
    power: float | str | None = None,
    freq: request.Values | None = None,
    branch: str = "up",
    tolerance: float | None = None,
) -> skrf.Network:
    """The `network` engine's two-port at one flux.

    Args:
        channel: A channel, or a chip with every channel at the same flux.
        flux: The applied flux, in Φ0.
        power: The power at the chip, in dBm. Each frequency then has the load that a single tone of that power brings
            about there. By default the network is small-signal.
        freq: The frequencies, in Hz. By default they resolve each resonance.
        branch: Of several states, the one that a rising ("up") or a falling ("down") frequency sweep meets.
        tolerance: The error in S21 that a resonator's file may cause. By default it is judged as in `sweep`.

    Returns:
        The scikit-rf network.

    Examples:
        >>> network = mx.to_network(mx.load("nist"), flux=0.25)
        >>> network.nports, bool(network.is_passive())
        (2, True)
    """
    _check(channel)
    registry.choice(branch, registry.BRANCHES[:2], "branch")
    bias, frequency = request.single(flux, parameters.FLUX, "flux"), _grid(channel, freq, 1)
    limit = request.tolerance(tolerance, *NetworkEngine.tolerances)
    error, coarse = file_error.of_linear(as_chip(channel).channels, frequency, limit, tolerance is not None)
    if coarse.any():
        raise ConvergenceError(
            f"the resonator's file is too coarse: it may change S21 by {error.max():.1e}, and the tolerance "
            f"is {limit:g}. Export more frequencies with 12 digits or more, or give a larger tolerance"
        )
    level, drive = None, "small signal"
    if power is not None:
        level = request.single(power, parameters.POWER, "power")
        drive = (
            f"{level!r} dBm at the chip, one tone at a time, branch {branch}, no harmonics in the resonator"
        )
    network = _solved(channel, bias, level, frequency, branch)
    if level is not None and (unstable := unstable_at(channel, frequency, branch, (bias, level))):
        raise ConvergenceError(
            f"{unstable}, so it has no S-parameters there; lower the power, or leave those out"
        )
    if level is not None and not np.allclose(
        network.s, _solved(channel, bias, level, frequency, _other(branch)).s, atol=1e-6
    ):
        message = f"the response at flux {bias:g} is bistable; this is its {branch!r} branch"
        warnings.warn(message, MumuxWarning, stacklevel=2)
    network.name = f"flux_{bias:g}"
    network.comments = "\n".join(
        [
            f" mumux-net {__version__}, engine network, status ok",
            f" design: {comment_text(channel.name)}",
            f" flux: {bias!r} Phi0",
            f" power: {drive}",
            _description(channel),
            *_feedline(channel),
            *([f" the resonator's file may change S21 by {error.max():.1e}"] if error.max() > limit else []),
        ]
    )
    return network


def _check(design: Channel | Chip) -> None:
    if isinstance(design, Chip):
        check_chip(design)
    else:
        request.check_channel(design)


def _solved(
    design: Channel | Chip, flux: float, power: float | None, frequency: Floats, branch: str
) -> skrf.Network:
    if isinstance(design, Chip):
        level = None if power is None else float(chip_powers(design, power)[0])
        matrices, found = chip_response(design, flux, level, frequency, branch)
        _require_solved(found, flux, power)
        return skrf.Network(
            frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=matrices, z0=design.z_feed
        )
    model, amplitude = NetworkModel(design, flux), np.zeros_like(frequency)
    if power is not None:
        voltage = incident_voltage(design, float(request.powers(design, power)[0]))
        found = single_mode.states(model, voltage, frequency, branch)
        _require_solved(found, flux, power)
        amplitude = 2 * np.pi * found.phi_rf
    return model.network(frequency, model.screening(amplitude))


def _require_solved(found: States, flux: float, power: float | None) -> None:
    if np.any(found.status != Status.OK):
        drive = "small signal" if power is None else f"{power:g} dBm"
        raise ConvergenceError(f"no stable steady state was found at flux {flux:g} and {drive}")


def _description(design: Channel | Chip) -> str:
    if isinstance(design, Chip):
        span = "from port to port" if design.ends else "from the first tap to the last"
        coupling = f", m_neighbour {design.m_neighbour:.10g} H" if design.m_neighbour else ""
        return f" chip: {counted(len(design.channels), 'resonator')}, {span}{coupling}"
    values = {key: x for key, x in design.resonator.values.items() if key not in ("z_feed", "q_line")}
    values |= {key: getattr(design, key) for key in ("l_t", "q_line", "l_s", "m_t", "beta_l", "r_sg", "c_jj")}
    values |= {f"a{n}": each for n, each in enumerate(design.current_phase, 1) if design.junction != SINE}
    return " circuit (SI): " + ", ".join(f"{key} {x:.10g}" for key, x in values.items() if not np.isnan(x))


def _feedline(design: Channel | Chip) -> list[str]:
    values = ends_values(design) | ({"eps_eff": design.eps_eff} if any(design.lead) else {})
    said = ", ".join(f"{key} {x}" for key, x in values.items())
    return [f" feedline (SI): {comment_text(said)}"] if said else []


def _other(branch: str) -> str:
    return "down" if branch == "up" else "up"


def _grid(design: Channel | Chip, freq: request.Values | None, files: int) -> Floats:
    if isinstance(design, Channel):
        frequency = request.frequencies(design, freq, margin=10, least=1001, per_bandwidth=50)
    else:
        frequency = (
            resolving_grid(design) if freq is None else request.axis(freq, parameters.FREQUENCY, "freq")
        )
    coverage.check_frequencies(as_chip(design).channels, frequency := np.unique(frequency))
    if frequency.size * files > MAX_ROWS:
        raise InputError(
            f"{frequency.size * files:,} rows of S-parameters are more than the limit of {MAX_ROWS:,}"
        )
    return frequency


def export_touchstone(
    channel: Channel | Chip,
    path: PathLike,
    *,
    flux: request.Values = 0.0,
    power: float | str | None = None,
    freq: request.Values | None = None,
    branch: str = "up",
    tolerance: float | None = None,
) -> list[Path]:
    """Write the two-port of `to_network` at each flux.

    Args:
        channel: A channel, or a chip with every channel at the same flux.
        path: A name in .s2p gives Touchstone 1, and in .ts Touchstone 2. A name in .mdf gives one MDIF file with the
            flux as its variable. With several fluxes, or with no such ending, the result is a folder of that name
            without its ending, with a file for each flux. A name in .s3p gives `export_resonator`.
        flux: The applied fluxes, in Φ0.
        power: The power at the chip, in dBm. Each frequency then has the load that a single tone of that power brings
            about there. By default the network is small-signal.
        freq: The frequencies, in Hz. By default they resolve each resonance.
        branch: Of several states, the one that a rising ("up") or a falling ("down") frequency sweep meets.
        tolerance: The error in S21 that a resonator's file may cause. By default it is judged as in `sweep`.

    Returns:
        The files that were written.

    Examples:
        >>> [path.name for path in mx.export_touchstone(mx.load("nist"), "channel.s2p", flux=0.25)]
        ['channel.s2p']
    """
    if Path(path).suffix.lower() == ".s3p":
        return [export_resonator(channel, path, freq=freq)]  # type: ignore[arg-type]
    _check(channel)
    fluxes = list(dict.fromkeys((request.axis(flux, parameters.FLUX, "flux") + 0.0).tolist()))
    frequency = _grid(channel, freq, len(fluxes))
    suffix = Path(path).suffix.lower()
    targets = [check_target(path)] if suffix in _MDIF else _touchstone_targets(Path(path), fluxes)
    networks = [
        to_network(channel, flux=each, power=power, freq=frequency, branch=branch, tolerance=tolerance)
        for each in fluxes
    ]
    if suffix in _MDIF:
        with whole_files(targets) as (draft,):
            Mdif.write(
                NetworkSet(networks),
                str(draft),
                values={"flux_phi0": fluxes},
                data_types={"flux_phi0": "double"},
                comments=[
                    line.strip() for line in networks[0].comments.splitlines() if not line.startswith(" flux")
                ],
                skrf_comment=False,
            )
        return targets
    version = _VERSIONS.get(suffix, "1.0")
    # The default format writes each number in full, which a narrow line at a high frequency needs.
    texts = [
        each.write_touchstone(return_string=True, skrf_comment=False, version=version) for each in networks
    ]
    write_texts(dict(zip(targets, texts, strict=True)))
    return targets


def _touchstone_targets(path: Path, fluxes: list[float]) -> list[Path]:
    suffix = path.suffix.lower()
    if suffix in _VERSIONS and len(fluxes) == 1:
        return [check_target(path)]
    if suffix not in _VERSIONS and suffix[1:2].isalpha() and not path.is_dir():
        raise InputError(f"{path}: the name must end in .s2p, .ts, .mdf or .s3p, or be a folder")
    folder = check_target(path.with_suffix("") if suffix in _VERSIONS else path, folder=True)
    labels = [f"{each:.6g}" for each in fluxes]
    if len(set(labels)) < len(labels):
        labels = [repr(each) for each in fluxes]
    ending = suffix if suffix in _VERSIONS else ".s2p"
    return [check_target(folder / f"flux_{name}{ending}") for name in labels]
