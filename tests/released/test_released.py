import dataclasses
import json
from pathlib import Path

import pytest

import mumux_net as mx
from mumux_net.design.files.reading import load_any
from mumux_net.output import json_text
from mumux_net.text.plain import plain
from tests.released import surface
from tests.released.cases import CASES, typed_keys

STORED = Path(__file__).with_name("stored")


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))


def assert_holds(now, then, path=""):
    if isinstance(then, dict):
        for key, each in then.items():
            assert_holds(now[key], each, f"{path}.{key}")
    elif isinstance(then, list):
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}[{place}]")
    else:
        assert now == (pytest.approx(then, rel=1e-12, abs=0) if isinstance(then, float) else then), path


def assert_same_keys(result, name):
    lost = typed_keys(stored(name)) - typed_keys(json.loads(json_text(result.to_dict())))
    # Advice could always be null, and is for the validated channel, where no one value meets all rules.
    assert [key for key in sorted(lost) if not (name.startswith("validate") and ".advice" in key[0])] == []


def test_every_released_name_argument_and_flag_is_still_there():
    facts = set(surface.facts())
    released = (STORED / "api.txt").read_text(encoding="utf-8").splitlines()
    assert [fact for fact in released if not surface.holds(fact, facts)] == []


@pytest.mark.parametrize("name", stored("designs"))
def test_a_released_design_file_opens_whole(name, tmp_path):
    design = load_any(STORED / name)
    assert_holds(plain(dataclasses.asdict(design)), stored("designs")[name])
    assert load_any(mx.save(design, tmp_path / name)) == design


@pytest.mark.parametrize("name", ["validate", "validate_measured"])
def test_the_design_in_released_results_is_the_channel_that_was_solved(name, tmp_path):
    results = stored(name)
    (tmp_path / "a.toml").write_text(results["design_file"], encoding="utf-8")
    channel = mx.load(tmp_path / "a.toml")
    expected = results["channel"] | {"power": results["spice_points"][0]["power_dbm"]}
    assert_holds(plain(dataclasses.asdict(channel) | {"i_c": channel.i_c}), expected)


@pytest.mark.parametrize("name", CASES)
def test_results_keep_every_released_key_with_its_type(name):
    assert_same_keys(CASES[name](), name)


@pytest.mark.ngspice
@pytest.mark.xdist_group("quick_validation")
def test_a_validation_keeps_every_released_key_with_its_type(quick_validation):
    assert_same_keys(quick_validation, "validate")
