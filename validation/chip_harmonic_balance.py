"""A chip under a periodic ramp by harmonic balance of its envelopes, as a check on the engine for chips in time.

It has one dense nodal system at every sideband, all channels coupled, each SQUID as a Bessel series, and no steps in
time. The tones must be whole multiples of the ramp's rate apart, and the junctions sinusoidal and without a coil.
"""

import numpy as np
from scipy import constants, fft, special
from scipy.sparse.linalg import LinearOperator, gmres

from mumux_net.circuit import Bank, Chip
from mumux_net.circuit.chip import tap_delays
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.engines.chip import receiver

RADIAN = constants.h / (4 * np.pi * constants.e)  # Wb


def network(chip: Chip, frequency: np.ndarray) -> np.ndarray:
    """By frequency: from the screened fluxes and the incident wave, to the rf phases and the wave at port 2."""
    bank, count, z = Bank.of(chip.channels), len(chip.channels), chip.z_feed
    s, own = 2j * np.pi * frequency[:, None], np.arange(count)
    delays = tap_delays(chip)
    order = np.argsort(delays, kind="stable")
    # The feedline's Green function: two waves, each of which meets the condition at one end.
    lead = np.array(chip.lead) * np.sqrt(chip.eps_eff) / constants.c
    ways = delays + lead[0], delays.max() - delays + lead[1]
    passed = [2 * z / (2 * z + s * bond) for bond in chip.bond]
    left, right = (
        np.exp(s * way) + (1 - each) * np.exp(-s * way) for way, each in zip(ways, passed, strict=True)
    )
    whole = np.exp(s * (delays.max() + lead.sum()))
    wronskian = whole - (1 - passed[0]) * (1 - passed[1]) / whole
    first = np.where(delays[:, None] <= delays, own[:, None], own)
    green = z / 2 * left[:, first] * right[:, own[:, None] + own - first] / wronskian[..., None]

    shunt = s * (1 / bank.r_sg + s * bank.c_jj)
    divider = 1 / (1 + bank.l_s * shunt)
    loads = np.zeros(green.shape, complex)
    loads[:, own, own] = s * (bank.l_t - bank.m_t**2 * shunt * divider)
    loads[:, order[1:], order[:-1]] = loads[:, order[:-1], order[1:]] = s * chip.m_neighbour
    emf = -s * RADIAN * bank.m_t / bank.l_s * divider
    a, b, c, d = np.transpose(
        [np.broadcast_arrays(*each.resonator.ports(frequency)) for each in chip.channels], (1, 2, 0)
    )
    by_voltage = green * c[:, None] + a[..., None] * np.eye(count)
    system = by_voltage @ loads + green * d[:, None] + b[..., None] * np.eye(count)
    arriving = passed[0] * right / wronskian
    current = np.linalg.solve(
        system, np.concatenate([-by_voltage * emf[:, None], arriving[..., None]], axis=2)
    )
    screened = np.eye(count, count + 1)
    drawn = c[..., None] * (loads @ current + emf[..., None] * screened) + d[..., None] * current
    out = -z / 2 * np.einsum("fk,fkj->fj", passed[1] * left / wronskian, drawn)
    out[:, -1] += (passed[0] * passed[1] / wronskian)[:, 0]
    phases = (bank.m_t[:, None] * current / RADIAN - screened) * divider[..., None] + screened
    return np.concatenate([phases, out[:, None]], axis=1)


def records(chip: Chip, run: ChipRun, margin: float = 0.0) -> np.ndarray:
    """S21 by channel at the run's samples of a period. The sidebands reach at least `margin` (Hz) beyond the comb."""
    bank, shared, count = Bank.of(chip.channels), run.shared, len(chip.channels)
    ramp, has_squid = shared.ramp, np.flatnonzero(bank.has_squid)
    tones = np.array([each.frequency for each in run.runs])
    centre = tones[np.argmin(np.abs(tones - (tones.min() + tones.max()) / 2))]
    size = fft.next_fast_len(int(2 * (2 * np.abs(tones - centre).max() + margin) / ramp.rate) + 64)
    lines, places = np.fft.fftfreq(size, 1 / size), np.rint((tones - centre) / ramp.rate).astype(int)
    assert np.allclose(centre + places * ramp.rate, tones, rtol=1e-12, atol=0)
    volts = np.sqrt(2e-3 * chip.z_feed * 10 ** np.array([each.power / 10 for each in run.runs]))
    sent = np.zeros(size, complex)
    sent[places] = volts * np.exp(1j * np.array(run.phases))
    linear = network(chip, centre + lines * ramp.rate)

    # The samples are half a step off the period's start, where the flux may jump.
    shift, flux = np.exp(1j * np.pi * lines / size)[:, None], np.zeros(count)
    flux[has_squid] = [each.flux for each in run.runs]
    flux = flux + ramp.waveform.at((np.arange(size) + 0.5) / size * ramp.period)[:, None]
    n = np.arange(1, 200)[:, None]
    terms = 2 * (-1) ** (n + 1) * special.jv(n, n * bank.beta_l) / n
    terms = terms[: np.flatnonzero(np.abs(terms).max(axis=1) > 3e-6).max() + 1]
    waves = 2 * terms[:, None] * np.cos(2 * np.pi * n[: len(terms), None] * flux)
    n = n[: len(terms), None]

    def through(screened: np.ndarray, incident: np.ndarray, rows: slice) -> np.ndarray:
        spectrum = np.c_[fft.fft(screened, axis=0, norm="forward") / shift, incident]
        return (linear[:, rows] @ spectrum[..., None])[..., 0]

    def rf_phases(screened: np.ndarray, incident: np.ndarray) -> np.ndarray:
        return fft.ifft(through(screened, incident, slice(-1)) * shift, axis=0, norm="forward")

    phase = rf_phases(np.zeros((size, count)), sent) / 2
    for _ in range(60):
        size_of = np.abs(phase) + 1e-12
        screening = np.sum(waves * special.j1(n * size_of), axis=0) / size_of
        bend = np.sum(waves * n * special.j0(n * size_of), axis=0) / 2 - screening
        miss = rf_phases(screening * phase, sent) - phase
        if np.abs(miss).max() < 1e-6:
            break

        def slope(
            x: np.ndarray,
            direct: np.ndarray = screening + bend,
            mirrored: np.ndarray = bend * (phase / size_of) ** 2,
        ) -> np.ndarray:
            change = np.ascontiguousarray(x).view(complex).reshape(size, count)
            return (
                (change - rf_phases(direct * change + mirrored * change.conj(), 0 * sent)).ravel().view(float)
            )

        operator = LinearOperator((2 * miss.size,) * 2, slope, dtype=float)
        change = gmres(
            operator, miss.ravel().view(float), atol=0.02 * np.linalg.norm(miss), restart=40, maxiter=4
        )[0]
        change = change.view(complex).reshape(size, count)
        phase = phase + change / np.maximum(np.abs(change).max(axis=0) / 0.5, 1)
    else:
        return np.full((tones.size, shared.points), np.nan)

    out, found = through(screening * phase, sent, slice(-1, None))[:, 0], []
    for tone, place in zip(tones, places, strict=True):
        nearest, offsets = np.partition(np.abs(tones - tone), 1)[1], (lines - place) * ramp.rate
        taps = receiver.taps_of(np.array([nearest]), 0.02 / nearest)[:, 0]
        band = np.abs(offsets) < nearest
        gain = (
            np.cos(
                2 * np.pi * np.outer(offsets[band], np.arange(taps.size) - taps.size // 2) * 0.02 / nearest
            )
            @ taps
        )
        found.append(
            np.exp(2j * np.pi * np.outer(shared.times(), offsets[band])) @ (gain * out[band]) / sent[place]
        )
    return np.array(found)
