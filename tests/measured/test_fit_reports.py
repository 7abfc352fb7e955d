import json
import math
import re
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, strategies as st

import mumux_net as mx
from mumux_net.engines.advice import explain
from mumux_net.measured.overlay import overlay
from mumux_net.report.fit import thumbnails, words
from mumux_net.report.fit.page import write_report
from mumux_net.report.html import render
from mumux_net.text.digits import plus_minus
from tests.browser import faults_in_page
from tests.measured.samples import FREQUENCY, S21
from validation.fit_simulated import DETUNED, recorded
from validation.survey_confusion import BANDWIDTH, F_R, dip


@pytest.fixture(scope="module")
def survey():
    """A clean resonance, a distorted one, and a pair."""
    at = np.arange(-10, 60, 0.125)
    s21 = (
        (1 - dip(at, 0.7)) * (1 - dip(at - 25, 0.7, -0.3)) * (1 - dip(at - 50, 0.7)) * (1 - dip(at - 51, 0.6))
    )
    return mx.fit_survey((F_R + BANDWIDTH * at, recorded(F_R + BANDWIDTH * at, s21, 0.01)))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (17003.4, 123.4, "17000 ± 120"),
        (17003.4, 567.8, "17000 ± 600"),
        (0.123456, 0.0996, "0.12 ± 0.10"),
        (-0.0004, 0.04, "0.00 ± 0.04"),
        (3.21e12, 4e11, "3.2e+12 ± 4e+11"),
        (48.0, 0.0, "48"),
        (17034.5678, math.nan, "17000"),
        (17034.5678, None, "17000"),
        (math.nan, math.nan, "not known"),
        (math.inf, math.nan, "∞"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert plus_minus(value, error) == text


@given(value=st.floats(-1e6, 1e6), error=st.floats(1e-3, 1e6))
def test_the_error_has_two_digits_at_most_and_the_value_no_finer_one(value, error):
    shown, spread = map(Decimal, plus_minus(value, error).split(" ± "))
    assert len(spread.normalize().as_tuple().digits) <= 2
    assert shown.as_tuple().exponent == spread.as_tuple().exponent
    assert abs(float(shown) - value) <= 0.17 * error and float(spread) == pytest.approx(error, rel=0.17)


def test_a_value_whose_error_is_not_known_has_three_digits():
    assert words.with_error({"q_l": 17034.5678, "q_l_err": None}, "q_l") == "17000"


def test_a_survey_report_explains_each_status_first_and_draws_each_fit(survey, tmp_path, program):
    page = write_report(survey, tmp_path)
    faults, text = faults_in_page(program("chromium", "chromium-browser"), page)
    assert not faults and page.read_text().count("<svg") == 4
    for status in ("distorted", "collision"):
        first = next(line for line in text.splitlines() if status in line)
        assert explain(status, "fit survey") in first and f"{status} (" in words.summary(survey)
    # The same digits on the page as in the terminal, and all of them in the file.
    pairs = re.findall(r"\S+ ± \S+", words.summary(survey))
    assert len(pairs) == 21 and all(pair in " ".join(text.split()) for pair in pairs)
    assert (
        json.loads((tmp_path / "results.json").read_text())["resonances"][0]["q_l"]
        == survey.resonances[0].q_l
    )


def test_a_picture_has_its_dip_at_f_r_and_the_flagged_come_first(survey, monkeypatch):
    picture = thumbnails.thumbnails(survey.resonances)[0]
    for path in (picture.data, picture.fit):
        points = np.array(re.findall(r"(\d+) (\d+)", path), int)
        level = points[: len(points) // 2]
        assert level[np.argmax(level[:, 1]), 0] == pytest.approx(picture.mark, abs=6)
    monkeypatch.setattr(thumbnails, "MOST_PICTURES", 3)
    assert list(thumbnails.thumbnails(survey.resonances)) == [1, 2, 3]


def test_an_overlay_has_the_digits_of_the_fit():
    laid, fit = overlay(DETUNED, (FREQUENCY, S21)).to_dict(), mx.fit_trace((FREQUENCY, S21)).to_dict()
    page = render("fit_overlay.html", measured=laid, pictures={"measured": ""})
    assert all(words.with_error(fit, key) in page for key in ("f_r_hz", "q_c", "q_l"))
    for row in laid["rows"]:
        del row["measured_err"]
    assert f"{fit['f_r_hz'] / 1e9:.6f} GHz" in render(
        "fit_overlay.html", measured=laid, pictures={"measured": ""}
    )
