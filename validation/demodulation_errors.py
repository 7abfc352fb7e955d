"""A detector's pulse through `ramp` and `demodulate`, in the three cases for which umux-cmt gives its own error.

python validation/demodulation_errors.py
"""

import numpy as np

import mumux_net as mx

RATE, PERIODS, START = 100e3, 40, 0.184
CASES = ((1, 0.0), (3, 0.0), (3, 1 / (3 * RATE)))  # the quanta and the discard


def pulse(time: np.ndarray) -> np.ndarray:
    """0.2 Φ0 from 60 µs, rising in 2 µs and falling in 30 µs, on 0.05 Φ0."""
    age, crest = np.maximum(time - 60e-6, 0), np.log(15) / (1 / 2e-6 - 1 / 30e-6)
    return 0.05 + 0.2 * (np.exp(-age / 30e-6) - np.exp(-age / 2e-6)) / (
        np.exp(-crest / 30e-6) - np.exp(-crest / 2e-6)
    )


def error(quanta: float, discard: float, **line: float) -> str:
    """In mΦ0 rms over the record, against the input's mean over the part used, and counted from the baseline."""
    asked = {"freq": 5515.8e6, "power": -89, "rate": RATE, "quanta": quanta, "discard": discard, **line}
    record = mx.ramp(mx.load("nist"), flux=START, signal=pulse, periods=PERIODS, points=2000, **asked)
    found = mx.demodulate(record)
    used = record.time.values[:2000] >= discard
    wanted = pulse(record.time.values).reshape(PERIODS, -1)[:, used].mean(axis=1) - 0.05
    rms = np.sqrt(np.mean((found.flux.values - wanted) ** 2))
    return f"{1e3 * rms:.2f} ({', '.join(np.unique(found.status.values))})"


if __name__ == "__main__":
    line = {"line_freq": 4.528e6, "line_q": 5.62}
    for quanta, discard in CASES:
        through, ideal = error(quanta, discard, **line), error(quanta, discard)
        print(f"{quanta} Φ0, {1e6 * discard:.1f} µs discarded: {through} through the line, {ideal} with none")
