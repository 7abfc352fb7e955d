import numpy as np
import pytest
from skrf.io.touchstone import Touchstone

import mumux_net as mx
from mumux_net.measured.overlay import overlay
from mumux_net.measured.readers.sources import read_trace
from validation import fit_published, nist_frequencies
from validation.chip_benchmark import observatory_design
from validation.fit_simulated import notch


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


def test_the_nist_scan_gives_66_resonances_which_are_band_5_of_its_design(data, tmp_path):
    design = mx.load_chip(observatory_design(data, tmp_path, 924))
    survey = mx.fit_survey(data / "waferscreen/wafer10_4.70-4.90GHz.txt", design=design)
    found, band = survey.resonances, survey.match.rows[5 * 66 : 6 * 66]
    assert [row.found for row in band] == list(range(66))
    assert sum(row.status == "ok" for row in band) > 40
    assert 15.5e6 < survey.match.chips[5].offset_hz < 16.5e6
    assert any("from 364 up have moved by" in note for note in survey.notes)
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


@pytest.fixture(scope="module")
def wafer8(data):
    return read_trace(data / "waferscreen/wafer8_4.26-4.335GHz.CSV")


def test_the_wafer_with_flux_pick_up_gives_its_33_resonances(wafer8):
    survey = mx.fit_survey((wafer8.frequency, wafer8.s21))
    first, *others = found = survey.resonances
    assert len(found) == 33 and not survey.collisions and "flux pick-up" in survey.warnings[-1]
    assert first.ok and {each.status for each in others} == {"smeared"}
    assert [each.wobble_rms_hz for each in others] == pytest.approx([26e3] * 32, rel=0.1)
    assert np.median([each.bandwidth_hz for each in found]) == pytest.approx(115e3, rel=0.05)
    assert np.diff([each.f_r_hz for each in found]).min() > 0.8e6


def test_one_smeared_dip_of_that_wafer_is_not_split_by_itself(wafer8):
    near = np.abs(wafer8.frequency - 4317.64e6) < 8e5
    (found,) = mx.fit_survey((wafer8.frequency[near], wafer8.s21[near])).resonances
    assert found.status.startswith("smeared")


@pytest.mark.parametrize("spacing", [60e3, 150e3])
def test_a_collision_that_is_put_into_that_wafer_is_found(wafer8, spacing):
    near = np.abs(wafer8.frequency - 4281.5e6) < 5.5e6
    frequency, shifts = wafer8.frequency[near], 36e3 * np.sin(np.arange(40) * np.pi / 20)
    second = np.mean([notch(frequency, 4282.184e6 + spacing + each, 4e4, 6e4) for each in shifts], axis=0)
    survey = mx.fit_survey((frequency, wafer8.s21[near] * second))
    assert len(survey.resonances) == 7 and [each.first for each in survey.collisions] == [3]


def test_the_poor_trace_with_no_header_is_in_db_and_degrees(data):
    _, level, phase = np.loadtxt(data / "boulder/HKU2Z_0dB.csv", delimiter=",").T
    right = 10 ** (level / 20) * np.exp(1j * np.radians(phase))
    assert read_trace(data / "boulder/HKU2Z_0dB.csv").s21 == pytest.approx(right)
