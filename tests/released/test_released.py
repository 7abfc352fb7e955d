import csv
import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.design.files.reading import load_any
from mumux_net.text.plain import plain
from tests.released import surface
from tests.released.cases import CASES, design_values, lost_keys
from tests.released.programs import COMMANDS, PROGRAMS

pytestmark = pytest.mark.quick
FIRST, SECOND = RELEASES = [Path(__file__).with_name(name) for name in ("bf366d3", "18596ae")]
# What a solver says of its own work, and what is only rounding error in these programs.
DIAGNOSTICS = ("error_estimate", "harmonics", "power_imbalance", "misfit")


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def assert_holds(now, then, path="", rel=1e-12):
    if isinstance(then, dict):
        for key, each in then.items():
            assert_holds(now[key], each, f"{path}.{key}", {"f_r": 1e-8, "flux": 1e-3}.get(key, rel))
    elif isinstance(then, list):
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}[{place}]", rel)
    else:
        assert now == (pytest.approx(then, rel=rel, abs=0) if isinstance(then, float) else then), path


def assert_alike(now, then, share, name):
    if then.dtype.kind in "fc":
        np.testing.assert_allclose(now, then, rtol=0, atol=share * np.abs(then).max(), err_msg=name)
    else:
        assert now.tolist() == then.tolist(), name


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_name_argument_and_flag_is_still_there(release):
    facts = set(surface.facts())
    released = (release / "api.txt").read_text(encoding="utf-8").splitlines()
    assert [fact for fact in released if not surface.holds(fact, facts)] == []


@pytest.mark.parametrize("name", stored(FIRST, "designs"))
def test_a_released_design_file_opens_whole(name, tmp_path):
    design = load_any(FIRST / name)
    assert_holds(plain(dataclasses.asdict(design)), stored(FIRST, "designs")[name])
    assert load_any(mx.save(design, tmp_path / name)) == design


@pytest.mark.parametrize("name", stored(SECOND, "designs"))
def test_a_released_design_file_is_the_same_circuit_under_the_same_ramp(name, tmp_path):
    path = shutil.copytree(SECOND, tmp_path / "designs") / name
    for each in (path, mx.save(load_any(path), path.with_name("again.toml"))):
        assert_holds(design_values(each), stored(SECOND, "designs")[name])


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("name", ["validate", "validate_measured"])
def test_the_design_in_released_results_is_the_channel_that_was_solved(release, name, tmp_path):
    results = stored(release, name)
    (tmp_path / "a.toml").write_text(results["design_file"], encoding="utf-8")
    channel = mx.load(tmp_path / "a.toml")
    expected = results["channel"] | {"power": results["spice_points"][0]["power_dbm"]}
    assert_holds(plain(dataclasses.asdict(channel) | {"i_c": channel.i_c}), expected)


@pytest.mark.parametrize("name", CASES)
def test_results_keep_every_released_key_with_its_type(name):
    assert lost_keys(CASES[name](), name) == []


@pytest.mark.ngspice
@pytest.mark.xdist_group("quick_validation")
def test_a_validation_keeps_every_released_key_with_its_type(quick_validation):
    assert lost_keys(quick_validation, "validate") == []


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.__name__)
def test_a_released_program_gives_its_released_dataset(program, tmp_path):
    now, then = program(), mx.load_dataset(SECOND / f"{program.__name__}.nc")
    assert set(then.attrs) <= set(now.attrs)
    assert now.attrs["kind"] == then.attrs["kind"]
    for name, variable in then.variables.items():
        assert (now[name].dims, now[name].attrs.get("units")) == (variable.dims, variable.attrs.get("units"))
        if name not in DIAGNOSTICS and (program.__name__, name) != ("demodulate", "noise"):
            share = 1e-8 if name in ("freq", "f_r", "tone") else PROGRAMS[program]
            assert_alike(now[name].values, variable.values, share, name)
    assert mx.export_table(then, tmp_path / "table.csv").read_text().count("\n") > 1


def columns(lines):
    header, *rows = csv.reader(lines)
    found = {name: np.array(each) for name, each in zip(header, zip(*rows, strict=True), strict=True)}
    return {name: each if name == "status" else each.astype(float) for name, each in found.items()}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_released_command_prints_its_released_table(mumux, name):
    status, out, _ = mumux(*COMMANDS[name].split())
    now, then = columns(out.splitlines()), columns((SECOND / name).read_text().splitlines())
    assert (status, list(now)[: len(then)]) == (0, list(then))
    for key in then.keys() - set(DIAGNOSTICS):
        assert_alike(now[key], then[key], 1e-8 if key == "f_r_hz" else 2e-3, key)


def test_a_released_record_is_demodulated_and_drawn(tmp_path):
    """The dataset's signal rises by 0.05 Φ0 in each period, and the table has none."""
    record = mx.load_dataset(SECOND / "ramp.nc")
    assert mx.demodulate(record).flux.diff("time").values == pytest.approx([0.05, 0.05], abs=2e-3)
    still = mx.demodulate(SECOND / "ramp.csv", rate="20 kHz", quanta=2)
    assert still.status.values.tolist() == ["ok"] * 3
    assert np.ptp(still.flux.values) < 1e-6
    assert mx.plot(record, tmp_path / "ramp.png").axes
