"""One simulated trace, and the ways to write it."""

import numpy as np

from validation.fit_simulated import notch, recorded

FREQUENCY = np.linspace(4.9995e9, 5.0005e9, 81)
S21 = recorded(FREQUENCY, notch(FREQUENCY, 5e9, 4e4, 6e4, 0.2), 0.003)
PAIRS = {
    "re,im": (S21.real, S21.imag),
    "db,deg": (20 * np.log10(abs(S21)), np.angle(S21, deg=True)),
    "db,rad": (20 * np.log10(abs(S21)), np.angle(S21)),
    "mag,deg": (abs(S21), np.angle(S21, deg=True)),
    "mag,rad": (abs(S21), np.angle(S21)),
}


def lines(*columns, separator=","):
    return "".join(
        separator.join(f"{value:.10f}" for value in row) + "\n" for row in zip(*columns, strict=True)
    )


def table(header="freq_hz,s21_re,s21_im\n", form="re,im", unit=1.0, separator=","):
    return header + lines(FREQUENCY / unit, *PAIRS[form], separator=separator)


def two_port(form="re,im", unit=1.0, place=1):
    """The rows of a Touchstone file, with the trace as its second parameter or another."""
    columns = [np.zeros(FREQUENCY.size)] * 8
    columns[2 * place : 2 * place + 2] = PAIRS[form]
    return lines(FREQUENCY / unit, *columns, separator=" ")


def is_the_trace(trace):
    return (
        trace.s21.shape == S21.shape
        and max(abs(trace.frequency - FREQUENCY).max(), 1e8 * abs(trace.s21 - S21).max()) < 1
    )
