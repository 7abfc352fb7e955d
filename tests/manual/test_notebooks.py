"""The examples run in a real kernel, and results show in a notebook."""

import dataclasses
import math
import re

import nbformat
import pytest
from IPython.core.formatters import DisplayFormatter
from nbclient import NotebookClient

import mumux_net as mx
from tests.support import HOSTILE_NAME, QUICK, ROOT, run_example


def shown(notebook):
    """For each cell: what it printed, and whether it has a picture or a table."""
    return [
        (
            "".join(output.get("text", "") for output in cell.outputs),
            {kind for output in cell.outputs for kind in output.get("data", ())},
        )
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("examples/*.ipynb")))
def test_an_example_gives_the_output_that_it_has_stored(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "examples" / name, as_version=4)
    stored = shown(notebook)
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    assert shown(notebook) == stored
    assert any("image/png" in kinds for _, kinds in stored)


def html_of(result):
    return DisplayFormatter().format(result)[0]["text/html"]


def test_a_picture_shows_without_pyplot():
    figure = mx.plot(mx.sweep(QUICK, flux=0))
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.ngspice
@pytest.mark.xdist_group("quick_validation")
def test_a_validation_shows_each_check_and_a_failure_is_no_pass(quick_validation):
    page = html_of(quick_validation)
    assert "NOT passed" not in page and "<script>" not in page
    assert page.count("<td") == 5 * len(quick_validation.checks)
    unanswered = mx.Check("lost", math.nan, 1.0, "", "not_converged")
    failed = dataclasses.replace(quick_validation, checks=(*quick_validation.checks, unanswered))
    assert html_of(failed).count("NOT passed") == 2


def test_a_long_review_is_cut_after_its_errors_and_names_stay_text():
    review = mx.check(QUICK.replace(name=HOSTILE_NAME, beta_l=1.2))
    error = next(each for each in review.findings if each.level == "error")
    fine = dataclasses.replace(error, level="ok")
    page = html_of(dataclasses.replace(review, findings=(fine,) * 99 + (error,)))
    assert "NOT passed" in page and "40 more rows not shown" in page and "<script>" not in page
    assert re.search("<td[^>]*>([^<]*)", page)[1] == "error"


def test_a_channel_s_fit_shows_its_picohenries():
    found = run_example(mx.fit_channel)
    shown = re.search(r">M_T</td><td[^>]*>([\d.]+) ± [\d.]+ pH", html_of(found["fit"]))
    assert float(shown[1]) == pytest.approx(found["channel"].m_t * 1e12, rel=0.01)


def test_a_fit_shows_its_status_and_a_tolerance_run_its_spread():
    fit = mx.fit_trace(mx.to_network(QUICK, flux=0.25))
    fit = dataclasses.replace(fit, status="misfit", q_l=17012.3, q_l_err=123.0, warnings=("a < b",))
    assert all(part in html_of(fit) for part in ("misfit", "17010 ± 120", "a &lt; b"))
    spread = mx.tolerance(mx.load("nist").replace(beta_l=0.4), {"i_c": "5%"}, samples=400)
    mean, deviation = re.search(
        r">beta_l</td><td[^>]*>([^<]*)</td><td[^>]*>([^<]*)", html_of(spread)
    ).groups()
    assert (float(mean), float(deviation)) == pytest.approx((0.4, 0.02), abs=0.003)


def test_a_chip_s_spread_is_that_of_one_resonator_and_not_of_the_comb():
    chip = mx.synthesise_chip(band=(5e9, 5.1e9), spacing=5e7, bandwidth=1e6)
    page = html_of(mx.tolerance(chip, {"f0": "0.01%"}, samples=400, jobs=1))
    deviation = re.search(r">f_r_hz</td><td[^>]*>[^<]*</td><td[^>]*>([^<]*)", page)[1]
    assert float(deviation) == pytest.approx(1e-4 * 5.05e9, rel=0.1)
    assert "typical resonator" in page


def test_a_survey_shows_only_the_digits_that_its_errors_support():
    survey = run_example(mx.fit_survey)["survey"]
    fit = dataclasses.replace(survey.resonances[0], f_r_hz=5_000_428_881.0, f_r_hz_err=600.0, status="misfit")
    page = html_of(dataclasses.replace(survey, resonances=(fit,)))
    assert all(part in page for part in ("5.0004289 ± 0.0000006 GHz", "misfit", "1 flagged"))
