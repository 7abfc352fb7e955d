"""Every status has its words, and the manual's page has the same ones as the product."""

import re
import runpy
from collections import Counter

import pytest

from mumux_net.engines.advice import entries, explain
from mumux_net.engines.states import Status
from mumux_net.report.readout.phrases import meaning
from tests.support import ROOT

PAIRS = Counter((each.label, command) for each in entries() for command in each.commands)


def test_every_status_has_an_entry_and_every_entry_a_status():
    # Only an exported netlist prints foreign_settings.
    assert {each.label for each in entries()} == {each.label for each in Status} | {"foreign_settings"}
    assert all(each.means.endswith(".") and each.do.endswith(".") for each in entries())
    assert not any("](" in each.means + each.do for each in entries())


def test_the_page_is_not_stale():
    page = runpy.run_path(str(ROOT / "docs" / "status_page.py"))
    assert page["PAGE"].read_text(encoding="utf-8") == page["text"](), "run python docs/status_page.py"


def test_a_status_has_one_meaning_in_each_command_and_the_commands_exist(mumux):
    assert set(PAIRS.values()) == {1}
    for command in {command for _, command in PAIRS}:
        assert mumux(*command.split(), "--help")[0] == 0, command


@pytest.mark.parametrize(
    ("source", "command"),
    [
        ("measured/trace", "fit "),
        ("measured/channel", "fit channel"),
        ("measured/chip", "fit chip"),
        ("measured/matching", "match"),
        ("analysis/demodulation", "demodulate"),
        ("analysis/crosstalk", "crosstalk"),
        ("readout_study", "readout"),
    ],
)
def test_each_status_in_a_command_s_source_is_listed_for_that_command(source, command):
    text = "".join(each.read_text(encoding="utf-8") for each in (ROOT / "mumux_net" / source).rglob("*.py"))
    used = {name.lower() for name in re.findall(r"\bStatus\.([A-Z][A-Z_0-9]+)", text)} - {"ok"}
    assert used and not used - {label for label, each in PAIRS if each.startswith(command)}


def test_a_word_is_explained_in_the_sense_of_its_command():
    assert "fit" in explain("not_converged", "fit survey")
    assert "steady" in explain("not_converged", "sweep")
    assert "same tone" in meaning("collision") and "Q values" in explain("collision", "fit survey")
