"""The quick estimates of `check`, and `design`, against harmonic balance on seeded channels with random coils.

Run `python validation/coil_rules.py [COUNT]`.
"""

import math
import sys
from typing import Any

import numpy as np

import mumux_net as mx
from mumux_net.analysis.stability.onset import OnsetSearch
from mumux_net.analysis.steady.swing import readout_swing
from mumux_net.circuit import Bank, small_signal, stimulus
from mumux_net.rules.figures import Figures
from mumux_net.rules.large_signal import steepest_probe

L_S, F_R, BANDWIDTH = 46e-12, 5e9, 1e6


def targets(seed: int, swings: tuple[float, float] = (0.3, 2.0)) -> dict[str, Any]:
    """Every fourth has a superconducting input that keeps a β_L above 1 from hysteresis."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    strong = seed % 4 == 3
    coil, coupling = between(0.2e-9, 20e-9), random.uniform(0.75 if strong else 0.2, 0.9)
    l_series = coil * (between(0.02, 0.3) if strong else between(0.1, 100))
    return {
        "f_r": F_R,
        "bandwidth": BANDWIDTH,
        "swing": BANDWIDTH * between(*swings),
        "beta_l": random.uniform(1.02, 1.3) if strong else random.uniform(0.1, 0.75),
        "l_t": 300e-12,
        "r_sg": between(500, 1e4),
        "m_in": coupling * math.sqrt(L_S * coil),
        "input_l": coil,
        "m_load": random.uniform(-0.03, 0.06) * math.sqrt(300e-12 * coil),
        "r_filter": between(0.3, 1e3),
        "input_c": _capacitor(coil, l_series, between(8, 30)),
        "l_series": l_series,
        "r_series": 0.0 if strong or seed % 2 else between(1e-3, 1),
    }


def _capacitor(coil: float, l_series: float, harmonic: float) -> float:
    return (1 / coil + 1 / l_series) / (2 * math.pi * harmonic * F_R) ** 2


def ringing(seed: int) -> mx.Channel:
    """With a resonance of the input circuit among the harmonics."""
    given, random = targets(seed), np.random.default_rng([seed, 1])
    harmonic = random.choice([2, 2, 3, 3, 4]) * random.uniform(0.85, 1.1)
    capacitor = _capacitor(given["input_l"], given["l_series"], harmonic)
    quality = 10 ** random.uniform(0, 2)
    r_filter = quality / (2 * math.pi * harmonic * F_R * capacitor)
    given |= {"input_c": capacitor, "r_filter": r_filter, "r_sg": None}
    return mx.synthesise(**given)


def figures_of(channel: mx.Channel) -> Figures:
    return Figures(Bank.of([channel]))


def over_flux(channel: mx.Channel, count: int = 41) -> Any:
    """At small signal, and even in the junction's phase."""
    flux = channel.junction.applied_phase(np.linspace(0, np.pi, count), channel.beta_dc) / (2 * np.pi)
    return mx.resonance(channel, "hb", flux=flux, power=-150, jobs=1)


def probe_error(channel: mx.Channel) -> float:
    """Of the slope at the best tone and flux, as a share."""
    figures = figures_of(channel)
    probe = steepest_probe(figures.bank, figures.rest, float(figures.phi_rf[0]))
    if math.isnan(probe.slope):
        return math.nan
    flux = [probe.flux - 1e-4, probe.flux + 1e-4]
    s21 = mx.sweep(
        channel, "hb", single_mode=True, tolerance=1e-9, freq=[probe.frequency], flux=flux, jobs=1
    ).s21
    return probe.slope / (np.abs(np.diff(s21.values.ravel())).item() / 2e-4) - 1


def harmonic_change(channel: mx.Channel) -> float:
    """The most that S21 differs from that of `network`, which has the input circuit only at DC and at the tone."""
    where: dict[str, Any] = {
        "freq": np.linspace(*small_signal.tuning_range(channel, 0.3), 21),
        "flux": "0:0.5:21",
    }
    whole = mx.sweep(channel, "hb", single_mode=True, jobs=1, **where)
    return float(
        np.nanmax(np.abs(whole.s21.values - mx.sweep(channel, "network", jobs=1, **where).s21.values))
    )


def errors(seed: int) -> dict[str, float]:
    given = targets(seed)
    channel = mx.synthesise(**given)
    figures, low = figures_of(channel), over_flux(channel)
    found = {
        "swing of design": np.ptp(low.f_r.values) / given["swing"] - 1,
        "least Q_i": figures.q_i_over_flux.min() / low.q_i.values.min() - 1,
        "greatest Q_i": figures.q_i_over_flux.max() / low.q_i.values.max() - 1,
        "readout swing": figures.readout_swing[0] / readout_swing(channel) - 1,
    }
    if figures.power[0] < figures.bistable_power[0] - 1:
        found["slope at the probe"] = probe_error(channel)
    wide = mx.synthesise(**targets(seed, (3, 6)))
    quick, onset = figures_of(wide).bistable_power[0], OnsetSearch(wide).onset()
    if onset or quick < stimulus.power_for(wide, 1.0):
        found["folding power, dB"] = quick - (onset.power if onset else math.inf)
    return found


@np.errstate(all="ignore")
def main(count: int) -> None:
    rows, changes = [], []
    for seed in range(count):
        try:
            rows.append(errors(seed))
            channel = ringing(seed)
            changes.append((figures_of(channel).input_harmonic_effect[0], harmonic_change(channel)))
        except mx.InputError as error:
            print(seed, error)
            continue
        print(
            seed, *(f"{each:.2g}" for each in rows[-1].values()), "|", *np.round(changes[-1], 3), flush=True
        )
    for key in dict.fromkeys(key for row in rows for key in row):
        sizes = np.abs([row[key] for row in rows if key in row])
        print(f"{key}: {sizes.size} channels, median {np.nanmedian(sizes):.2g}, worst {np.nanmax(sizes):.2g}")
    quick, whole = np.transpose(changes)
    ratios = (quick / whole)[whole > 0.03]
    print(f"Estimate over harmonic balance, above 0.03: {ratios.min():.2g} to {ratios.max():.2g}")
    print(f"input_harmonics: {quick.size} channels, {np.sum(quick > 0.05)} warn;", end=" ")
    print(
        f"least harm of those {whole[quick > 0.05].min(initial=1):.2g}, most of the rest {whole[quick <= 0.05].max():.2g}"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 60)
