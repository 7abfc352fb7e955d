import csv
import dataclasses
import io
import tracemalloc
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.design.files.signal_file import read_signals
from mumux_net.export import table as tables
from mumux_net.text.units import PHI0
from tests.support import REFERENCE, RINGING

FILE = REFERENCE / "comb.toml"
COMB = mx.load_chip(FILE).replace(power=-78)
RAMP = "ramp", FILE, "--rate", "1MHz", "--power", -78


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def named(*names, **changes):
    members = [each.replace(name=name, **changes) for each, name in zip(COMB.channels, names, strict=True)]
    return dataclasses.replace(COMB, channels=members)


@pytest.mark.parametrize("fluxes", ["0 0 0", "0 0.25 0.6"])
def test_the_command_meets_the_reference(mumux, fluxes):
    status, out, _ = mumux(*RAMP, "--phases", "zero", "--flux", fluxes.replace(" ", ",").removesuffix(",0,0"))
    rows = table(out)
    assert (status, list(rows[0])) == (0, ["channel", "time_s", "flux_phi0", "s21_re", "s21_im", "status"])
    wanted = [row for row in table((REFERENCE / "comb_ramp.csv").read_text()) if row["fluxes_phi0"] == fluxes]
    assert len(wanted) == 21
    for each in wanted:
        own = np.array(
            [[x["time_s"], x["s21_re"], x["s21_im"]] for x in rows if x["channel"] == each["channel"]], float
        )
        out = np.mean((own[:, 1] + 1j * own[:, 2]) * np.exp(-2j * np.pi * int(each["n"]) * 1e6 * own[:, 0]))
        assert out == pytest.approx(complex(float(each["out_re"]), float(each["out_im"])), abs=1e-3)


def test_a_chip_of_one_gives_the_ramp_of_exact_and_channel_keeps_its_meaning(mumux):
    channel = mx.load("nist").replace(freq=5515.8e6, r_sg=np.inf, c_jj=0)
    record = mx.ramp(mx.Chip(channels=(channel,)), rate=1e5, periods=3, signal=([0, 3e-5], [0, 0.1]))
    alone = mx.ramp(channel, "exact", rate=1e5, periods=3, signal=([0, 3e-5], [0, 0.1]))
    assert (record.engine, record.s21.dims) == ("chip", ("channel", "time"))
    assert record.s21.values[0] == pytest.approx(alone.s21.values, abs=1e-3)
    assert mx.demodulate(record).channel.values.tolist() == [channel.name]
    status, out, _ = mumux(*RAMP, "--channel", 2, "-e", "exact", "--phases", "zero")
    assert (status, out.partition("\n")[0]) == (0, "time_s,flux_phi0,s21_re,s21_im,status,error_estimate")


def test_a_pulse_comes_back_in_its_own_channel(mumux):
    Path("pulse.csv").write_text("time_s,3\n0,0\n2e-6,0\n6e-6,0.3\n")
    more = "--signal", "pulse.csv", "--periods", 9, "--points", 50, "--details"
    assert mumux(*RAMP, *more, "-o", "iq.csv", "--plot", "iq.png", "--jobs", 1)[0] == 0
    assert {"error_estimate", "freq_hz", "power_dbm"} < table(Path("iq.csv").read_text())[0].keys()
    assert Path("iq.png").stat().st_size > 10_000
    status, out, _ = mumux("demodulate", "iq.csv", "--rate", "1MHz", "--quanta", 1)
    last = {row["channel"]: float(row["flux_phi0"]) for row in table(out)}
    assert (status, last) == (0, pytest.approx({"1": 0, "2": 0, "3": 0.3}, abs=3e-3))
    status, out, _ = mumux("demodulate", "iq.csv", "--rate", "1MHz", "--quanta", 1, "--channel", 3)
    assert [float(row["flux_phi0"]) for row in table(out)][8:] == pytest.approx([last["3"]])


@pytest.mark.parametrize("suffix", ["", ".nc", ".csv", ".npz"])
def test_any_names_come_back_and_one_failed_channel_loses_no_other(tmp_path, suffix):
    names = ['=ok, "A"', "7", "unstable"]
    record = mx.ramp(named(*names), rate=1e6, periods=6, points=40, signal={"7": ([1e-6, 3e-6], [0, 0.2])})
    record["s21"][2], record["status"] = (
        np.nan,
        record.status.where(record.channel != "unstable", "not_converged"),
    )
    source = (
        (mx.save_dataset if suffix == ".nc" else mx.export_table)(record, tmp_path / f"a{suffix}")
        if suffix
        else record
    )
    found = mx.demodulate(source, **({"rate": 1e6} if suffix in (".csv", ".npz") else {}))
    assert found.channel.values.tolist() == names
    assert (found.status == "ok").sum("time").values.tolist() == [6, 6, 0]
    assert found.flux.values[:2, -1] == pytest.approx([0, 0.2], abs=3e-3)


def test_a_long_table_may_name_its_channels_by_words(tmp_path):
    record = mx.ramp(named("a", "b", "c"), rate=1e6, periods=110, signal={"b": ([0, 1e-4], [0, 2.0])})
    path = mx.export_table(record, tmp_path / "long.csv")
    assert path.stat().st_size > 4_500_000
    assert float(mx.demodulate(path, rate=1e6, quanta=1, channel="b").flux[-1]) == pytest.approx(
        2.0 - 0.01, abs=5e-3
    )


def test_as_many_channels_as_samples_and_each_with_its_own_m_in():
    chip = mx.synthesise_chip(band="5 GHz:5.471 GHz", spacing="10 MHz", bandwidth="1 MHz")
    m_in = np.linspace(1e-10, 2e-10, 48)
    members = [x.replace(m_in=each) for x, each in zip(chip.channels, m_in, strict=True)]
    signal = {5: ([0, 1e-5], [0, 0.2])}
    record = mx.ramp(
        dataclasses.replace(chip, channels=members), rate=2e5, periods=2, points=24, signal=signal
    )
    for each in (record, record.transpose()):
        found = mx.demodulate(each, channel="5")
        assert float(found.current[1]) == pytest.approx(0.1 * PHI0 / m_in[4], rel=0.05)
    assert mx.demodulate(record.sel(channel="5")).m_in == m_in[4]


def test_tracking_follows_each_signal_and_a_lost_lock_is_one_channels_own(tmp_path):
    chip = mx.synthesise_chip(band="5 GHz:5.0041 GHz", spacing="2 MHz", bandwidth="300 kHz")
    signals = {1: ([0, 2e-4], [0, 0.2]), 3: ([2e-4, 2.01e-4], [0, 1.0])}
    record = mx.ramp(chip, rate=4e4, track=True, periods=20, points=30, signal=signals)
    assert record.tracked.values[:2, -30:].mean(axis=1) == pytest.approx([0.2, 0], abs=5e-3)
    assert (record.status[:2] == "ok").all()
    assert record.status.values[2, [0, -1]].tolist() == ["ok", "lock_lost"]
    # S21 holds only the loop's error, so it is the tone that is demodulated.
    steps = np.diff(record.tracked.values[0].reshape(20, 30).mean(axis=1)).cumsum()
    for source in (record, mx.export_table(record, tmp_path / "tracked.csv")):
        found = mx.demodulate(source, rate=4e4, quanta=1, channel=1)
        assert found.flux.values[1:] == pytest.approx(steps, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*standing waves change")
def test_a_feedline_that_ripples_across_the_dips_is_flagged_and_a_mere_delay_is_not():
    for bond, status in ((0.0, "ok"), (1e-9, "beyond_envelope")):
        record = mx.ramp(COMB.replace(bond=bond, lead=1.0), rate=1e6)
        assert record.status.values[:, 0].tolist() == [status] * 3


def test_an_oscillation_is_flagged_in_its_own_channel():
    calm = mx.synthesise(f_r=5.1e9, bandwidth=1e6, name="calm")
    record = mx.ramp(mx.Chip(channels=(RINGING, calm)), rate=1e5)
    assert record.status.values[:, 0].tolist() == ["unstable", "ok"]


def test_an_executor_gives_the_same_record():
    class Counting(Executor):
        """It is no pool of threads, so its work is pickled."""

        tasks = 0

        def submit(self, work, *arguments):
            self.tasks += 1
            (future := Future()).set_result(work(*arguments))
            return future

    asked = {"rate": 1e6, "temperature": 4, "seed": 5, "signal": {1: ([0, 1e-6], [0, 0.1])}}
    assert mx.ramp(COMB, executor=(executor := Counting()), **asked).identical(mx.ramp(COMB, jobs=1, **asked))
    assert executor.tasks >= 4


def test_a_table_is_written_without_a_copy_of_the_record(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", 200)
    record = mx.ramp(named("a" * 40, "b", "c"), rate=1e6, periods=30)
    tracemalloc.start()
    path = mx.export_table(record, tmp_path / "long.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 5
    assert len(table(path.read_text())) == 18_000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--flux 0,0.1", "2 values for 3 channels"),
        ("--freq 5.94GHz", "freq: a chip has a tone for each channel"),
        ("--quasi-static", "quasi-static is for one channel"),
        ("--engine spice", "spice cannot follow a whole chip"),
        ("--phases equal", "give random or zero, not 'equal'"),
        ("--seed -1", "seed: must be a whole number from 0"),
        (
            "--periods 40000",
            "3 channels × 40,000 periods × 200 points are 24,000,000 samples; the limit is 20,000,000",
        ),
        ("--channel 1 --iip3 -30", "iip3 is for the products of a chip's tones"),
    ],
)
def test_bad_options_are_refused(mumux, arguments, words):
    status, _, err = mumux(*RAMP, *arguments.split())
    assert (status, words in " ".join(err.split())) == (2, True)


@pytest.mark.parametrize(
    ("chip", "signal", "words"),
    [
        (COMB.replace(beta_l=1.1), None, "channel 1: beta_l = 1.1: from 1 the SQUID is hysteretic"),
        (COMB.replace(freq=5.95e9), None, "channels 1 and 2 have the same tone"),
        (COMB, {4: np.sin}, "the chip has no channel '4'"),
        (COMB, {1: np.sin, "1": np.sin}, "channel 1 is given twice"),
        (COMB, np.sin, "a mapping such as"),
    ],
)
def test_bad_chips_and_signals_are_refused(chip, signal, words):
    with pytest.raises(mx.InputError, match=words):
        mx.ramp(chip, rate=1e6, signal=signal)


MICROAMPERE = 1e-6 * 1e-10 / PHI0


@pytest.mark.parametrize(
    ("names", "heading", "channel", "size"),
    [
        ("1 2 3", "2", "2", 1),
        ("1 2 3", '"2"', "2", 1),
        ("1 2 3", "2 (mPhi0)", "2", 1e-3),
        ("1 2 3", "flux_phi0_3", "3", 1),
        ("1 2 3", "ch02_flux_phi0", "2", 1),
        ("1 2 3", "phi2", "2", 1),
        ("1 2 3", "Channel 3 current [µA]", "3", MICROAMPERE),
        ("1 2 3", "I1 (uA)", "1", MICROAMPERE),
        ("1 2 3", "2_current_a", "2", 1e6 * MICROAMPERE),
        ("1 2 3", "2 (A)", "2", 1e6 * MICROAMPERE),
        ("3 0 1", "1", "1", 1),
        ("3 0 1", "0_flux_phi0", "0", 1),
        ("a b c", "2", "b", 1),
        ("a b c", "A", "a", 1),
        ("a b c", "b_current_a", "b", 1e6 * MICROAMPERE),
        ("a b c", "a_current_a", "a", 1e6 * MICROAMPERE),
        ("a b c", "I_a (uA)", "a", MICROAMPERE),
        ("a b c", "flux_a", "a", 1),
        ("R1C2 R2C1 T1", "r2c1 flux (mΦ₀)", "R2C1", 1e-3),
        ("R1C2 R2C1 T1", "T1", "T1", 1),
    ],
)
def test_a_signals_column_names_its_channel_as_people_do(tmp_path, names, heading, channel, size):
    (path := tmp_path / "s.csv").write_text(f"Time (us),{heading}\n0,0\n2,0.001\n4,0\n", encoding="utf-8")
    ((name, signal),) = read_signals(path, named(*names.split(), m_in=1e-10).channels).items()
    assert (name, signal.time[1], signal.flux[1]) == (channel, 2e-6, pytest.approx(1e-3 * size))


@pytest.mark.parametrize(
    "text",
    [
        "t;c;a\ns;mPhi0;Phi0\n0;0;0\n1;250,5;0,5\n",
        "# time 1 3\n0 0 0\n1 0.5 0.2505\n",
        ",time_s,a,c,remark\n0,0,0,0,start\n1,1,0.5,0.2505,end\n",
        "channel,time_s,flux_phi0\na,0,0\nc,0,0\na,1,0.5\nc,1,0.2505\n",
        "channel,time_s,flux_phi0\n1,0,0\n1,1,0.5\n3,0,0\n3,1,0.2505\n",
        {"time_s": [0, 1], "a": [0, 0.5], "3": [0, 0.2505]},
    ],
)
def test_a_signals_table_may_have_any_usual_form(tmp_path, text):
    if isinstance(text, dict):
        np.savez(path := tmp_path / "s.npz", **text)
    else:
        (path := tmp_path / "s.csv").write_text(text)
    found = read_signals(path, named("a", "b", "c").channels)
    assert {name: each.flux[1] for name, each in found.items()} == pytest.approx({"a": 0.5, "c": 0.2505})


@pytest.mark.parametrize(
    ("names", "headings", "words"),
    [
        ("1 2 3", "time_s,1,4", "the column '4' names no channel"),
        ("1 2 3", "time_s,1,flux_phi0", "the column 'flux_phi0' names no channel"),
        ("1 2 3", "time_s,1,row2", "the column 'row2' names no channel"),
        ("ch0 ch1 ch2", "time_s,ch1,ch3", "the column 'ch3' names no channel"),
        ("a b c", "time_s,b,current_a", "the column 'current_a' names no channel"),
        ("a b c", "time_s,b,2", "both 'b' and '2' are for channel b"),
        ("a b c", "time_s,a,b (mV)", r"the unit of 'b \(mV\)' is not known"),
        ("a b c", "time_s,a,b (uA)", "is a current, and the design has no m_in"),
        ("a b c", "a,b,c", "has no column of time"),
    ],
)
def test_a_column_that_is_not_understood_is_named(tmp_path, names, headings, words):
    (path := tmp_path / "s.csv").write_text(f"{headings}\n0,0,0\n1,0.1,0.2\n")
    with pytest.raises(mx.InputError, match=f"s.csv: .*{words}"):
        read_signals(path, named(*names.split()).channels)
