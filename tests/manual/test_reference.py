"""The API reference is whole, and its examples give what they show."""

import inspect
import re

import griffe
import pytest

import mumux_net as mx
from tests.support import ROOT, run_example

NAMES = sorted(set(mx.__all__) - {"__version__"})
CALLABLES = {name: getattr(mx, name) for name in NAMES if inspect.isfunction(getattr(mx, name))} | {
    each.__qualname__: each for each in (mx.Channel, mx.Channel.replace, mx.Chip, mx.Chip.channel)
}
UNITS = {
    "Hz": "at band bandwidth centre f0 f_r flux_freq freq line_freq min_spacing rate readout_swing spacing swing track_rate",
    "Φ0": "flux flux_offset max_noise quanta",
    "dBm": "iip3 power",
    "dB": "attenuation",
    "s": "delay discard reset_time start track_delay",
    "K": "temperature",
    "H": "l_s l_t m_in m_mod m_t",
    "F": "c_c c_jj",
    "Ω": "r_sg z0 z_feed",
    "m": "pitch positions",
}
UNIT_OF = {name: unit for unit, names in UNITS.items() for name in names.split()}


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: mumux_net\.(\w+)$", page, re.MULTILINE)) == NAMES
    assert all(getattr(mx, name).__doc__ for name in NAMES)


@pytest.mark.parametrize("name", CALLABLES)
def test_each_parameter_is_given_with_its_unit_and_the_result_too(name):
    function = CALLABLES[name]
    parsed = griffe.Docstring(inspect.getdoc(function)).parse("google", warnings=False)
    sections = {section.kind.value: section.value for section in parsed}
    described = {each.name.lstrip("*"): each.description for each in sections["parameters"]}
    assert list(described) == [each for each in inspect.signature(function).parameters if each != "self"]
    for parameter in described.keys() & UNIT_OF.keys():
        assert re.search(rf"\bin\s{UNIT_OF[parameter]}\b", described[parameter]), parameter
    assert inspect.isclass(function) or sections["returns"]


# The audit takes long, so test_paper_audit.py runs its example and goes on with the result.
@pytest.mark.parametrize("name", [name for name in CALLABLES if name != "audit_paper"])
def test_each_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_example(CALLABLES[name])
