import contextlib
import json
import re
import shlex

import pytest
import skrf

from tests.manual import guides
from tests.support import ROOT


@pytest.mark.parametrize("name", sorted(path.stem for path in guides.GUIDES.glob("*.md")))
def test_a_guide_shows_what_its_commands_print(name, tmp_path):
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


@pytest.mark.ngspice
def test_the_tutorial_s_commands_do_what_it_says(mumux, tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    printed = []
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        program, *arguments = shlex.split(line)
        status, out, err = mumux(*arguments)
        assert (program, status) == ("mumux", 0), f"{line}\n{out}{err}"
        printed.append(" ".join(out.split()))
    assert re.search("WARNING third_harmonic .* Set l_t .* 0 errors, 1 warning", printed[1])
    assert "Set l_t to about 252 pH" in printed[1]
    assert printed[7].endswith("0 errors, 0 warnings.")
    assert json.loads((tmp_path / "report" / "results.json").read_text())["passed"]
    spread = json.loads((tmp_path / "spread" / "results.json").read_text())
    assert (spread["costliest"], spread["working"], round(spread["yield"], 2)) == ("i_c", 0.985, 0.69)
    comb = skrf.Network()
    comb.read_touchstone(str(tmp_path / "chip.s2p"))
    in_dip = comb.s_mag[:, 1, 0] < 0.5
    assert (in_dip[1:] & ~in_dip[:-1]).sum() == 8
    assert ".subckt jj" in (tmp_path / "channel3.cir").read_text()


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL
    )


def test_the_guide_from_an_em_solver_runs(mumux, tmp_path):
    (tmp_path / "layout.toml").write_text(blocks("em-solver.md", "toml")[0])
    for line in "".join(blocks("em-solver.md", "sh")).splitlines():
        status, out, err = mumux(*shlex.split(line)[1:])
        assert status == 0, f"{line}\n{out}{err}"
    assert "file_error" in (tmp_path / "sweep.csv").read_text()


def test_the_example_of_a_new_resonator_runs():
    names = {"__name__": __name__}
    exec(blocks("extending.md", "python")[0], names)
    assert names["channel"].resonator.c_c == 1e-14
