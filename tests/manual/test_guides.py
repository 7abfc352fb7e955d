import contextlib
import re

import pytest

from mumux_net.cli.main import app
from tests.manual import guides
from tests.support import ROOT


def _case(path):
    needs_ngspice = "mumux validate" in path.read_text(encoding="utf-8")
    return pytest.param(path.stem, marks=[pytest.mark.ngspice] * needs_ngspice)


@pytest.mark.parametrize("name", [_case(path) for path in sorted(guides.GUIDES.glob("*.md"))])
def test_a_guide_shows_what_its_commands_print(name, tmp_path, two_transients):
    """If it fails for a change that is meant, `python -m tests.manual.guides NAME` renews the guide."""
    page = (guides.GUIDES / f"{name}.md").read_text(encoding="utf-8")
    with contextlib.chdir(tmp_path):
        blocks = [(block[2].splitlines(), printed) for block, printed in guides.outputs(page)]
    assert blocks and all(shown for shown, _ in blocks)
    assert [shown for shown, _ in blocks] == [guides.renewed(*each) for each in blocks]
    assert guides.pictures(page)
    for picture in guides.pictures(page):
        assert (tmp_path / picture).is_file() and (guides.GUIDES / picture).is_file()


@pytest.mark.parametrize(
    ("shown", "holds"),
    [
        (["f_r 5.00001 GHz, Q_c 7230 ± 60 ok", "...", "0 errors"], True),
        (["f_r ... ok"], True),
        (["f_r ... misfit"], False),
        (["f_r 5.00100 GHz, ..."], False),
        (["... Q_c 7400 ± 50 ok"], False),
        (["... Q_c 7200 ± 5 ok"], False),
        (["1 errors"], False),
        (["0 errors", "f_r ..."], False),
    ],
)
def test_other_words_numbers_or_another_order_outdate_a_guide(shown, holds):
    printed = ["f_r  5.00002 GHz, Q_c 7200 ± 50 ok", "A note.", "0 errors"]
    renewed = guides.renewed(shown, printed)
    assert (renewed == shown) == holds
    assert len(shown) > 1 or guides.renewed(renewed, printed) == renewed


def test_the_example_of_a_new_resonator_runs():
    names = {"__name__": __name__}
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    exec(next(source for language, source in guides.BLOCK.findall(page) if language == "python"), names)
    assert names["channel"].resonator.c_c == 1e-14


def test_the_help_has_each_command_once_under_its_job(mumux):
    status, out, _ = mumux("--help")
    listed = re.findall(r"^  (\w+)  ", out.partition("--help")[2], re.MULTILINE)
    commands = [each.callback.__name__ for each in app.registered_commands]
    assert (status, sorted(listed)) == (0, sorted(commands + [each.name for each in app.registered_groups]))
    assert re.search(r"\nDesign[^\n]*:\n  design .*\nMeasure[^\n]*:\n  fit ", out, re.DOTALL)
