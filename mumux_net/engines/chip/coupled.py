"""A chip whose neighbouring loads couple directly, so that it is no ladder of shunts.

All that lies to one side of a resonator is a two-port: it returns a wave on the feedline, and a voltage in the load. One
pass from each end builds those two-ports, so the cost grows only as the number of resonators. Impedances are in units of
the feedline's, currents are times it, and the arrays run over the resonators along the line and over frequency.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.circuit import Bank
from mumux_net.circuit.resonators.base import Resonator
from mumux_net.engines.chip.ladder import Ladder


class LoadSources(NamedTuple):
    """Each load's Thévenin source, with all other loads in place.

    Its open voltage is `from_input` for a unit wave into port 1, and `from_opened` for a unit current in the load that is
    opened. A current in it sends −`to_output` times itself to port 2. `through` is S21 with every load in place.
    """

    from_input: Complexes
    from_opened: Complexes
    to_output: Complexes
    impedance: Complexes
    through: Complexes


class _Behind(NamedTuple):
    """For a wave y toward this side and the current I in the next load, it returns the wave `wave` + `reflection` y +
    `emission` I, and puts the voltage `voltage` + `pickup` y + `impedance` I in series with that load.

    `wave` and `voltage` have a first axis for two sources: this side's port, and the current in the opened load.
    """

    wave: Numbers
    reflection: Numbers
    emission: Numbers = 0.0
    voltage: Numbers = 0.0
    pickup: Numbers = 0.0
    impedance: Numbers = 0.0


def _cells(bank: Bank, frequency: Floats) -> Complexes:
    """From the waves into each resonator's feedline and the current in its load, to the waves out and the load's voltage."""

    def hybrid(resonator: Resonator, _: Bank, at: Floats) -> list[Complexes]:
        s = np.moveaxis(resonator.scattering(at), (-2, -1), (0, 1))
        out = s[:, 2] / (1 - s[2, 2])
        waves = [
            each for i in (0, 1) for each in (s[i, 0] + out[i] * s[2, 0], s[i, 1] + out[i] * s[2, 1], -out[i])
        ]
        return [*waves, 2 * out[0], 2 * out[1], -1 - 2 * out[2]]

    entries = [
        np.broadcast_to(each, (len(bank), frequency.size))
        for each in bank[:, None].by_kind(hybrid, frequency)
    ]
    return np.stack(entries, axis=1).reshape(len(bank), 3, 3, -1)


def _pass(
    ladder: Ladder,
    frequency: Floats,
    cells: Complexes,
    loads: Complexes,
    opened: Numbers,
    start: _Behind,
    side: int,
) -> Iterator[tuple[_Behind, _Behind, _Behind]]:
    """From the port at this `side`. For each resonator: what is behind it, that with it but for its load, and with both.

    In the second, the current is its own load's, and the voltage is that which drives this load.
    """
    near, far, behind, way = side, 1 - side, start, slice(None, None, 1 - 2 * side)
    gaps, mutuals = np.r_[ladder.gaps[1:][way], 0.0], np.r_[ladder.mutuals[way], 0.0] / ladder.z_feed
    for index, gap, mutual in zip(range(len(cells))[way], gaps, mutuals, strict=True):
        h, back = cells[index], behind.reflection
        echoes = 1 / (1 - back * h[near, near])
        # Each of these is by the source, by the wave from the far side, and by the current.
        entering = [
            echoes * x for x in (behind.wave, back * h[near, far], behind.emission + back * h[near, 2])
        ]
        returning, leaving, driving = (
            [x * h[row, near] + y for x, y in zip(entering, (0.0, h[row, far], h[row, 2]), strict=True)]
            for row in (near, far, 2)
        )
        voltage, pickup, slope = (x - behind.pickup * y for x, y in zip(driving, returning, strict=True))
        unloaded = _Behind._make([*leaving, voltage - behind.voltage, pickup, behind.impedance - slope])

        is_open = opened == index
        admittance = np.where(is_open, 0.0, 1 / (loads[index] + unloaded.impedance))
        link, turn = 2j * np.pi * mutual * frequency, np.exp(-2j * np.pi * gap * frequency)
        current, per_wave = admittance * unloaded.voltage + [[0], [1]] * is_open, admittance * unloaded.pickup
        loaded = _Behind(
            turn * (unloaded.wave + unloaded.emission * current),
            turn**2 * (unloaded.reflection + unloaded.emission * per_wave),
            -turn * link * unloaded.emission * admittance,
            link * current,
            turn * link * per_wave,
            -(link**2) * admittance,
        )
        yield behind, unloaded, loaded
        behind = loaded


def _port(gain: Numbers = 1.0, voltage: Numbers = 1.0, current: Numbers = 1.0) -> _Behind:
    total = voltage + current
    return _Behind(np.array([[2], [0]]) * gain / total, (voltage - current) / total)


def scattering(ladder: Ladder, frequency: Floats, loads: Complexes) -> Complexes:
    """S from the first tap to the last, for loads of these impedances."""
    cells, s = _cells(ladder.bank, frequency), np.empty((frequency.size, 2, 2), complex)
    for side in (0, 1):
        for _, _, whole in _pass(ladder, frequency, cells, loads, np.array([-1]), _port(), side):
            s[:, 1 - side, side], s[:, 1 - side, 1 - side] = whole.wave[0], whole.reflection
    return s


def load_sources(
    ladder: Ladder, frequency: Floats, loads: Complexes, opened: Integers | None = None
) -> LoadSources:
    """`opened` has, for each frequency, the resonator whose load is taken off."""
    cells, opened = _cells(ladder.bank, frequency), np.array([-1]) if opened is None else opened
    ports = (
        [_port(*each) for each in ladder.ends.sides(frequency, ladder.z_feed)]
        if ladder.ends
        else [_port()] * 2
    )
    beyond = [each[0] for each in _pass(ladder, frequency, cells, loads, opened, ports[1], 1)]
    found = np.empty((4, *loads.shape), complex)
    for index, (_, own, whole) in enumerate(_pass(ladder, frequency, cells, loads, opened, ports[0], 0)):
        rest = beyond.pop()
        echoes = 1 / (1 - own.reflection * rest.reflection)
        per_wave = (own.pickup * rest.reflection - rest.pickup) * echoes
        first = own.voltage + per_wave * own.wave
        second = (own.pickup - rest.pickup * own.reflection) * echoes * rest.wave - rest.voltage
        impedance = own.impedance + rest.impedance - own.pickup * rest.emission
        impedance = impedance - per_wave * (own.emission + own.reflection * rest.emission)
        found[:, index] = first[0], first[1] + second[1], second[0] / 2, impedance
        last = whole
    through = last.wave[0] * ports[1].wave[0] / (1 - last.reflection * ports[1].reflection)
    return LoadSources(*found, through)  # type: ignore[call-arg]
