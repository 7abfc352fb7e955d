import csv
import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.measured.channel import curves
from mumux_net.measured.channel.comparison import compare
from mumux_net.measured.overlay import overlay
from mumux_net.report import style
from mumux_net.report.fit import figures, figures as fit_figures
from mumux_net.report.fit.page import write_report
from mumux_net.report.html import render
from tests.browser import faults_in_page
from tests.measured.samples import FREQUENCY, S21, lines, table
from validation.fit_simulated import DETUNED, notch, recorded, scan

HOSTILE = '<img src=x onerror=alert(1)> $_{ "é\n.csv'
TRACE_KEYS = ("f_r_hz", "q_l", "q_c_abs", "q_c", "q_i", "asymmetry_rad", "delay_s")
CHANNEL_KEYS = ("beta_l", "m_t_h", "m_mod_h", "flux_offset_phi0", "swing_hz", "attenuation_db")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def has_values(result, keys):
    return all(isinstance(result[key], float) and result[f"{key}_err"] > 0 for key in keys)


def as_text(frequency, s21):
    return "freq_hz,re,im\n" + lines(frequency, s21.real, s21.imag)


def test_fit_trace_prints_json_and_says_on_stderr_what_it_inferred(mumux, write, tmp_path):
    code, out, err = mumux(
        "fit", "trace", write(table("", "db,rad", 1e9), HOSTILE), "--json", "--plot", "a.png"
    )
    result = strict(out)
    assert code == 0 and has_values(result, TRACE_KEYS) and result["warnings"] == []
    assert "db,rad" in err and "GHz" in err and (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize("s21", [notch(FREQUENCY, 5e9, 4e4, 3.5e4), np.ones(81)], ids=["negative", "none"])
def test_a_flagged_fit_exits_with_1_and_looks_it(mumux, write, tmp_path, s21):
    code, out, err = mumux(
        "fit", "trace", write(as_text(FREQUENCY, recorded(FREQUENCY, s21, 0.003))), "-o", "out"
    )
    assert code == 1 and "FLAGGED" in out and "Warning" in err
    assert "verdict failed" in (tmp_path / "out/report.html").read_text()
    assert strict((tmp_path / "out/results.json").read_text())["status"] != "ok"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("trace", "absent.csv"), "absent.csv: cannot be read"),
        (("trace", "trace.csv", "--columns", "ghz,re"), "not a full set"),
        (("trace", "trace.csv", "--delay", "50"), "delay"),
        (("trace", "trace.csv", "--plot", "a.doc"), "must end in"),
        (("survey", "resonances.csv", "-o", "."), "would overwrite"),
        (("channel", "trace.csv", "--l-s", "46pH"), "single trace"),
        (("channel", "trace.csv", "--l-s", "46"), "l_s"),
        (("channel", "trace.csv", "--l-s", "46pH", "--method", "stage"), "did you mean 'staged'"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(mumux, write, arguments, cause):
    write(table())
    code, out, err = mumux("fit", *arguments)
    assert (code, out) == (2, "") and cause in err and err.count("\n") == 1


def test_fit_survey_writes_its_table(mumux, write, tmp_path):
    frequency, s21, centres = scan(5)
    code, out, _ = mumux("fit", "survey", write(as_text(frequency, s21)), "--json", "-o", "out")
    assert code == 0 and all(has_values(each, TRACE_KEYS) for each in strict(out)["resonances"])
    with (tmp_path / "out/resonances.csv").open() as file:
        assert [float(row["f_r_hz"]) for row in csv.DictReader(file)] == pytest.approx(centres, abs=2e3)
    empty = write(as_text(frequency, recorded(frequency, np.ones(frequency.size), 0.01)))
    assert "Resonances: 0" in mumux("fit", "survey", empty, "-o", "out")[1]


@pytest.mark.usefixtures("sparse_curves")
def test_fit_channel_writes_a_design_that_validates(mumux, simulated_file, tmp_path, program):
    hostile = tmp_path / HOSTILE
    hostile.write_bytes(simulated_file.read_bytes())
    code, out, _ = mumux("fit", "channel", hostile, "--l-s", "46pH", "--json", "-o", "out")
    result, design = strict(out), mx.load(tmp_path / "out/design.toml")
    assert code == 0 and has_values(result, CHANNEL_KEYS) and result["attenuation_db"] > 0
    assert design.name == f"Fit of {HOSTILE}" and design.beta_l == pytest.approx(result["beta_l"], rel=1e-5)
    checks = [check for check in mx.validate(design, spice=False).checks if check.status == "ok"]
    assert len(checks) > 3 and all(check.passed for check in checks)
    faults, text = faults_in_page(program("chromium", "chromium-browser"), tmp_path / "out/report.html")
    assert not faults and all(f"Figure {number}" in text for number in (9, 10, 11)) and "<img src=x" in text


def test_the_figures_show_fit_and_circuit_on_the_data(joint):
    comparison = compare(joint)
    assert [
        len(each) for each in (comparison.transmission, comparison.against_bias, comparison.against_power)
    ] == [4, 4, 3]
    for model in ("fit", "hb"):
        assert np.std(curves.misses(comparison.transmission, model)) < 0.03
        assert (
            np.sqrt(np.mean(curves.misses(comparison.against_bias + comparison.against_power, model) ** 2))
            < 5e3
        )


def test_a_fit_with_no_circuit_leaves_no_usable_design(simulated, tmp_path):
    (tmp_path / "design.toml").write_text("from an earlier fit")
    fit = mx.fit_channel(simulated.columns(0.005), l_s=46e-12, l_t=1e-13, method="staged")
    assert fit.status == "no_circuit" and "FLAGGED" in figures.plot(fit).get_suptitle()
    assert "verdict failed" in write_report(fit, tmp_path).read_text()
    assert all(line.startswith("#") for line in (tmp_path / "design.toml").read_text().splitlines())


def test_an_overlay_on_the_true_design_leaves_only_noise(simulated, simulated_file):
    laid = overlay(DETUNED, simulated_file, attenuation=f"{simulated.attenuation} dB")
    assert laid.rms_hz < 5e3 and abs(laid.offset_hz) < 2e3 and not laid.notes
    assert overlay(DETUNED, simulated_file, attenuation=simulated.attenuation + 3).rms_hz > 3e4


def test_an_overlay_fits_what_the_design_does_not_say(simulated):
    laid = overlay(DETUNED.replace(m_mod=None, flux_offset=0, f0=5.61e9), simulated.columns(0.005))
    assert laid.attenuation_db == pytest.approx(simulated.attenuation, abs=0.3) and laid.rms_hz < 6e3
    assert laid.shift_hz == pytest.approx(-8e6, rel=0.05) and "M_mod = 3" in laid.notes[0]


def test_an_overlay_says_where_the_circuit_has_no_result(simulated):
    laid = overlay(DETUNED, simulated.columns(0.005), attenuation=0)
    assert "no result" in " ".join(laid.notes) and strict(json.dumps(laid.to_dict()))


def test_every_kind_of_overlay_and_report_draws_cleanly(simulated, write, tmp_path, program):
    noise = recorded(FREQUENCY, np.ones(81), 0.01)
    sources = [
        write(as_text(FREQUENCY, S21), HOSTILE),
        scan(3)[:2],
        (FREQUENCY, noise),
        simulated.columns(0.005),
    ]
    page = write_report(mx.fit_survey(scan(3)[:2]), tmp_path)
    parts = []
    for source in sources:
        laid = overlay(DETUNED, source)
        picture = style.data_uri(fit_figures.channel(laid))
        parts.append(
            render(
                "fit_overlay.html",
                measured=strict(json.dumps(laid.to_dict())),
                pictures={"measured": picture},
            )
        )
    page.write_text(page.read_text().replace("</body>", "".join(parts) + "</body>"))
    faults, text = faults_in_page(program("chromium", "chromium-browser"), page)
    assert not faults and "<img src=x" in text and "Of 3 resonances" in text and "No resonance:" in text
