"""Made-up files, each of a kind that a lab saves. All but the noisy one hold the same resonance."""

import json
from pathlib import Path

import pytest

import mumux_net as mx
from mumux_net.measured.overlay import overlay

CASES = Path(__file__).parent / "cases"
SAME = {
    "admittance.s2p": "normalised",
    "hybrid.s2p": "normalised",
    "ports_3_4.s4p": "between ports 3 and 4",
    "one_trace.s1p": "fitted as a transmission",
    "two_blocks.csv": "CH2_DATA",
    "three_rows.txt": "rows were read as columns",
    **dict.fromkeys(("triangle.ts", "information.ts", "frequency_alone.ts", "citi.cti", "matlab.mat"), ""),
    **dict.fromkeys(("complex_i.txt", "complex_j.csv", "savetxt_complex.txt", "three_columns.npy"), ""),
    **dict.fromkeys(("reference_columns.txt", "units_in_cells.csv"), ""),
}


def is_the_resonance(out):
    fit = json.loads(out)
    values = pytest.approx((17_000, 22_667), rel=0.01)
    return (
        fit["status"] == "ok" and abs(fit["f_r_hz"] - 5.2e9) < 2e3 and (fit["q_l"], fit["q_c_abs"]) == values
    )


@pytest.mark.parametrize("name", SAME)
def test_each_kind_of_file_gives_the_resonance(mumux, name):
    code, out, err = mumux("fit", "trace", CASES / name, "--json")
    assert code == 0 and is_the_resonance(out) and SAME[name] in err


def test_a_relative_frequency_needs_its_centre(mumux):
    code, _, err = mumux("fit", "trace", CASES / "detuning.csv")
    assert code == 2 and "--centre" in err
    assert is_the_resonance(mumux("fit", "trace", CASES / "detuning.csv", "--centre", "5.2GHz", "--json")[1])


def test_decibels_and_degrees_are_known_in_noise():
    fit = mx.fit_trace(CASES / "noisy_db_deg.csv")
    assert fit.ok and abs(fit.q_l - 3e5) < fit.q_l_err and "db,deg" in fit.notes[-1]


def test_ports_and_centre_reach_a_survey(mumux):
    assert is_the_resonance(mumux("fit", "trace", CASES / "ports_3_4.s4p", "--ports", "3,4", "--json")[1])
    assert mumux("fit", "trace", CASES / "ports_3_4.s4p", "--ports", "1,2")[0] == 1
    for name, *option in (("ports_3_4.s4p", "--ports", "4,3"), ("detuning.csv", "--center", "5200MHz")):
        (found,) = json.loads(mumux("fit", "survey", CASES / name, *option, "--json")[1])["resonances"]
        assert is_the_resonance(json.dumps(found))
    assert not mx.fit_survey(CASES / "ports_3_4.s4p", ports=(1, 2)).resonances


@pytest.mark.parametrize(
    ("option", "cause"), [(("--ports", "3,4"), "has no S43"), (("--centre", "5GHz"), "not offsets")]
)
def test_ports_and_centre_reach_a_channel(mumux, simulated_file, option, cause):
    code, _, err = mumux("fit", "channel", simulated_file, "--l-s", "46pH", *option)
    assert code == 2 and cause in err


def test_ports_and_centre_reach_an_overlay():
    with pytest.raises(mx.InputError, match="has no S65"):
        overlay(mx.load("narrow"), CASES / "ports_3_4.s4p", ports="5,6")
    drawn = overlay(mx.load("narrow"), CASES / "detuning.csv", centre="5.2 GHz")
    assert drawn.rows[0].measured == pytest.approx(5.2e9, abs=2e3)
