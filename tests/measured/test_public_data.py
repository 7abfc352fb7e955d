import numpy as np
import pytest
from skrf.io.touchstone import Touchstone

import mumux_net as mx
from mumux_net.measured.overlay import overlay
from mumux_net.measured.readers.sources import read_trace
from validation import fit_published, nist_frequencies


@pytest.mark.parametrize("published", fit_published.TRACES, ids=lambda each: each.file)
def test_a_measured_trace_gives_its_published_answer_or_its_flag(data, published):
    fit = mx.fit_trace(data / published.file)
    assert fit_published.is_met(published, fit.status, fit.f_r_hz, fit.q_l)


def test_the_other_published_values(data):
    fit = mx.fit_trace(data / "scresonators/NIST_CPW_VNA_0.csv", columns="ghz,db,rad")
    assert (fit.q_c_abs, fit.q_i) == pytest.approx((181324, 22286), rel=0.02)
    assert mx.fit_trace(data / "npl-mat58/Figure27.txt", delay=0).q_l == pytest.approx(56020, rel=0.02)


def test_the_simons_observatory_scan_gives_its_73_resonances(data):
    listed = np.loadtxt(data / "sodetlib/S_vna_map.csv", delimiter=",", skiprows=1)[:, 2]
    found = mx.fit_survey(data / "sodetlib/RF3_5.00-5.20GHz.S2P").resonances
    assert len(found) == 73 and np.isnan([each.wobble_rms_hz for each in found]).all()
    assert (
        np.abs(np.sort(listed[(listed > 5e9) & (listed < 5.2e9)]) - [each.f_r_hz for each in found]).max()
        < 250e3
    )
    assert np.median([each.bandwidth_hz for each in found]) == pytest.approx(137e3, rel=0.03)


def test_the_nist_scan_gives_66_resonances(data):
    found = mx.fit_survey(data / "waferscreen/wafer10_4.70-4.90GHz.txt").resonances
    assert len(found) == 66 and sum(each.ok for each in found) == 65
    assert np.median([each.bandwidth_hz for each in found]) == pytest.approx(101e3, rel=0.03)
    assert mx.fit_trace(data / "waferscreen/wafer10_4.70-4.90GHz.txt").status == "several_resonances"


def test_the_empty_scan_gives_none(data):
    assert not mx.fit_survey(data / "waferscreen/wafer8_no_resonance.CSV").resonances
    assert mx.fit_trace(data / "waferscreen/wafer8_no_resonance.CSV").status == "no_resonance"


@pytest.mark.filterwarnings("ignore::mumux_net.MumuxWarning")
def test_touchstone_examples_are_read_as_scikit_rf_reads_them(data):
    refused = {"comments.s3p": "no data rows", "ex_1.ts": "no data rows"}
    paths = [path for path in (data / "touchstone").iterdir() if path.suffix not in (".txt", ".csv")]
    assert len(paths) == 16
    for path in paths:
        if path.name in refused:
            with pytest.raises(mx.InputError, match=refused[path.name]):
                read_trace(path)
        else:
            ours, theirs = read_trace(path), Touchstone(path)
            assert ours.frequency == pytest.approx(theirs.f)
            assert ours.s21 == pytest.approx(theirs.s[:, -1, 0])


@pytest.mark.parametrize("engine", ["exact", "hb"])
def test_the_six_nist_frequencies_are_predicted(data, engine):
    assert nist_frequencies.rms(nist_frequencies.misses(data, engine)) < 10e3
    assert nist_frequencies.rms(nist_frequencies.misses(data, engine, attenuation=61)) > 30e3


def test_an_overlay_finds_the_published_attenuation(data):
    assert overlay(mx.load("nist"), data / nist_frequencies.TABLE).attenuation_db == pytest.approx(
        62.9, abs=0.3
    )
