"""`python -m tests.released.write FOLDER` stores what the installed release offers and writes."""

import contextlib
import json
import sys
from pathlib import Path

import numpy as np
import skrf

import mumux_net as mx
from mumux_net.cli.main import main
from tests.released import surface
from tests.released.cases import CASES, design_values, typed_keys
from tests.released.programs import COMMANDS, PROGRAMS
from tests.support import QUICK


def _designs(folder):
    frequency = np.geomspace(1e4, 1e8, 90)
    s21 = 0.5 / (1 + 1j * frequency / (0.7 * 4e6) - (frequency / 4e6) ** 2)
    line = skrf.Network(f=frequency, f_unit="Hz", s=s21[:, None, None] * np.array([[0, 1], [1, 0]]))
    line.write_touchstone(folder / "line", skrf_comment=False, format_spec_A="{:.6g}", format_spec_B="{:.6g}")
    nist, ramp = mx.load("nist"), {"rate": "20 kHz", "quanta": 2.5, "reset_time": "1 us", "discard": "9 us"}
    path = mx.save(nist.replace(**ramp), folder / "measured_line.toml")
    path.write_text(path.read_text().replace("[ramp]\n", '[ramp]\nline = "line.s2p"\n'))
    lumped = mx.load("lumped")
    f_r = mx.resonance(lumped, flux=0.25).f_r.item()
    mx.export_resonator(lumped, folder / "resonator.s3p", freq=f_r + np.linspace(-6e7, 6e7, 13))
    (folder / "sampled.toml").write_text(
        '[resonator]\ntouchstone = "resonator.s3p"\nl_t = 1.2e-10\n[squid]\nl_s = 4e-11\nm_t = 7.8e-12\nbeta_l = 0.35'
    )
    readout = {"m_in": "228 pH", "freq": "5515.6 MHz", "power": -76, "temperature": "2.5 K"}
    chip = mx.synthesise_chip(band="5 GHz:5.01 GHz", spacing="10 MHz", bandwidth="1 MHz", lumped=True)
    return {
        "ramp.toml": nist.replace(line_freq="4.5 MHz", line_q=5.6, **ramp, **readout),
        "measured_line.toml": mx.load(path),
        "lumped.toml": lumped,
        "sampled.toml": mx.load(folder / "sampled.toml"),
        "series.toml": nist.replace(current_phase=[1.0, -0.12, 0.02]),
        "chip.toml": mx.Chip(channels=tuple(each.replace(rate="50 kHz", quanta=2) for each in chip.channels)),
    }


def _thinned(value):
    """A list keeps only the items that add a key or a type."""
    if isinstance(value, dict):
        return {key: _thinned(each) for key, each in value.items()}
    if not isinstance(value, list):
        return value
    kept = []
    for each in map(_thinned, value):
        if typed_keys([each]) - typed_keys(kept):
            kept.append(each)
    return kept


def write(folder):
    folder.mkdir()
    known = {
        fact for path in folder.parent.glob("*/api.txt") for fact in path.read_text("utf-8").splitlines()
    }
    (folder / "api.txt").write_text("".join(f"{x}\n" for x in surface.facts() if x not in known), "utf-8")
    designs = _designs(folder)
    values = {}
    for name, design in designs.items():
        (folder / name).unlink(missing_ok=True)
        values[name] = design_values(mx.save(design, folder / name))
    (folder / "designs.json").write_text(json.dumps(values) + "\n")
    for name, case in (CASES | {"validate": lambda: mx.validate(QUICK), "paper": mx.audit_paper}).items():
        (folder / f"{name}.json").write_text(json.dumps(_thinned(case().to_dict())) + "\n")
    for program in PROGRAMS:
        mx.save_dataset(program(), folder / f"{program.__name__}.nc")
    for name, line in COMMANDS.items():
        with contextlib.suppress(SystemExit):
            main([*line.split(), "-o", str(folder / name)])


if __name__ == "__main__":
    write(Path(sys.argv[1]))
