"""Chips as a process makes them, and as a perfect fit would report them. None of it uses the product's own process."""

import dataclasses

import numpy as np

import mumux_net as mx
from mumux_net.circuit import Bank
from mumux_net.circuit.resonators.cpw import cpw_line
from mumux_net.rules.figures import Figures


def comb(count=12, **more):
    targets = {"bandwidth": 300e3, "m_mod": 13e-12} | more
    return mx.synthesise_chip(band=f"5 GHz:{5e9 + (count - 1) * 4e6}", spacing=4e6, **targets)


def made(design, shifts, scatter=None, seed=0):
    """`shifts` are factors, one for all or one for each channel. `scatter` is in shares."""
    rng, count, channels = np.random.default_rng(seed), len(design.channels), []
    factors = {key: np.broadcast_to(each, count) for key, each in shifts.items()}
    for key, size in (scatter or {}).items():
        factors[key] = factors.get(key, 1.0) * (1 + size * rng.standard_normal(count))
    for index, channel in enumerate(design.channels):
        own = {key: float(each[index]) for key, each in factors.items()}
        if line := channel.line:
            sheet = line.cpw.sheet_inductance * own.pop("sheet_inductance", 1)
            line = cpw_line(
                line.length * own.pop("length", 1), dataclasses.replace(line.cpw, sheet_inductance=sheet)
            )
            channel = dataclasses.replace(channel, line=line, f0=line.f0, z0=line.z0)
        values = vars(channel) | channel.resonator.values | {"i_c": channel.i_c}
        channels.append(channel.replace(**{key: values[key] * each for key, each in own.items()}))
    return design.replace(channels=channels, process={})


@np.errstate(all="ignore")
def figures(chip):
    return Figures(Bank.of(chip.channels)).named() | {"m_mod_h": Bank.of(chip.channels).m_mod}


def results(chip, keys=("f_r_hz", "q_c", "q_i", "beta_l", "swing_hz", "m_mod_h"), errors=None, seed=1):
    """`errors` are shares, which are drawn and stated."""
    found, rng = figures(chip), np.random.default_rng(seed)
    rows = [{"name": each.name, "status": "ok"} for each in chip.channels]
    for key in keys:
        error = (errors or {}).get(key)
        for row, value in zip(rows, found[key].tolist(), strict=True):
            row[key] = value * (1 + (error or 0) * rng.standard_normal())
            row[f"{key}_err"] = error and error * value
    return {"channels": rows}


def misses(chip, design, key):
    return figures(chip)[key] / figures(design)[key] - 1
