"""Does a fit call a hysteretic SQUID `ok`, or doubt a sound one, when the bias steps are coarse and the data noisy?

    python -m validation.hysteresis_campaign [COUNT [FIRST_SEED]]

Each seed gives one SQUID of each kind, in a faint tone. The bias spans 1 to 2.2 Φ0 in 8 to 31 steps, either way, from
rest or in the midst of a longer sweep. Exits with 1 if more than 2 % of the hysteretic ones are `ok`.
"""

import collections
import sys
import warnings

import numpy as np

import mumux_net as mx


def sweep(seed: int, hysteretic: bool) -> dict[str, np.ndarray]:
    random = np.random.default_rng([seed, hysteretic])
    beta_l = random.uniform(1.03, 2.5) if hysteretic else random.uniform(0.2, 0.9)
    start, span = random.uniform(-4, 2), 2 * np.pi * random.uniform(1.05, 2.2)
    applied = np.linspace(start, start + span, random.integers(8, 32))
    # The junction's phase only ever rises, and so jumps where its branch ends.
    from_rest = random.integers(2) and start > -np.pi
    phase = np.linspace(-np.arccos(max(-1 / beta_l, -1)) if from_rest else -12, 24, 200_001)
    reached = np.maximum.accumulate(phase + beta_l * np.sin(phase))
    josephson = beta_l * np.cos(phase[np.searchsorted(reached, applied)])
    shift, frequency = random.uniform(3e4, 2e5) * josephson / (1 + josephson), np.linspace(-1.2e6, 8e5, 80)
    s21 = 1 - 9e4 / (1e5 + 1j * (frequency - shift[:, None]))
    noise = 10 ** random.uniform(-2.7, -1.2) * random.normal(size=(*s21.shape, 2)) @ [1, 1j]
    return {"freq_hz": 5e9 + frequency, "i_mod_ua": random.choice([20, -20]) * applied, "s21": s21 + noise}


def statuses(seed: int, hysteretic: bool) -> dict[str, str]:
    data = sweep(seed, hysteretic)
    with warnings.catch_warnings(action="ignore", category=mx.MumuxWarning):
        rows = mx.fit_chip(data, jobs=1).channels
        chip = "ok" if any(each.status == "ok" for each in rows) else rows[0].status
        try:
            return {"fit chip": chip, "fit channel": mx.fit_channel(data, l_s="46 pH").status}
        except mx.InputError:
            return {"fit chip": chip, "fit channel": "refused"}


def main(count: int = 200, first: int = 0) -> int:
    tally: dict[tuple[bool, str], collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for seed in range(first, first + count):
        for hysteretic in (True, False):
            for command, status in statuses(seed, hysteretic).items():
                tally[hysteretic, command][status] += 1
                if status == ("ok" if hysteretic else "hysteretic"):
                    print(
                        f"seed {seed}: {command} calls a {'hysteretic' if hysteretic else 'sound'} SQUID {status}",
                        flush=True,
                    )
    for (hysteretic, command), counts in tally.items():
        print("Hysteretic," if hysteretic else "Sound,", command, dict(counts.most_common()))
    return int(any(counts["ok"] > 0.02 * count for (hysteretic, _), counts in tally.items() if hysteretic))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
