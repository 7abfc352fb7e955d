"""A few short pieces from all over a record, from which its ramp is estimated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.analysis.demodulation.windows import typical_step
from mumux_net.arrays import Complexes, Floats, Integers

_PERIODS = 3  # in a piece
_PIECES, _CANDIDATES = 10, 30
_SAMPLES = 6000  # beyond these, fewer pieces are taken
_FEWEST = 5  # samples in a period
_PADDING = 8


@dataclass(frozen=True, eq=False)
class Excerpt:
    """`place` counts periods from a start of the ramp, and `age` from the first sample of the `piece`.

    S21 has unit variance. A sample is the mean of `together` of the record's, which are `step` periods apart.
    """

    place: Floats
    age: Floats
    piece: Integers
    s21: Complexes
    step: float
    together: int

    @classmethod
    def of(cls, place: Floats, s21: Complexes, points: float) -> "Excerpt | None":
        """With at least `points` in a period, if the record has them. None if too few samples have a value.

        The pieces lie far apart, since the ramp is told from the response's shape best where the signal differs.
        """
        step = typical_step(place)
        together, length = max(int(1 / step / points), 1), min(_PERIODS, place[-1] - place[0])
        count = int(np.clip((place[-1] - place[0]) // _PERIODS, 1, _CANDIDATES))
        pieces = []
        for begin in np.linspace(place[0], place[-1] - length, count):
            first, last = np.searchsorted(place, [begin, begin + length])
            at = slice(first, first + (last - first) // together * together)
            where, values = (each[at].reshape(-1, together) for each in (place, s21))
            known = np.isfinite(values)
            kept = known.sum(axis=1) > together / 2
            if kept.sum() >= max(_FEWEST * length, _FEWEST, 0.3 * length / step / together):
                means = [each[kept].mean(axis=1, where=known[kept]) for each in (where, values)]
                pieces.append(means)
        # Neither a stretch with no tone nor one with a glitch is of use.
        variances = np.array([values.var() for _, values in pieces])
        if not pieces or not (usual := np.quantile(variances, 0.75, method="lower")):
            return None
        alike = np.flatnonzero((variances > usual / 4) & (variances < 4 * usual))
        most = int(np.clip(_SAMPLES * step * together / _PERIODS, 2, _PIECES))
        pieces = [
            pieces[alike[at]] for at in np.linspace(0, alike.size - 1, min(most, alike.size), dtype=int)
        ]
        values = np.concatenate([each for _, each in pieces])
        return cls(
            np.concatenate([where - np.floor(where[0]) for where, _ in pieces]),
            np.concatenate([where - where[0] for where, _ in pieces]),
            np.repeat(np.arange(len(pieces)), [where.size for where, _ in pieces]),
            (values - values.mean()) / values.std(),
            step,
            together,
        )

    @property
    def spacing(self) -> float:
        """Of its own samples, in periods."""
        return self.step * self.together

    @cached_property
    def signals(self) -> Floats:
        """Columns that add up to a smooth signal: a polynomial in each piece, of one degree for each period."""
        length = self.age.max()
        terms = np.polynomial.legendre.legvander(2 * self.age / length - 1, int(length + 0.5))
        within = self.piece[:, None] == np.arange(self.piece[-1] + 1)
        return (within[:, :, None] * terms[:, None, :]).reshape(self.age.size, -1)

    def sharpest_bend(self) -> float:
        """The place in the period just after which S21 breaks off most, as it does at a reset."""
        bends = np.abs(np.diff(self.s21, 3)) * (self.piece[3:] == self.piece[:-3])
        count = max(round(1 / self.spacing), 1)
        places = self.place[2:-1] % 1
        cells = np.rint(places * count).astype(int) % count
        sharpest = cells == np.argmax(np.bincount(cells, bends) / np.maximum(np.bincount(cells), 1))
        return float(places[np.argmax(bends * sharpest)])

    def spectra(self, starts: Floats) -> tuple[Floats, Floats]:
        """Cycles in a period, and their power in the periods that begin at each of `starts`."""
        count = max(round(1 / self.spacing), _FEWEST)
        power = np.zeros((starts.size, _PADDING * count // 2 + 1))
        for number in range(self.piece[-1] + 1):
            place, s21 = self.place[self.piece == number], self.s21[self.piece == number]
            begins = place[0] + (starts - place[0]) % 1
            even = np.interp(begins[:, None, None] + np.arange(2 * count).reshape(2, -1) / count, place, s21)
            even -= even.mean(axis=2, keepdims=True)
            for part in (even.real, even.imag):
                power += np.sum(np.abs(np.fft.rfft(part, _PADDING * count)) ** 2, axis=1)
        return np.arange(power.shape[1]) / _PADDING, power
