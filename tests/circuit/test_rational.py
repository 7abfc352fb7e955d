import functools
import math
import pickle
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq
from skrf.io.touchstone import Touchstone

from mumux_net.circuit.rational import passive_fit
from mumux_net.errors import InputError

REFERENCE = Path(__file__).parents[1] / "reference"
Z_REF = 50.0


@dataclass
class Case:
    scattering: object
    band: tuple
    l_t: float
    guess: float
    kind: str = ""

    def round_trip(self, s, f):
        load = 2j * np.pi * f * self.l_t
        reflection = (load - Z_REF) / (load + Z_REF)
        return reflection, reflection * s[..., 2, 2]

    def s21(self, scattering, f):
        s = scattering(f)
        reflection, trip = self.round_trip(s, f)
        return s[..., 1, 0] + s[..., 1, 2] * reflection * s[..., 2, 0] / (1 - trip)

    def trip(self, f):
        return self.round_trip(self.scattering(np.array([f])), f)[1][0]

    @functools.cached_property
    def resonance(self):
        return brentq(lambda f: np.angle(self.trip(f)), 0.996 * self.guess, 1.004 * self.guess)

    @functools.cached_property
    def bandwidth(self):
        return 2 * (1 - abs(self.trip(self.resonance))) * 1e3 / abs(np.angle(self.trip(self.resonance + 1e3)))

    @functools.cached_property
    def model(self):
        return passive_fit(self.scattering, self.band, self.resonance, self.l_t, Z_REF)

    def error(self):
        f = np.clip(self.resonance + self.bandwidth * np.linspace(-5, 5, 201), *self.band)
        return np.abs(self.s21(self.model.scattering, f) - self.s21(self.scattering, f)).max()

    def harmonic_error(self):
        f = self.resonance * np.arange(2, 6)
        f = f[f <= self.band[1]]
        return np.abs(self.model.scattering(f) - self.scattering(f))[:, 2, 2].max(initial=0)

    def share(self, harmonics):
        """The current in L_T for a voltage in series with it, over that with port 3 shorted."""
        f = self.resonance * np.asarray(harmonics)
        s33, load = self.model.scattering(f)[:, 2, 2], 2j * np.pi * f * self.l_t / Z_REF
        return np.abs(load * (1 - s33) / (1 + s33 + load * (1 - s33)))


@functools.cache
def reference(name):
    f, s = Touchstone(REFERENCE / f"sampled_{name}.s3p").get_sparameter_arrays()
    return Case(make_interp_spline(f, s, k=7), (f[0], f[-1]), 120e-12, 5.2577e9)


def chain(a, b, c, d):
    return np.stack(np.broadcast_arrays(a, b, c, d), -1).reshape(-1, 2, 2)


def line(z, angle):
    return chain(np.cosh(angle), z * np.sinh(angle), np.sinh(angle) / z, np.cosh(angle))


def tee(arms):
    """S of three two-ports, each given from its port towards the node that joins them."""
    (a, b), (c, d) = np.moveaxis(np.array(arms), (2, 3, 1), (0, 1, 2))
    through, shunt = b + d * Z_REF, a + c * Z_REF
    node = 2 * Z_REF / through / (shunt / through).sum(-1, keepdims=True)
    return node[:, None, :] / through[:, :, None] + np.eye(3) * ((b - d * Z_REF) / through)[:, None, :]


@functools.cache
def random_case(seed, digits=None):
    rng = np.random.default_rng(seed)
    f_r, l_t = rng.uniform(3e9, 10e9), rng.uniform(40e-12, 200e-12)
    bandwidth, z0 = 1e5 * 200 ** rng.uniform(), rng.uniform(35, 90)
    kind = ["line", "stepped", "lumped", "line"][seed % 4]
    decay = rng.choice([0, 1, 1]) / (2 * 10 ** rng.uniform(4, 6))
    z_feed = rng.choice([50, rng.uniform(35, 70)])
    lengths = rng.choice([0, 1, 1, 1]) * rng.uniform(0, np.pi, 2)
    feed_decay, step = decay * rng.choice([0, 1, 30]), rng.uniform(0.6, 1.6)
    c_c = math.sqrt(np.pi / 2 * bandwidth / f_r / (z0 * Z_REF)) / (2 * np.pi * f_r)

    def resonator(f, size):
        x, s = f / f_r, 2j * np.pi * f
        if kind == "lumped":
            shunt = (1j * x * size + 2 * decay) / z0
            body = chain(1, 1j * x * z0, 0, 1) @ chain(1, 0, shunt, 1)
        else:
            angle = np.pi / 4 * (decay * (x if seed % 3 else 1) + 1j * x * size)
            body = line(z0, angle) @ line(z0 * (step if kind == "stepped" else 1), angle)
        return body @ chain(1, 1 / (s * c_c), 0, 1)

    def detuning(size):
        (a, b), (c, d) = resonator(np.array([f_r]), size)[0]
        return ((a * 25 + b + 2j * np.pi * f_r * l_t * (c * 25 + d)) * 1j).real

    size = brentq(detuning, 0.3, 1.5)

    def exact(f):
        f = np.maximum(f, 1.0)
        feeds = [line(z_feed, each * (feed_decay + 1j) * f / f_r) for each in lengths]
        return tee([*feeds, resonator(f, size)])

    low, high = [(0.995, 1.005), (0.9, 1.15), (0.5, 3.4), (0, 5.6), (0, 100e9 / f_r)][seed % 5]
    band = (low * f_r, high * f_r)
    if digits is None:
        return Case(exact, band, l_t, f_r, kind)
    f = np.linspace(*band, max(11, round(40 * (high - low))))
    return Case(make_interp_spline(f, exact(f).round(digits), k=7), band, l_t, f_r, kind)


# Every kind and band, with and without loss, exact and rounded.
CASES = ["narrow", "broad", *[(seed, None) for seed in (0, 1, 2, 3, 5, 8, 14, 17)], (16, 9), (23, 9), (6, 9)]


@pytest.fixture(params=CASES, ids=str)
def case(request):
    return reference(request.param) if isinstance(request.param, str) else random_case(*request.param)


def test_the_loaded_resonance_is_matched(case):
    assert case.error() < 1e-4


def test_the_model_is_passive_and_reciprocal_at_every_frequency(case):
    near = 1 + np.linspace(-20, 20, 401) * case.bandwidth / case.resonance
    s = case.model.scattering(
        case.resonance * np.r_[0, np.geomspace(1e-6, 1e6, 1000), np.arange(0, 40, 0.01), near]
    )
    assert np.linalg.svd(s, compute_uv=False).max() < 1 + 1e-10
    assert np.abs(s - s.swapaxes(1, 2)).max() < 1e-10


def test_the_netlist_cannot_make_energy(case):
    """With C positive, a conductance matrix whose symmetric part has no negative eigenvalue proves it."""
    rows = [each.split() for each in case.model.spice_lines(("a", "b", "c"), Z_REF)]
    nodes = sorted({row[1] for row in rows})
    assert all(row[0][0] in "RCG" and row[0][1:4] == "fit" and row[2] == "0" for row in rows)
    assert all(node.startswith("fit") for node in nodes[3:])
    capacitors = [float(row[3]) for row in rows if row[0][0] == "C"]
    assert len(capacitors) == case.model.order <= 25
    assert min(capacitors) > 0
    conductance = np.zeros((len(nodes), len(nodes)))
    for name, node, _, *rest in rows:
        if name[0] != "C":
            control, value = (node, 1 / float(rest[0])) if name[0] == "R" else (rest[0], float(rest[2]))
            conductance[nodes.index(node), nodes.index(control)] += value
    assert np.linalg.eigvalsh(conductance + conductance.T).min() > -1e-15


def test_no_direct_current_lasts_in_the_inductor(case):
    s33 = case.model.scattering(0.0)[2, 2].real
    assert Z_REF * (1 + s33) > 0.1 * (1 - s33)  # more than 0.1 Ω


@pytest.mark.parametrize("case", ["broad", (3, None), (8, None), (17, None)], indirect=True, ids=str)
def test_harmonics_inside_the_band_are_matched(case):
    assert 0 < case.harmonic_error() < 1e-3


@pytest.mark.parametrize("case", ["narrow", (0, None), (1, None), (5, None)], indirect=True, ids=str)
def test_harmonics_above_the_band_meet_no_resonance(case):
    assert case.share(np.outer(np.arange(2, 10), np.linspace(0.99, 1.01, 101)).ravel()).max() < 2


@pytest.mark.parametrize(
    "case", ["narrow", "broad", (0, None), (3, None), (14, None)], indirect=True, ids=str
)
def test_ngspice_gives_the_models_scattering(case, program, tmp_path):
    z_ref, factor = 37.0, 0.997
    lines = case.model.scaled(factor).spice_lines(("p0", "p1", "p2"), z_ref)
    for port in range(3):
        netlist = [
            "fit",
            *lines,
            *(f"R{each} p{each} 0 {z_ref}" for each in range(3)),
            f"I1 0 p{port} dc 0 ac {2 / z_ref}",
            ".control\nset numdgt=17\nac lin 120 0.25e9 30e9\nwrdata out v(p0) v(p1) v(p2)\nquit\n.endc\n.end\n",
        ]
        (tmp_path / "ac.cir").write_text("\n".join(netlist), encoding="ascii")
        run = subprocess.run(
            [program("ngspice"), "-b", "ac.cir"], cwd=tmp_path, capture_output=True, check=True
        )
        assert b"singular" not in run.stdout + run.stderr
        table = np.loadtxt(tmp_path / "out")
        waves = table[:, 1::3] + 1j * table[:, 2::3] - np.eye(3)[port]
        assert np.abs(waves - case.model.scattering(table[:, 0] * factor)[:, :, port]).max() < 1e-10


def test_the_fit_repeats_and_stays_inside_the_band():
    case, asked = reference("narrow"), []

    def recorded(f):
        asked.extend(f)
        return case.scattering(f)

    band = (case.resonance - 1e6, case.resonance + 2e6)
    first, second = (passive_fit(recorded, band, case.resonance, case.l_t, Z_REF) for _ in range(2))
    assert band[0] <= min(asked) < max(asked) <= band[1]
    f = np.linspace(0, 2e10, 6).reshape(2, 3)
    assert first.scattering(f).shape == (2, 3, 3, 3)
    assert np.array_equal(pickle.loads(pickle.dumps(first)).scattering(f), second.scattering(f))


@pytest.mark.parametrize("seed", [16, 23])
def test_six_digits_cost_no_more_than_the_gain_that_they_put_in_the_data(seed):
    case = random_case(seed, 6)
    s = case.scattering(np.array([case.resonance]))[0]
    gain = np.linalg.norm(s, 2) - 1
    assert gain > 1e-7
    # Taking the gain out moves S by that much, which the waves that arrive at the ports then magnify.
    returned = np.abs(s[2, :2]).max() / abs(1 - case.trip(case.resonance))
    assert case.error() < gain * (1 + returned**2)
    assert case.harmonic_error() < 1e-3


def test_active_data_give_a_passive_model():
    case = reference("narrow")
    model = passive_fit(lambda f: 1.001 * case.scattering(f), case.band, case.resonance, case.l_t, Z_REF)
    s = model.scattering(np.linspace(*case.band, 500))
    assert np.linalg.svd(s, compute_uv=False).max() < 1 + 1e-10


@pytest.mark.parametrize("s", [np.full((3, 3), np.nan), np.eye(3), -np.eye(3), np.zeros((3, 3))])
def test_data_with_no_resonator_give_no_model(s):
    assert passive_fit(lambda f: np.tile(s + 0j, (len(f), 1, 1)), (4e9, 6e9), 5e9, 1e-10, Z_REF) is None


def test_a_resonance_outside_the_band_is_refused():
    with pytest.raises(InputError, match="inside the band"):
        passive_fit(reference("narrow").scattering, (5e9, 6e9), 7e9, 1e-10, Z_REF)
