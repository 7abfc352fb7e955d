"""A resonator as an EM solver exports it: the S matrices of a three-port Touchstone file."""

import re
from pathlib import Path

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.design.files import rounding
from mumux_net.errors import InputError
from mumux_net.text.network_file import read_network, referred_to
from mumux_net.text.wording import counted

MAX_FREQUENCIES = 100_000
_AS_TOUCHSTONE = "export the S parameters of three ports as a Touchstone file (.s3p)"
_THREE_PORTS = (
    "export three ports: the feedline's two ends, and a third port from the resonator's end to ground in place "
    "of L_T, with no L_T or SQUID in the model"
)


def read_three_port(path: Path, z_feed: float) -> tuple[Floats, Complexes]:
    """Strictly rising frequencies in Hz, and S of shape (n, 3, 3) with the ports in the file's order.

    `path` is a Touchstone file, which may be compressed. Every port is referred to the real impedance `z_feed`
    in Ω. The message of an InputError does not name the file.
    """
    return read_with_rounding(path, z_feed)[:2]


def read_with_rounding(path: Path, z_feed: float) -> tuple[Floats, Complexes, Complexes]:
    """As `read_three_port`, and the changes of S by rounding, as `rounding.of_values` has them."""
    text, network = read_network(path, _AS_TOUCHSTONE)
    if (ports := network.s.shape[1]) != 3:
        raise InputError(f"has {counted(ports, 'port')}; {_THREE_PORTS}")
    if (count := network.frequency.size) > MAX_FREQUENCIES:
        raise InputError(
            f"has {count:,} frequencies, and the limit is {MAX_FREQUENCIES:,}; export a coarser sweep, since the "
            "three-port has no sharp resonance"
        )
    frequency, (s, rows, referred) = network.frequency, referred_to(z_feed, text, network)
    changes = rounding.of_values(network, normalised=not re.search(r"(?im)^\s*\[version\]", text))
    changes = np.array([referred(network.s + each) - s for each in changes])
    return frequency[rows], s[rows], changes[:, rows] + rounding.of_frequencies(frequency[rows], s[rows])
