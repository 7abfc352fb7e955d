import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import skrf
import xarray as xr

import mumux_net as mx
from tests.support import reference

FAST = ("published", "exact", "network", "hb")
NIST = reference("nist")


@pytest.mark.parametrize("engine", FAST)
def test_one_result_type_with_the_axes_in_the_order_given(engine):
    found = mx.sweep(NIST, engine, freq="5.5162 GHz, 5.515e9, 5.5162 GHz", flux=[0.5, 0], power="-75 dBm")
    assert found.s21.dims == found.status.dims == ("flux", "power", "freq")
    assert found.freq.values.tolist() == [5.5162e9, 5.515e9, 5.5162e9]
    assert (found.status == "ok").all()
    assert (found.s21[..., 0] == found.s21[..., 2]).all()
    alone = mx.sweep(NIST, engine, freq=5.515e9, flux=0, power=-75)
    assert found.s21.sel(flux=0)[0, 1].item() == pytest.approx(alone.s21.item(), abs=1e-8)


@pytest.mark.parametrize("engine", FAST)
def test_time_goes_as_exp_plus_i_omega_t(engine):
    """Below its resonance the shunt is a capacitor, so the transmitted wave lags."""
    found = mx.sweep(NIST, engine, flux=0, power=-110).s21.squeeze().values
    dip = np.argmin(np.abs(found))
    assert found[dip - 10].imag < -0.1
    assert found[dip + 10].imag > 0.1


@pytest.mark.parametrize("engine", FAST[1:])
def test_s21_is_real_at_the_resonance(engine):
    question = {"flux": 0.4, "power": -78}
    found = mx.resonance(reference("wide"), engine, **question).squeeze()
    state = mx.sweep(reference("wide"), engine, freq=found.f_r.item(), **question).squeeze()
    assert state.s21.item() == pytest.approx((found.q_l / found.q_i).item(), abs=1e-6)
    assert state.phi_rf.item() == pytest.approx(found.phi_rf.item(), rel=1e-6)


@pytest.mark.parametrize("engine", FAST)
def test_far_from_resonance_the_feedline_is_clear(engine):
    found = mx.sweep(NIST, engine, freq="1GHz:9GHz:5", flux=0.5)
    assert (found.status == "ok").all()
    assert np.abs(found.s21 - 1).max() < 0.02


@pytest.mark.parametrize("engine", [*FAST, "spice"])
@pytest.mark.parametrize("function", [mx.sweep, mx.resonance])
def test_a_hysteretic_squid_is_refused(engine, function):
    with pytest.raises(mx.InputError, match="hysteretic"):
        function(NIST.replace(beta_l=1), engine)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"engine": "spise"}, "did you mean 'spice'"),
        ({"branch": "left"}, "unknown branch"),
        ({"engine": "spice", "branch": "all"}, "unstable"),
        ({"engine": "spice", "single_mode": True}, "whole circuit"),
        ({"freq": "5.5:5.6GHz:3"}, "freq: 5.5 Hz is unphysical"),
        ({"freq": "1e9:2e9"}, "start:stop:count"),
        ({"freq": "1e9:2e9:0.5"}, "whole number"),
        ({"freq": "1e9:2e9:1e12"}, "limit"),
        ({"freq": "1e9:2e9:100000", "flux": "0:1:1000"}, "100,000,000 points"),
        ({"flux": []}, "flux"),
        ({"flux": [0, np.nan]}, "flux"),
        ({"flux": [[0, 1]]}, "flat list"),
        ({"power": -20}, "at the chip"),
        ({"tolerance": 0}, "tolerance"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(arguments, message):
    with pytest.raises(mx.InputError, match=message):
        mx.sweep(NIST, **arguments)


@pytest.mark.parametrize(
    "flux",
    [range(10**10), range(10**30), [range(10**10)], itertools.count(), np.broadcast_to(0.0, (2, 10**10))],
    ids=["range", "longer than any length", "nested", "endless", "view"],
)
def test_a_huge_or_endless_list_is_refused_before_it_is_made(flux):
    with pytest.raises(mx.InputError, match="flat list of at most 5,000,000"):
        mx.sweep(NIST, flux=flux)


@pytest.mark.parametrize(
    "freq",
    [
        skrf.Frequency(5.5, 5.52, 3, unit="GHz"),
        xr.DataArray([5500, 5510, 5520], attrs={"units": "MHz"}),
        xr.DataArray([5.5e9, 5.51e9, 5.52e9], attrs={"units": "GHz"}),
        list(xr.DataArray([5.5e9, 5.51e9, 5.52e9])),
        pd.Series([5.5e9, 5.51e9, 5.52e9], index=list("def"), dtype="Float64"),
        pd.Index(["5.5 GHz", "5.51 GHz", "5.52 GHz"]),
        range(5_500_000_000, 5_520_000_001, 10_000_000),
    ],
)
def test_frequencies_come_as_other_libraries_hold_them(freq):
    expected = pytest.approx([5.5e9, 5.51e9, 5.52e9], abs=1e-3)
    assert mx.sweep(NIST, "exact", freq=freq, flux=0).freq.values == expected
    assert mx.to_network(NIST, freq=freq).f == expected


def test_a_new_l_s_says_that_it_changes_i_c():
    with pytest.warns(mx.MumuxWarning, match="I_c") as caught:
        doubled = NIST.replace(l_s=2 * NIST.l_s)
    assert (doubled.beta_l, doubled.i_c, caught[0].filename) == (NIST.beta_l, NIST.i_c / 2, __file__)
    with warnings.catch_warnings(action="error"):
        assert NIST.replace(l_s=doubled.l_s, beta_l=NIST.beta_l) == doubled
        assert NIST.replace(l_s=doubled.l_s, i_c=NIST.i_c).beta_l == pytest.approx(2 * NIST.beta_l)
        assert NIST.replace(l_s=NIST.l_s) == NIST
