import gzip

import numpy as np
import pytest
import xarray as xr
from scipy.io import netcdf_file

import mumux_net as mx
from tests.support import HOSTILE_NAME, QUICK

NAMED = QUICK.replace(name=HOSTILE_NAME)
NIST = mx.load("nist")
RESULTS = {
    "sweep": lambda: mx.sweep(NAMED, flux=[0, 0.5]),
    "every state": lambda: mx.sweep(NIST, flux=0.5, freq="5.515GHz:5.516GHz:3", branch="all"),
    "one point": lambda: mx.sweep(NIST, flux=0.5).isel(freq=3).squeeze(),
    "resonance": lambda: mx.resonance(NAMED, flux=[0, 0.5]),
    "no folds": lambda: mx.folds(NIST, flux=0, power=-100),
    "ramp": lambda: mx.ramp(NIST, freq=5515.888e6, rate=1e5, track=True, temperature=4, seed=3),
    "demodulated": lambda: mx.demodulate(mx.ramp(NIST, freq=5515.888e6, rate=1e5, periods=3)),
    "noise": lambda: mx.noise(NIST, freq=5515.888e6, at=[1, 1e3], tls_level=1e-19),
    "tones": lambda: mx.tones(NIST, freq=[5515.888e6, 5517.888e6]),
    "response": lambda: mx.flux_response(NIST, flux=0, flux_freq=[0, 1e5]),
    "crosstalk": lambda: mx.crosstalk(mx.synthesise_chip(band=(5e9, 5.01e9), spacing=1e7, bandwidth=1e6)),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_comes_back_whole(kind, tmp_path):
    result = RESULTS[kind]()
    read = mx.load_dataset(mx.save_dataset(result, tmp_path / "a.nc"))
    xr.testing.assert_identical(read, result)
    assert {name: each.dtype.kind for name, each in read.variables.items()} == {
        name: each.dtype.kind for name, each in result.variables.items()
    }
    tables = [mx.export_table(each, tmp_path / "a.csv", details=True).read_bytes() for each in (read, result)]
    assert tables[0] == tables[1]


@pytest.fixture
def saved(tmp_path):
    return mx.save_dataset(mx.sweep(QUICK, flux=0.25), tmp_path / "a.nc")


def test_another_reader_finds_the_real_and_imaginary_parts(saved):
    with netcdf_file(saved, mmap=False) as file:
        assert file.variables["s21"].dimensions == ("flux", "power", "freq", "complex")
        assert file.variables["freq"].units == b"Hz"
        np.testing.assert_array_equal(file.variables["s21"][:] @ [1, 1j], mx.sweep(QUICK, flux=0.25).s21)


def test_a_compressed_file_is_the_same(saved):
    packed = saved.with_suffix(".nc.gz")
    packed.write_bytes(gzip.compress(saved.read_bytes()))
    assert mx.load_dataset(packed).identical(mx.load_dataset(saved))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-100], "cut short"),
        (lambda data: data[:50], "cut short"),
        (lambda data: b"", "is empty"),
        (lambda data: b"freq,s21\n1,2\n", "not a netCDF file"),
        (lambda data: b"\x89HDF" + data, "xarray.open_dataset"),
        (lambda data: b"\x80\x04" + data, "pickle"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(saved, spoil, message):
    saved.write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(mx.InputError, match=f"a.nc: .*{message}"):
        mx.load_dataset(saved)


def test_a_later_format_and_a_missing_file_are_refused(tmp_path):
    xr.Dataset(attrs={"mumux_net_dataset_format": 2}).to_netcdf(tmp_path / "b.nc", engine="scipy")
    with pytest.raises(mx.InputError, match="format 2"):
        mx.load_dataset(tmp_path / "b.nc")
    with pytest.raises(mx.InputError, match="c.nc: cannot be read"):
        mx.load_dataset(tmp_path / "c.nc")
    with pytest.raises(mx.InputError, match="d.nc: cannot be read"):
        mx.load_dataset("~no-such-user/d.nc")


def test_what_cannot_be_stored_leaves_the_old_file(saved):
    before = saved.read_bytes()
    for result in (mx.load_dataset(saved).assign_attrs(mine={"a": 1}), QUICK):
        with pytest.raises(mx.InputError, match="a.nc"):
            mx.save_dataset(result, saved)
    assert saved.read_bytes() == before
