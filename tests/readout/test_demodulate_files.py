import gzip

import numpy as np
import pytest
from scipy.io import savemat

import mumux_net as mx
from tests.readout.records import RATE, record, sine

TIMES, S21 = record(sine(40), 8)
RAMP = ("--rate", "10kHz", "--quanta", "1")


def table(header, *columns, mark=","):
    return header + "\n" + "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


PLAIN = table("time_s,s21_re,s21_im", TIMES, S21.real, S21.imag)
TEXTS = {
    "units": table(
        "Q (mV);Time (µs);I (mV);T (mK)", S21.imag, TIMES * 1e6, S21.real, TIMES, mark=";"
    ).replace(".", ","),
    "polar": table(
        "t/ms\tS21 (dB)\tPhase (deg)", TIMES * 1e3, 20 * np.log10(abs(S21)), np.angle(S21, True), mark="\t"
    ),
    "complex": table("time,iq", TIMES, S21),
    "words": table("Quadrature,In-phase,time_ns", S21.imag, S21.real, TIMES * 1e9),
    "unnamed": table("", TIMES, S21.real, S21.imag, mark=" "),
}


@pytest.mark.parametrize("kind", [*TEXTS, "gz", "npz", "npy", "mat"])
def test_every_form_gives_the_same(kind, tmp_path):
    path = tmp_path / f"record.{kind}"
    if kind == "npz":
        np.savez(path, t=TIMES, s21=S21)
    elif kind == "npy":
        np.save(path, [TIMES, S21.real, S21.imag])
    elif kind == "mat":
        savemat(path, {"time": TIMES, "I": S21.real, "Q": S21.imag})
    else:
        path.write_bytes(gzip.compress(PLAIN.encode()) if kind == "gz" else TEXTS[kind].encode())
    result, expected = (mx.demodulate(each, rate=RATE, quanta=1) for each in (path, (TIMES, S21)))
    for name in ("time", "flux", "amplitude"):
        assert result[name].values == pytest.approx(expected[name].values, abs=1e-9)


@pytest.mark.parametrize(("kind", "periods"), [("csv", 8), ("csv", 2400), ("npz", 8)])
def test_a_failed_sample_fails_its_period_unless_it_is_discarded(kind, periods, tmp_path):
    times, s21 = record(sine(400), periods, quanta=2)
    status = np.full(times.size, "ok", "U20")
    status[[32, 80, 112]] = "not_converged", "not_converged", "dropped"
    path = tmp_path / f"record.{kind}"
    if kind == "npz":
        np.savez(path, time_s=times, s21=s21, status=status)
    else:
        path.write_text(table("time_s,s21_re,s21_im,status", times, s21.real, s21.imag, status))
    result = mx.demodulate(path, rate=RATE, quanta=2, discard=0.1 / RATE)
    assert result["status"].values.tolist() == ["ok"] * 2 + ["input_failed"] * 2 + ["ok"] * (periods - 4)


def test_the_command(mumux, tmp_path):
    (tmp_path / "in.csv").write_text(PLAIN)
    code, out, err = mumux("demodulate", "in.csv", "--rate", "10kHz", "--plot", "flux.png")
    assert (code, out.splitlines()[:2]) == (0, ["time_s,flux_phi0,status", "5e-05,0.0,ok"])
    assert "quanta were estimated as 1," in err
    assert (tmp_path / "flux.png").stat().st_size
    code, _, err = mumux("demodulate", "in.csv", *RAMP[:3], "7", "-o", "flux.npz")
    assert code == 1
    assert "ok" not in np.load("flux.npz")["status"]
    assert mumux("demodulate", "in.csv", *RAMP, "-o", "in.csv")[0] == 2
    assert (tmp_path / "in.csv").read_text() == PLAIN


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (table("t,i,q", TIMES[::-1], S21.real, S21.imag), (), "the times must rise, but sample 2"),
        (table("t,i,q", TIMES * 1e6, S21.real, S21.imag), (), "limit of 2,000,000 periods"),
        (table("t,i,q", TIMES / 100, S21.real, S21.imag), (), "no whole period"),
        (table("freq_hz,i,q", TIMES, S21.real, S21.imag), (), "no column of times"),
        (table("t,flux_phi0", TIMES, S21.real), (), "no column for S21"),
        (PLAIN, ("--discard", "1ms"), "discard: 1 ms must be shorter"),
        (PLAIN, ("--discard", "60us", "--reset-time", "50us"), "leave nothing"),
        (PLAIN, ("--discard", "80us"), "holds 0.2 flux quanta"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_an_error_names_the_file_and_the_cause(text, options, cause, mumux, tmp_path):
    (tmp_path / "in.csv").write_text(text)
    code, _, err = mumux("demodulate", "in.csv", *RAMP, *options)
    assert code == 2
    assert err.startswith("Error: in.csv: ")
    assert cause in err
