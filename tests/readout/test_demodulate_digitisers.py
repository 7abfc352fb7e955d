"""The forms in which digitisers save a record."""

import csv
import io

import h5py
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.io import savemat

import mumux_net as mx
from mumux_net.report import ramp_plot
from tests.readout.records import RATE, miss, record
from tests.readout.test_demodulate_files import table

FS = 32 * RATE
KNOWN = {"rate": RATE, "quanta": 2, "start": 0, "reset_time": 0}
OPTIONS = ("--rate", "10kHz", "--quanta", "2", "--start", "0", "--reset-time", "0")
SIGNALS = [lambda at, slope=slope: slope * at for slope in (0.03, -0.02, 0.05)]
TIMES = record(SIGNALS[0], 8)[0]
MANY = np.array([record(each, 8, 32, 2)[1] for each in SIGNALS])
S21 = MANY[0]
NANOSECONDS = np.rint(TIMES * 1e9).astype(np.int64)
DATES = np.datetime64("2026-03-01T23:59:59.9996") + NANOSECONDS.astype("m8[ns]")
COUNTS = np.rint(3e4 * np.stack([MANY.real, MANY.imag], axis=-1)).astype(np.int16)


def assert_follows(result, channel=0):
    assert result["status"].values.tolist() == ["ok"] * 8
    assert result["time"].values * RATE == pytest.approx(np.arange(8) + 0.5)
    assert np.abs(miss(result, SIGNALS[channel])).max() < 1e-3


def hdf5(path, datasets, attrs=None, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(datasets)
        for (name, key), value in (attrs or {}).items():
            file[name].attrs[key] = value


def matlab73(path, **variables):
    """As MATLAB lays it out: a header of 512 bytes, transposed arrays, and complex numbers as records."""
    datasets, attrs = (
        {"note": np.full((4000, 1), 65, np.uint16)},
        {("note", "MATLAB_class"): np.bytes_("char")},
    )
    for name, value in variables.items():
        array = np.atleast_2d(value).T
        parts = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        datasets[name], attrs[name, "MATLAB_class"] = (
            parts if np.iscomplexobj(array) else array,
            np.bytes_("double"),
        )
    hdf5(path, datasets, attrs, userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64")


def text(*parts, **options):
    return lambda path: path.write_text(table(*parts, **options), encoding="utf-8")


SINGLE = {
    "fs.npz": lambda path: np.savez(path, I=S21.real, Q=S21.imag, fs=FS),
    "rate_in_mhz.npz": lambda path: np.savez(path, iq=S21, sample_rate_MHz=FS / 1e6),
    "step.mat": lambda path: savemat(path, {"A": S21.real, "B": S21.imag, "Tinterval": 1 / FS}),
    "comment.csv": text("# Sample rate: 320 kS/s\nI,Q", S21.real, S21.imag),
    "setting.csv": text("Sampling frequency (kHz),320\nsample,I,Q", range(256), S21.real, S21.imag),
    "rate_column.csv": text("I,Q,fs_hz", S21.real, S21.imag, [FS] * 256),
    "tracked.csv": text("time_s,df_hz", TIMES, 4e4 * S21.imag),
    "only_i.csv": text(",t,i", range(256), TIMES, S21.imag),
    "wrapped_phase.csv": text("time_s,phase_deg", TIMES, np.angle(-np.exp(2j * S21.imag), True)),
    "two_bare_columns.txt": text("", TIMES, S21.imag, mark=" "),
    "dates.csv": text("# saved 2026-03-02 08:00:00\ntimestamp,I,Q", DATES, S21.real, S21.imag),
    "dates.npz": lambda path: np.savez(path, time=DATES, s21=S21),
    "durations.npz": lambda path: np.savez(path, elapsed=DATES - DATES[0], s21=S21),
    "epoch.npz": lambda path: np.savez(path, time_ns=DATES.astype(np.int64), s21=S21),
    "dates.nc": lambda path: xr.Dataset(
        {"i": ("time", S21.real), "q": ("time", S21.imag)}, {"time": DATES}
    ).to_netcdf(path, engine="scipy"),
    "attribute.h5": lambda path: hdf5(path, {"run/iq": S21}, {("run", "sample_rate"): FS}),
    "units.hdf5": lambda path: hdf5(
        path, {"t": TIMES * 1e3, "raw/I": S21.real, "raw/Q": S21.imag}, {("t", "units"): "ms"}
    ),
    "v73.mat": lambda path: matlab73(path, s21=S21, Fs=FS),
}
BARE = {
    "iq.csv": text("I,Q", S21.real, S21.imag),
    "no_header.csv": text("", S21.real, S21.imag),
    "counted.csv": text("X,CH1,CH2", range(256), S21.real, S21.imag),
    "one_column.csv": text("df_hz", S21.imag),
    "complex.npy": lambda path: np.save(path, S21),
    "counts.npy": lambda path: np.save(path, COUNTS[0]),
}
PARTS = [part for each in MANY for part in (each.real, each.imag)]
ROWS = np.tile(TIMES, 3), MANY.real.ravel(), MANY.imag.ravel()
SEVERAL = {
    "numbered.csv": ("0 1 2", text("time_s,I0,Q0,I1,Q1,I2,Q2", TIMES, *PARTS)),
    "named.csv": ("a b c", text("t,a_re,b_re,c_re,c_im,b_im,a_im", TIMES, *MANY.real, *MANY.imag[::-1])),
    "real.csv": ("ch1 ch2 ch3", text("Time (s),CH1 (V),CH2 (V),CH3 (V)", TIMES, *MANY.imag)),
    "long.csv": ("x y z", text("channel,time_s,s21_re,s21_im", np.repeat(list("xyz"), 256), *ROWS)),
    "long.npz": (
        "4 7 9",
        lambda path: np.savez(path, channel=np.repeat([4, 7, 9], 256), t=ROWS[0], s21=MANY.ravel()),
    ),
    "rows.npz": ("0 1 2", lambda path: np.savez(path, I=MANY.real, Q=MANY.imag, fs=FS)),
    "columns.npz": ("p q t", lambda path: np.savez(path, t=TIMES, iq=MANY.T, channels=list("pqt"))),
    "counts.h5": ("0 1 2", lambda path: hdf5(path, {"data": COUNTS}, {("data", "fs"): FS})),
    "groups.h5": (
        "res0 res1 res2",
        lambda path: hdf5(
            path,
            {f"run/res{at}/{key}": part for at in range(3) for key, part in (("t", TIMES), ("iq", MANY[at]))},
        ),
    ),
    "v73.mat": ("0 1 2", lambda path: matlab73(path, t=TIMES, s21=MANY)),
    "saved.nc": (
        "u v w",
        lambda path: mx.save_dataset(
            xr.Dataset({"s21": (("channel", "time"), MANY)}, {"channel": list("uvw"), "time": TIMES}), path
        ),
    ),
}


@pytest.mark.parametrize("name", SINGLE)
def test_one_channel(name, tmp_path):
    SINGLE[name](tmp_path / name)
    assert_follows(result := mx.demodulate(tmp_path / name, **KNOWN))
    assert list(result.coords) == ["time"]


@pytest.mark.parametrize("name", BARE)
def test_bare_samples_need_the_sample_rate(name, tmp_path):
    BARE[name](tmp_path / name)
    assert_follows(mx.demodulate(tmp_path / name, sample_rate="320 kHz", **KNOWN))
    if name != "counted.csv":
        with pytest.raises(mx.InputError, match=f"{name}: has no column of times; give --sample-rate"):
            mx.demodulate(tmp_path / name, **KNOWN)


def test_dates_in_memory():
    assert_follows(mx.demodulate((DATES, S21), **KNOWN))
    assert_follows(mx.demodulate(xr.Dataset({"s21": ("time", S21)}, {"time": DATES}), **KNOWN))
    assert_follows(mx.demodulate(xr.DataArray(S21, {"time": DATES}).to_dataframe("s21"), **KNOWN))


@pytest.mark.parametrize("name", SEVERAL)
def test_several_channels(name, tmp_path):
    names, write = SEVERAL[name]
    write(tmp_path / name)
    result = mx.demodulate(tmp_path / name, **KNOWN)
    assert result["channel"].values.tolist() == names.split()
    for at, each in enumerate(names.split()):
        assert_follows(result.sel(channel=each), at)
    assert_follows(mx.demodulate(tmp_path / name, channel=names.split()[1], **KNOWN), 1)


def test_channels_share_the_start_and_have_their_own_quanta():
    made = [record(SIGNALS[0], 20, 48, quanta, start=0.25, noise=0.003)[1] for quanta in (2, 2.2)]
    result = mx.demodulate(np.array([np.ones(960), *made]), rate=RATE, sample_rate=48 * RATE)
    assert result.attrs["start"] * RATE == pytest.approx(0.25, abs=0.02)
    assert result["quanta"].values == pytest.approx([np.nan, 2, 2.2], abs=0.005, nan_ok=True)
    assert [set(each) for each in result["status"].values] == [{"no_modulation"}, {"ok"}, {"ok"}]
    assert max(np.ptp(miss(result.isel(channel=at), SIGNALS[0])) for at in (1, 2)) < 0.005


def test_the_rows_and_the_picture_name_the_channels(mumux, tmp_path):
    np.savez(tmp_path / "in.npz", iq=MANY, channels=["=1+1", "$b", "res7"])
    for more, expected in (
        ((), {"'=1+1": 0.21, "$b": -0.14, "res7": 0.35}),
        (("--channel", "7"), {"res7": 0.35}),
    ):
        code, out, _ = mumux("demodulate", "in.npz", *OPTIONS, "--sample-rate", "320kHz", *more)
        rows = list(csv.DictReader(io.StringIO(out)))
        assert (code, list(rows[0])) == (0, ["channel", "time_s", "flux_phi0", "status"])
        assert {row["channel"]: float(row["flux_phi0"]) for row in rows[7::8]} == pytest.approx(
            expected, abs=1e-3
        )
    ramp_plot.draw(figure := Figure(), mx.demodulate(tmp_path / "in.npz", sample_rate=FS, **KNOWN))
    assert [each.get_text() for each in figure.axes[0].get_legend().get_texts()] == ["=1+1", "$b", "res7"]
    assert [each.get_ydata()[-1] for each in figure.axes[0].lines] == pytest.approx(
        [0.21, -0.14, 0.35], abs=1e-3
    )


def test_a_saved_ramp_brings_its_own_settings(mumux, tmp_path):
    status = np.where(np.arange(256) == 100, "not_converged", "ok")
    run = xr.Dataset({"s21": ("time", S21), "status": ("time", status)}, {"time": TIMES}, KNOWN)
    mx.save_dataset(run, tmp_path / "run.nc")
    code, out, err = mumux("demodulate", "run.nc", "--pulses", "positive")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert (code, [row["status"] for row in rows]) == (1, ["ok"] * 3 + ["input_failed"] + ["ok"] * 4)
    assert float(rows[-1]["flux_phi0"]) == pytest.approx(0.21, abs=1e-3)
    assert "estimated" not in err


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_never_reads_another_file(kind, tmp_path):
    hdf5(other := tmp_path / "other.h5", {"s21": S21})
    S21.tofile(raw := tmp_path / "other.bin")
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["t"] = TIMES
        if kind == "link":
            file["s21"] = h5py.ExternalLink(other, "s21")
        elif kind == "storage":
            file.create_dataset("s21", (256,), complex, external=[(raw, 0, S21.nbytes)])
        else:
            layout = h5py.VirtualLayout((256,), complex)
            layout[:] = h5py.VirtualSource(other, "s21", (256,))
            file.create_virtual_dataset("s21", layout)
    with pytest.raises(mx.InputError, match=r"in\.h5: 's21' is .*other file.*never"):
        mx.demodulate(tmp_path / "in.h5", **KNOWN)


def unwritten(shape):
    def write(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("s21", shape, np.int8, chunks=True)

    return write


def cut_short(path):
    SINGLE["attribute.h5"](path)
    path.write_bytes(path.read_bytes()[:3000])


@pytest.mark.parametrize(
    ("write", "options", "cause"),
    [
        (unwritten((1000, 10**6)), (), "limit of 800,000,000 bytes"),
        (unwritten((8_000_001,)), (), "limit of 8,000,000 points"),
        (unwritten((4097, 4100)), (), "limit of 4,096 channels"),
        (cut_short, (), "cut short or damaged"),
        (SINGLE["tracked.csv"], ("--sample-rate", "1MHz"), "3.125 µs apart, and a sample rate of 1 MHz"),
        (SINGLE["tracked.csv"], ("--channel", "0"), "has only one channel"),
        (SINGLE["tracked.csv"], ("--pulses", "up"), "give positive or negative"),
        (SEVERAL["numbered.csv"][1], ("--channel", "3"), "no channel '3'; it has '0', '1', '2'"),
        (text("t,I0,Q0,I1,Q2", TIMES, *PARTS[:4]), (), "do not pair up"),
        (text("ch,t,i,q", np.repeat(range(3), 256), np.arange(768) / FS, *ROWS[1:]), (), "different times"),
    ],
)
def test_an_error_names_the_file_and_the_cause(write, options, cause, mumux, tmp_path):
    write(tmp_path / "in")
    code, _, err = mumux("demodulate", "in", *OPTIONS, *options)
    assert code == 2
    assert err.startswith("Error: in: ")
    assert cause in " ".join(err.split())
