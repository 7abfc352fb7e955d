"""A detector's signal, as people save it."""

import gzip

import numpy as np
import pytest

from mumux_net import InputError, MumuxWarning
from mumux_net.design.files.signal_file import read_signal
from mumux_net.storage import overlap
from mumux_net.text import table

M_IN = 2.067833848e-15 / 1e-5  # 10 µA for each flux quantum
TIME, FLUX = [0, 1.5e-6, 4e-6], [0, -0.25, 0.125]


@pytest.fixture
def read(tmp_path):
    def read(content, m_in=M_IN, name="signal.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_signal(tmp_path / name, m_in)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "time_s,flux_phi0\n0,0\n1.5e-6,-0.25\n4e-6,0.125\n",
        "current_a,time_s\n0,0\n-2.5e-6,1.5e-6\n1.25e-6,4e-6\n",
        "Pulse 3\r\n\r\nTime (µs);I [uA]\r\n0;0\r\n1,5;−2,5\r\n4;1,25\r\n".encode("utf-16"),
        "# t/ns  Φ (mΦ₀)\n0 0\n1500 -250\n4000 125\n",
        "Time,TES current,note\nms,nA,\n0,0,start\n0.0015,-2500,\n0.004,1250,\n",
        "time,current\n0 us,0 uA\n1.5 us,-2.5 uA\n4 us,1.25 uA\n",
        ",time_us,flux_err,signal_phi0,status\n0,0,1,0,ok\n1,1.5,1,-0.25,ok\n2,4,1,0.125,ok\n",
        gzip.compress(b"t\tflux\n0\t0\n1.5e-6\t-0.25\n4e-6\t0.125\n"),
    ],
    ids=range(8),
)
def test_every_spelling_gives_the_same_signal(read, content):
    signal = read(content)
    assert signal.time == pytest.approx(TIME, rel=1e-9)
    assert signal.flux == pytest.approx(FLUX, rel=1e-9)


def test_arrays_are_read_and_pickles_are_not(tmp_path):
    path = tmp_path / "signal.npz"
    np.savez_compressed(path, time_us=np.multiply(TIME, 1e6), flux_phi0=np.c_[FLUX], settings={"a": 1})
    assert read_signal(path, None).at(np.array([0.75e-6])) == pytest.approx(-0.125)
    np.savez(path, time_s=TIME, flux_phi0=np.array(FLUX, object))
    with pytest.raises(InputError, match="'flux_phi0' is pickled"):
        read_signal(path, None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "time_s,flux_phi0\n0,0\n\n# gap\n2,0\n1,0\nend\n",
            "line 6: the times must rise, but 1 s follows 2 s",
        ),
        ("time_s,flux_phi0\n0,0\n1,0\n1,1\n", "line 4: .* more digits"),
        ("time_s,flux_phi0\nnan,0\n1,0\n2,1\n", "line 2: the time is missing"),
        ("time_s,flux_phi0\n0,0\n1,0\n2,1e6\n", "line 4: .*check the unit"),
        ("time_s,current_a\n0,0\n1,0\n", "no m_in"),
        ("time_s,volts\n0,0\n1,0\n", "no column of flux or current among 'time_s', 'volts'"),
        ("time (samples),flux_phi0\n0,0\n1,0\n", "unit of 'time .samples.' is not known"),
        ("time_s,flux 1 (phi0),flux 2 (phi0)\n0,0,0\n1,0,0\n", "could be the flux"),
        ("0,0\n1,0\n", "no headings"),
        (b"0,0\n" * 8_010_001, "limit of 8,000,000"),
    ],
    ids=range(10),
)
def test_an_error_names_the_file_the_line_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"signal\.csv: .*{cause}"):
        read(content, m_in=None)


def test_a_line_is_found_in_a_later_block(read, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK", 100)
    with pytest.raises(InputError, match="line 172: "):
        read("time_s,flux_phi0\n" + "".join(f"{row % 170},0.5\n" for row in range(200)))


def test_a_unit_that_is_assumed_is_said(read):
    with pytest.warns(MumuxWarning, match="'time_ticks' names no unit"):
        read("time_ticks,flux_phi0\n0,0\n1,0\n")


def test_the_signal_cannot_be_written_over(read, tmp_path):
    with overlap.one_command():
        read("time_s,flux_phi0\n0,0\n1,0\n")
        with pytest.raises(InputError, match="is an input"):
            overlap.note_output(tmp_path / "signal.csv", tmp_path / "signal.csv")
