"""The wire bonds and leads that give each dip its measured asymmetry.

With Γ1 and Γ2 the ends' reflections at the first tap, and θ the phase from there to a tap,

    u = e^{iθ} + Γ1 e^{−iθ},   v = e^{−iθ} + Γ2 e^{iθ},   G_jk = u(nearer to port 1) v(the other) / (1 − Γ1 Γ2).

A resonator's coupling is its own times G_kk − Σ G_kj² d_j, where d_j is a neighbour's dip. That is of first order in
the neighbours, and quick enough to search with. The caller corrects it with the whole circuit.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, sparse

from mumux_net.arrays import Complexes, Floats, Integers

_NEIGHBOURS = 4  # to either side
_ASYMMETRY_ERROR, _COUPLER_SCATTER = 0.01, 0.03
_LARGEST_BOND, _USUAL_BOND = 3.0, 0.5  # nH
_STRETCH = 0.03  # by which the feedline's speed may differ from the design's


@dataclass(frozen=True, eq=False)
class FeedlineLayout:
    """The `bonds` in H, and the delays in s of the `leads` and from the first tap to each of the `taps`."""

    bonds: Floats
    leads: Floats
    taps: Floats


@dataclass(frozen=True, eq=False)
class FeedlineProblem:
    """For resonances in rising order: their `poles` and `couplings` h_c (1 + i t) in the comb, in Hz.

    `drawn` has the half widths that they would have on a matched line, up to a common factor. A standing wave and a
    coupler's error both change a width, so the layout is preferred that needs the least such errors. Only the
    `trusted` resonances count.
    """

    poles: Complexes
    couplings: Complexes
    drawn: Floats
    trusted: Floats
    z_feed: float

    @cached_property
    def omega(self) -> Floats:
        return 2 * np.pi * self.poles.real

    @cached_property
    def _neighbours(self) -> tuple[Integers, Complexes]:
        """Their places, and their dips at each resonance."""
        offsets = np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
        places = np.arange(self.poles.size) + offsets[:, None]
        inside = np.clip(places, 0, self.poles.size - 1)
        apart = np.where(places == inside, self.poles - self.poles[inside], np.inf)
        return inside, np.where(
            np.abs(apart) > 2 * self.poles.imag, self.couplings[inside].real / apart / 1j, 0
        )

    def multiples(self, layout: FeedlineLayout) -> Complexes:
        """Each resonator's coupling over that on a matched line."""
        omega, (places, dips), taps = self.omega, self._neighbours, layout.taps
        reactances = 1j * omega * layout.bonds[:, None] / self.z_feed
        ways = (layout.leads + np.array([-taps.min(), taps.max()]))[:, None]
        first, second = reactances / (2 + reactances) * np.exp(-2j * omega * ways)
        near, far = (
            np.exp(1j * omega * x(taps, np.r_[[taps], taps[places]])) for x in (np.minimum, np.maximum)
        )
        green = (near + first / near) * (1 / far + second * far) / (1 - first * second)
        return green[0] - np.sum(green[1:] ** 2 * dips, axis=0)

    def misses(self, layout: FeedlineLayout, correction: Complexes) -> Complexes:
        """The logarithm of the measured coupling over the drawn one on this feedline, less its mean size."""
        logs = np.log(self.couplings / (self.drawn * self.multiples(layout) * correction))
        return (logs - np.average(logs.real, weights=self.trusted + 1e-9)) * self.trusted

    def _weighted(self, layout: FeedlineLayout, correction: Complexes) -> Floats:
        misses = self.misses(layout, correction)
        return np.r_[misses.imag / _ASYMMETRY_ERROR, misses.real / _COUPLER_SCATTER]

    def with_reflections(self, reflections: Complexes, taps: Floats) -> FeedlineLayout:
        """The ends that have Γ1 and Γ2 in the middle of the band."""
        omega, sizes = float(self.omega.mean()), np.minimum(np.abs(reflections), 0.5)
        ratios = 2 * sizes / np.sqrt(1 - sizes**2)
        turns = (np.angle(1j * ratios / (2 + 1j * ratios)) - np.angle(reflections)) / 2
        leads = (turns / omega - np.array([-taps.min(), taps.max()])) % (np.pi / omega)
        return FeedlineLayout(ratios * self.z_feed / omega, leads, taps)

    def first_guess(self, taps: Floats, correction: Complexes) -> FeedlineLayout:
        """To first order, ln G_kk = Γ1 e^{−2iθ} + Γ2 e^{2iθ}."""
        target = self._weighted(FeedlineLayout(np.zeros(2), np.zeros(2), taps), correction)
        here, end = self.omega * taps, (self.omega - self.omega.mean()) * taps.max()
        waves = [unit * np.exp(2j * each) * self.trusted for each in (-here, here - end) for unit in (1, 1j)]
        rows = np.array(
            [np.r_[x.imag / _ASYMMETRY_ERROR, (x.real - x.real.mean()) / _COUPLER_SCATTER] for x in waves]
        )
        return self.with_reflections(
            np.linalg.solve(rows @ rows.T + 50 * np.eye(4), rows @ target).view(complex), taps
        )

    def fit(
        self, start: FeedlineLayout, drawn: FeedlineLayout, correction: Complexes, free_taps: bool = False
    ) -> tuple[float, FeedlineLayout]:
        """With its cost. The taps are stretched together, or with `free_taps` each moves by itself."""
        radian, count = 1 / float(self.omega.mean()), start.taps.size

        def layout(values: Floats) -> FeedlineLayout:
            taps = start.taps + values[4:] * radian if free_taps else drawn.taps * (1 + values[4])
            return FeedlineLayout(values[:2] * 1e-9, values[2:4] * radian, taps)

        def residual(values: Floats) -> Floats:
            held = (values[:2] - drawn.bonds * 1e9) / _USUAL_BOND, (values[2:4] - drawn.leads / radian) / 10
            moved = values[4:] / (3 if free_taps else _STRETCH)
            return np.r_[self._weighted(layout(values), correction), moved, *held]

        stretch = start.taps.max() / drawn.taps.max() - 1 if drawn.taps.any() else 0.0
        first = np.r_[
            np.minimum(start.bonds * 1e9, _LARGEST_BOND),
            start.leads / radian,
            np.zeros(count) if free_taps else stretch,
        ]
        low, high = np.full((2, first.size), [[-np.inf], [np.inf]])
        low[:4], high[:2] = 0, _LARGEST_BOND
        found = optimize.least_squares(
            residual,
            first,
            bounds=(low, high),
            jac_sparsity=_sparsity(count) if free_taps and count > 40 else None,
            loss="soft_l1",
            f_scale=4,
            max_nfev=60,
            ftol=1e-4,
        )
        return found.cost, layout(found.x)

    def with_own_taps(self) -> FeedlineLayout:
        """For a layout that is not known: ends that only turn the phase, and each tap where its asymmetry is.

        With Γ2 = −Γ1, the tangent of that is −2 Γ1 sin 2θ/(1 − Γ1²). So all taps lie within a quarter wave.
        """
        wanted = np.tan(np.angle(self.couplings)) * self.trusted
        most = 1.15 * float(np.abs(wanted).max()) + 0.02
        size, taps = math.tan(math.atan(most) / 2), -np.arcsin(wanted / most) / (2 * self.omega)
        return self.with_reflections(np.array([size, -size], complex), taps)


def _sparsity(count: int) -> sparse.csr_array:
    """A tap moves its own dip and its neighbours'. The ends move all."""
    near = sum(sparse.eye_array(count, k=each) for each in range(-_NEIGHBOURS, _NEIGHBOURS + 1))
    taps = sparse.vstack([near, near, sparse.eye_array(count), sparse.csr_array((4, count))])
    return sparse.hstack([np.ones((3 * count + 4, 4)), taps], format="csr")


def loading_of(poles: Complexes, couplings: Floats) -> Floats:
    """The share of each coupling that the other resonators may add or take, whatever the layout."""
    loading = np.zeros(poles.size)
    for offset in range(1, min(poles.size, 16 * _NEIGHBOURS)):
        apart = (
            np.abs(poles[offset:] - poles[:-offset]) ** 2 + (poles[offset:].imag + poles[:-offset].imag) ** 2
        )
        loading[offset:] += couplings[:-offset] ** 2 / apart
        loading[:-offset] += couplings[offset:] ** 2 / apart
    return np.sqrt(loading)


def rms_of(misses: Floats, trusted: Floats) -> float:
    return math.sqrt(np.sum(misses**2 * trusted) / max(trusted.sum(), 1))
