"""A resonator alone as a three-port, as an EM solver would give it."""

from pathlib import Path

import numpy as np
import skrf

from mumux_net.analysis.query import request
from mumux_net.arrays import Floats
from mumux_net.circuit import Channel, coverage, parameters, small_signal, uncertainty
from mumux_net.circuit.channel import without_ends
from mumux_net.circuit.resonators.sampled import Sampled
from mumux_net.design.files.three_port import MAX_FREQUENCIES
from mumux_net.errors import InputError
from mumux_net.storage.output import PathLike, check_target, comment_text, write_texts
from mumux_net.version import __version__

_VERSIONS = {".s3p": "1.0", ".ts": "2.0"}
_HARMONICS = 64
_STEPS_A_HARMONIC = 60


def export_resonator(channel: Channel, path: PathLike, *, freq: request.Values | None = None) -> Path:
    """Write the resonator without L_T, the SQUID and the ends of its feedline, as a three-port.

    Ports 1 and 2 are the feedline's ends, and port 3 is where L_T goes to ground. All refer to the feedline's
    impedance. A design that names the file with `touchstone` gives the same answers.

    Args:
        channel: The channel, from `load` or `synthesise`.
        path: The file to write. A name in .s3p gives Touchstone 1, and in .ts Touchstone 2.
        freq: The frequencies, in Hz. By default they reach the 64th harmonic of the resonance.

    Returns:
        The file's path.

    Examples:
        >>> mx.export_resonator(mx.load("lumped"), "resonator.s3p").name
        'resonator.s3p'
    """
    target = check_target(path, tuple(_VERSIONS))
    if not isinstance(channel, Channel):
        raise InputError(
            "a three-port holds one resonator; pick a channel with --channel (in Python, chip.channel())"
        )
    channel = without_ends(channel)
    frequency = (
        _grid(channel) if freq is None else np.unique(request.axis(freq, parameters.FREQUENCY, "freq"))
    )
    if frequency.size > MAX_FREQUENCIES:
        raise InputError(
            f"freq: {frequency.size:,} frequencies are more than the limit of {MAX_FREQUENCIES:,}"
        )
    coverage.check_frequencies([channel], frequency)
    media = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(frequency, unit="Hz"), z0=channel.z_feed)
    network = channel.resonator.network(media)
    network.name, network.port_names = "resonator", None
    network.comments = "\n".join(
        [
            f" mumux-net {__version__}: a {channel.resonator.kind} resonator, without L_T and the SQUID",
            f" design: {comment_text(channel.name)}",
            f" 1 is the feedline in, 2 the feedline out, and 3 the place of l_t = {channel.l_t!r} H",
            *([f" {said}"] if (said := uncertainty.remarks(channel)) else []),
        ]
    )
    version = _VERSIONS[target.suffix.lower()]
    write_texts({target: network.write_touchstone(return_string=True, skrf_comment=False, version=version)})
    return target


def _grid(channel: Channel) -> Floats:
    if isinstance(channel.resonator, Sampled):
        return channel.resonator.samples.frequency
    step = float(f"{small_signal.mode(channel).frequency / _STEPS_A_HARMONIC:.4g}")
    return step * np.arange(1, (_HARMONICS + 0.5) * _STEPS_A_HARMONIC)
