"""Predicts the six measured resonance frequencies of NIST resonator 2, at three currents and two powers.

    python -m validation.nist_frequencies DATA [PICTURE]

DATA holds umux-cmt/, with the table and the parameters published in QTSF-Mines/umux-cmt. Nothing is fitted here.
But those parameters, the attenuation of 62.9 dB among them, were themselves fitted to this device, so this tests
the model's shape and scale and is no blind prediction. Exits with 1 if an engine misses by 10 kHz rms.
"""

import math
import sys
import tomllib
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.arrays import Floats
from mumux_net.measured.overlay import overlay
from mumux_net.measured.readers.sources import read_sweep
from mumux_net.report.fit import figures as fit_figures
from mumux_net.text.units import PHI0

ATTENUATION = 62.9
LIMIT = 10e3
TABLE = "umux-cmt/res2_measured_fr_vs_flux_power_table.csv"


def device(data: Path) -> mx.Channel:
    """The bundled design, with the flux that was trapped in that cool-down."""
    squid = tomllib.loads((data / "umux-cmt/nist_res2_2026-09-26.toml").read_text())["squids"]
    offset = (math.pi / 2 + squid["lamb"]) / (2 * math.pi) + squid["Mfr"] * squid["trapped_current"] / PHI0
    return mx.load("nist").replace(flux_offset=offset)


def misses(data: Path, engine: str, attenuation: float = ATTENUATION) -> Floats:
    """Measured minus predicted, in Hz; NaN where the engine failed."""
    channel, sweep = device(data), read_sweep(data / TABLE)
    assert sweep.table and channel.m_mod
    points = [
        mx.resonance(channel, engine, flux=flux, power=power - attenuation)
        for flux, power in zip(
            sweep.bias * channel.m_mod / PHI0 + channel.flux_offset, sweep.power, strict=True
        )
    ]
    return sweep.table.f_r - np.array([each.f_r.where(each.status == "ok").item() for each in points])


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def main(data: Path, picture: Path | None = None) -> int:
    sweep, found = read_sweep(data / TABLE), {engine: misses(data, engine) for engine in ("exact", "hb")}
    assert sweep.table
    print("current (µA)  VNA (dBm)  measured (MHz)  − exact (kHz)  − hb (kHz)")
    for current, power, f_r, exact, hb in zip(
        sweep.bias, sweep.power, sweep.table.f_r, *found.values(), strict=True
    ):
        print(f"{current * 1e6:12.1f}{power:11.0f}{f_r / 1e6:16.4f}{exact / 1e3:15.1f}{hb / 1e3:12.1f}")
    print(f"{'rms':<39}{rms(found['exact']) / 1e3:15.1f}{rms(found['hb']) / 1e3:12.1f}")
    print(
        f"With the attenuators' own 61 dB, exact misses by {rms(misses(data, 'exact', 61)) / 1e3:.1f} kHz rms."
    )
    if picture:
        fit_figures.channel(overlay(device(data), data / TABLE, attenuation=ATTENUATION)).savefig(
            picture, dpi=80
        )
    return 0 if all(rms(each) < LIMIT for each in found.values()) else 1


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:3])) if len(sys.argv) > 1 else __doc__)
