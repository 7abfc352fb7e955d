"""Resonances against a design whose true match is known."""

import dataclasses
import json

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import BareResonator
from mumux_net.measured.matching.api import match_found

STEP = 2e6


def comb(steps, bandwidths=(1e5,), bare=()):
    """A chip with these steps between its channels, in spacings, and its frequencies."""
    f_r = 5e9 + STEP * np.cumsum([0, *steps])
    kinds = [mx.synthesise(f_r=5e9, bandwidth=each, q_line=1e6) for each in bandwidths]
    plain = BareResonator(c_c=kinds[0].c_c, f0=kinds[0].f0)
    members = [plain if at in bare else kinds[at % len(kinds)] for at in range(f_r.size)]
    f0 = small_signal.tuning_for(Bank.of(members), f_r).tolist()
    named = [dataclasses.replace(each, f0=f0[at], name=str(at + 1)) for at, each in enumerate(members)]
    return mx.Chip(channels=tuple(named)), f_r


MARKED = [1] * 5 + [2] + [1] * 9 + [2] + [1] * 3


@pytest.mark.parametrize("offset", [-14.0, 0.0, 11.3])
def test_offset_stretch_scatter_a_missing_channel_and_a_stray_are_found(offset):
    chip, f_r = comb(MARKED)
    random, centre = np.random.default_rng(1), (f_r[0] + f_r[-1]) / 2
    made = f_r + offset * STEP + 0.01 * (f_r - centre) + random.normal(0, 6e4, f_r.size)
    found = random.permutation(np.r_[np.delete(made, 8), made[12] + STEP / 2])
    result = match_found(found, chip)
    assert (result.ok, result.missing) == (True, ("9",))
    assert [row.status for row in result.rows] == ["ok"] * 8 + ["missing"] + ["ok"] * 11 + ["stray"]
    assert all(found[row.found] == made[at] for at, row in enumerate(result.rows[:-1]) if at != 8)
    assert [row.design_hz for row in result.rows[:-1]] == pytest.approx(f_r, abs=10)
    (shift,) = result.chips
    assert abs(shift.offset_hz - offset * STEP) < 3 * shift.offset_hz_err < 6e4
    assert abs(shift.stretch - 0.01) < 3 * shift.stretch_err < 5e-3
    squares = np.polyfit(np.delete(f_r - centre, 8), np.delete(made - f_r, 8), 1, full=True)[1][0]
    assert shift.scatter_hz == pytest.approx(np.sqrt(squares / 17), rel=1e-3)
    assert shift.scatter_hz_err == pytest.approx(shift.scatter_hz / np.sqrt(2 * 17))
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (stored["channels"][8]["name"], stored["channels"][8]["f_r_hz"]) == ("9", None)
    assert stored["unmatched"][0]["f_r_hz"] == made[12] + STEP / 2
