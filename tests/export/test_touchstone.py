import numpy as np
import pytest
import skrf
from hypothesis import given, strategies as st
from skrf.io.mdif import Mdif

import mumux_net as mx
from mumux_net.circuit import small_signal
from tests.support import HOSTILE_NAME, channels, reference, rows, s21_of

# A 100 kHz line at 8 GHz.
NARROW = reference("narrow").replace(f0=8.25e9, c_c=1.4e-15, name=HOSTILE_NAME)


def read(path):
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


@pytest.mark.parametrize("name", ["flux0.25.s2p", "a.ts", "B.S2P"])
@pytest.mark.parametrize("power", [None, -75])
def test_a_file_reads_back_as_the_network(tmp_path, name, power):
    assert mx.export_touchstone(NARROW, tmp_path / name, flux=0.25, power=power) == [tmp_path / name]
    found, expected = read(tmp_path / name), mx.to_network(NARROW, flux=0.25, power=power)
    assert np.array_equal(found.f, expected.f)
    assert np.array_equal(found.s, expected.s)
    assert found.is_passive()
    assert found.is_reciprocal()
    assert np.sum(np.abs(1 - found.s[:, 1, 0]) > np.abs(1 - found.s[:, 1, 0]).max() / 2**0.5) >= 40
    assert "flux: 0.25" in found.comments
    assert ("small signal" if power is None else "-75.0 dBm") in found.comments
    assert ("[Version] 2.0" in (tmp_path / name).read_text()) == name.endswith(".ts")


def test_the_network_meets_the_reference_at_small_signal():
    expected = [
        row
        for row in rows("steady_states")
        if (row["design"], row["flux_phi0"], row["power_dbm"]) == ("wide", 0.1, -110)
    ]
    found = mx.to_network(reference("wide"), flux=0.1, freq=[row["freq_hz"] for row in expected])
    assert np.abs(found.s[:, 1, 0] - [s21_of(row) for row in expected]).max() < 1e-4


@given(channels(), st.floats(0, 1))
def test_any_network_is_passive_reciprocal_and_lossless_without_loss(channel, flux):
    freq = np.linspace(*small_signal.tuning_range(channel, 1), 15)
    network = mx.to_network(channel, flux=flux, freq=freq)
    assert np.linalg.svd(network.s, compute_uv=False).max() < 1 + 1e-9
    assert network.is_reciprocal(tol=1e-9)
    assert np.all(network.z0 == channel.z_feed)
    assert mx.to_network(channel.replace(q_line=None, r_sg=None), flux=flux, freq=freq).is_lossless(tol=1e-9)


def test_several_fluxes_give_a_folder_or_one_mdif_file(tmp_path):
    fluxes = [0, 0.25, 0.5]
    expected = [mx.to_network(NARROW, flux=each) for each in fluxes]
    for target, ending in (("plain", "s2p"), ("second.ts", "ts")):
        paths = mx.export_touchstone(NARROW, tmp_path / target, flux=fluxes)
        assert paths == [tmp_path / target.removesuffix(".ts") / f"flux_{each}.{ending}" for each in fluxes]
        assert all(np.array_equal(read(path).s, each.s) for path, each in zip(paths, expected, strict=True))
    (path,) = mx.export_touchstone(NARROW, tmp_path / "all.mdf", flux=fluxes)
    found = Mdif(str(path)).to_networkset()
    assert [each.params["flux_phi0"] for each in found] == fluxes
    assert all(np.allclose(one.s, other.s, atol=1e-14) for one, other in zip(found, expected, strict=True))
    assert np.array_equal(found[0].f, expected[0].f)


@pytest.mark.parametrize("name", ["a.s2p", "a.ts", "a.mdf"])
def test_a_name_stays_inside_one_comment(tmp_path, name):
    (path,) = mx.export_touchstone(NARROW, tmp_path / name)
    lines = [
        line for line in path.read_text(encoding="ascii").splitlines() if "pwned" in line or "MA R 1" in line
    ]
    assert lines
    assert all(line.startswith("! design: ") for line in lines)


def test_frequencies_are_sorted_and_bistability_is_not_silent():
    assert mx.to_network(NARROW, freq=[8.1e9, 8e9, 8.1e9]).f.tolist() == [8e9, 8.1e9]
    with pytest.warns(mx.MumuxWarning, match="bistable"):
        mx.to_network(reference("bistable"), power=-74)


def test_a_failed_export_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_, draft, **__):
        with open(draft, "w") as file:  # noqa: PTH123
            file.write("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a.mdf").write_text("old")
    monkeypatch.setattr(Mdif, "write", disk_full)
    with pytest.raises(mx.InputError, match="a.mdf.*No space"):
        mx.export_touchstone(NARROW, tmp_path / "a.mdf")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
