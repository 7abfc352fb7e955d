import json
import re

import pytest

import mumux_net as mx
from mumux_net.report.html import quantity, small
from tests.browser import faults_in_page
from tests.support import HOSTILE_NAME, QUICK, reference


@pytest.mark.ngspice
@pytest.mark.xdist_group("quick_validation")
def test_the_report_in_a_browser(quick_validation, tmp_path, program):
    report = mx.write_report(quick_validation, tmp_path)
    faults, text = faults_in_page(program("chromium", "chromium-browser", "google-chrome"), report)
    assert faults == []
    assert "<script>alert(1)</script>" in text
    assert text.index("Passed: the solvers agree") < text.index("The channel")


@pytest.mark.ngspice
@pytest.mark.xdist_group("quick_validation")
def test_results_hold_the_report_s_numbers_and_the_design_to_repeat_it(quick_validation, tmp_path):
    page = mx.write_report(quick_validation, tmp_path).read_text(encoding="utf-8")
    results = json.loads((tmp_path / "results.json").read_text())
    assert results == quick_validation.to_dict()
    assert results["name"] == HOSTILE_NAME
    assert "<script" not in page
    assert not re.search(r"(src|href)=\"(?!data:)", page)
    for number in [check["value"] for check in results["checks"]] + [
        each["step_error"] for each in results["spice_points"]
    ]:
        assert f">{small(number)}<" in page
    assert quantity(results["model_error"][0]["models"]["published"]["f_r_hz"], "Hz", 3) in page
    (tmp_path / "again.toml").write_text(results["design_file"], encoding="utf-8")
    assert mx.load(tmp_path / "again.toml") == quick_validation.channel.replace(
        power=results["figures"]["readout_power_dbm"]
    )


@pytest.mark.usefixtures("sparse_curves")
def test_a_report_with_no_converged_state_is_still_written_and_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("mumux_net.engines.harmonic_balance.solver.solve_points", lambda *_: None)
    page = mx.write_report(mx.validate(QUICK, spice=False), tmp_path).read_text(encoding="utf-8")
    assert 'class="verdict failed"' in page
    assert "could not be judged" in page


def test_a_plot_has_a_curve_for_each_flux_and_keeps_the_name_as_text(tmp_path):
    channel = reference("nist").replace(name="$\\bad{$ <b>")
    figure = mx.plot(mx.sweep(channel, "exact"), tmp_path / "a.svg")
    assert len(figure.axes[0].lines) == 3
    assert figure.get_suptitle().startswith(channel.name)
    assert "<b>" not in (tmp_path / "a.svg").read_text()
