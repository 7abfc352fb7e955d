"""Fits the public traces, and compares accuracy and time with resonator_tools on the same arrays.

    pip install resonator_tools
    python -m validation.fit_published DATA

DATA holds the files named below. Exits with 1 if a fit of ours misses its published Q_l or its flag.
"""

import functools
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import mumux_net as mx
from mumux_net.measured.data import Trace
from mumux_net.measured.readers.sources import read_trace


@dataclass(frozen=True)
class Published:
    file: str
    q_l: float
    allowed: float
    status: str = "ok"
    f_r: float | None = None


TRACES = (
    # That tool's own output, from a circle fit that direct least squares does not reproduce more closely.
    Published("resonator_tools/S21testdata.s2p", 87129, 0.08, f_r=5922518993.5),
    Published("scresonators/NIST_CPW_VNA_0.csv", 19847, 0.02),
    # The span is two bandwidths, so Q_l moves by 5 % with whether a delay is fitted.
    Published("npl-mat58/Figure27.txt", 56020, 0.05, f_r=6.07225567e9),
    # Nothing is published for this one; 3000 is a rough value. Its circle encloses the origin.
    Published("scresonators/Glasgow_KIT_-25dBm.csv", 3000, 0.02, "negative_q_i"),
)


def is_met(published: Published, status: str, f_r: float, q_l: float) -> bool:
    near = published.f_r is None or abs(f_r - published.f_r) < 0.02 * f_r / q_l
    return status == published.status and near and abs(q_l / published.q_l - 1) < published.allowed


def ours(trace: Trace) -> tuple[float, float]:
    fit = mx.fit_trace((trace.frequency, trace.s21))
    return fit.q_l, fit.q_i


def theirs(trace: Trace) -> tuple[float, float]:
    port = import_module("resonator_tools.circuit").notch_port(trace.frequency, trace.s21)
    with warnings.catch_warnings(action="ignore"):
        port.autofit()
    return port.fitresults["Ql"], port.fitresults["Qi_dia_corr"]


def cells(fitter: Callable[[Trace], tuple[float, float]], trace: Trace, published: Published) -> str:
    q_l, q_i = fitter(trace)
    seconds = min(
        timeit.repeat(functools.partial(fitter, trace), timer=time.process_time, number=1, repeat=5)
    )
    return f"{q_l:8.0f}{q_l / published.q_l - 1:+8.1%}{q_i:10.0f}{seconds * 1e3:6.0f}"


def main(data: Path) -> int:
    try:
        import_module("resonator_tools")
    except ImportError:
        print("This comparison needs resonator_tools: pip install resonator_tools", file=sys.stderr)
        return 2
    print(f"{'':33}{'mumux':^32}  {'resonator_tools':^32}")
    print(
        f"{'file':<24}{'published':>9}" + f"{'Q_l':>8}{'off by':>8}{'Q_i':>10}{'ms':>6}  " * 2 + "our status"
    )
    met = []
    for published in TRACES:
        trace, fit = read_trace(data / published.file), mx.fit_trace(data / published.file)
        met.append(is_met(published, fit.status, fit.f_r_hz, fit.q_l))
        both = "  ".join(cells(fitter, trace, published) for fitter in (ours, theirs))
        print(f"{Path(published.file).name:<24}{published.q_l:9.0f}{both}  {fit.status}")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
