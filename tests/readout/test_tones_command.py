import csv
import io
from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from tests.support import REFERENCE, reference, rows

PAIR = (
    "tones",
    REFERENCE / "nist.toml",
    "--freq",
    "5515888495,5517.888495MHz",
    "--power",
    "-75,-75",
    "--flux",
    0.25,
)


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_products_as_rows_and_the_intercept_in_words(mumux):
    status, out, err = mumux(*PAIR)
    found = table(out)
    assert list(found[0])[:5] == ["m", "freq_hz", "out_re", "out_im", "status"]
    assert [row["m"] for row in found] == [str(m) for m in range(-3, 5)]
    for row, expected in zip(found, rows("two_tones"), strict=False):
        for key in ("freq_hz", "out_re", "out_im"):
            assert float(row[key]) == pytest.approx(expected[key], abs=1e-5)
    assert (status, "-59.91 dBm beside tone 1" in err) == (0, True)


def test_more_products_in_an_archive_and_a_picture(mumux):
    assert mumux(*PAIR, "--order", 11, "--details", "-o", "a.npz", "--plot", "a.png")[0] == 0
    with np.load("a.npz") as archive:
        assert (archive["m"][[0, -1]].tolist(), archive["iip3_1_dbm"].size) == ([-5, 6], 12)
    assert Path("a.png").stat().st_size > 10_000


def test_the_response_with_its_bandwidth(mumux):
    status, out, err = mumux(
        "tones", "nist", "--response", "--flux-freq", "0,1MHz", "--details", "--plot", "r.png"
    )
    slow, quick = table(out)
    assert list(slow)[:4] == ["flux_freq_hz", "gain_re", "gain_im", "status"]
    assert float(slow["gain_re"]) > float(quick["gain_re"]) > 0 > float(quick["gain_im"])
    assert (status, f"bandwidth is {float(slow['bandwidth_hz']) / 1e3:.1f} kHz" in err) == (0, True)


def test_an_unstable_state_has_no_response_and_no_trusted_products(mumux):
    mx.save(reference("wide").replace(beta_l=0.8, c_jj=200e-15, r_sg=5e3), "d.toml")
    common, tone, power = ("tones", "d.toml", "--flux", 0.25), 4_967_220_000, -70
    status, out, err = mumux(*common, "--response", "--freq", tone, "--power", power, "--plot", "r.png")
    assert {(row["status"], row["gain_re"]) for row in table(out)} == {("unstable", "nan")}
    assert (status, "no bandwidth is given" in err) == (1, True)
    status, out, _ = mumux(
        *common, "--freq", f"{tone},{tone + 1e6}", "--power", f"{power},{power - 60}", "--plot", "p.png"
    )
    assert (status, {row["status"] for row in table(out)}) == (1, {"unstable"})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "give two tones"),
        (("--freq", "5.5GHz,5500MHz"), "are equal"),
        (("--freq", "5.5GHz,5.6GHz", "--flux-freq", 1), "needs --response"),
        (("--response", "-e", "spice"), "solved by hb"),
        (("--response", "--freq", "5.5GHz,5.6GHz"), "give one value"),
    ],
)
def test_bad_input_exits_with_2(mumux, arguments, words):
    status, out, err = mumux("tones", "nist", *arguments)
    assert (status, out, words in err) == (2, "", True)
