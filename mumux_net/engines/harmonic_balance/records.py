"""What is reported of each steady state."""

import numpy as np

from mumux_net.arrays import Complexes
from mumux_net.engines.compiled.compiling import inner
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.vectors import size_of
from mumux_net.engines.harmonic_balance.waves import frequency_of, outputs
from mumux_net.engines.states import Status
from mumux_net.text.units import PHI0

# `output` has the size of the harmonics 0…15 at port 2, over V_in.
RECORD = np.dtype(
    [
        ("status", np.int64),
        ("frequency", float),
        ("s21", complex),
        ("phi_rf", float),
        ("q_c", float),
        ("power_imbalance", float),
        ("error", float),
        ("moved", float),
        ("gain", float),
        ("order", np.int64),
        ("output", float, 16),
    ]
)
_BLANK = np.zeros(1, RECORD)
for _name in ("frequency", "phi_rf", "q_c", "power_imbalance", "error", "output"):
    _BLANK[_name] = np.nan
_BLANK["status"], _BLANK["s21"] = Status.NOT_CONVERGED, complex(np.nan, np.nan)


def blank_records(count: int) -> np.ndarray:
    return _BLANK.repeat(count)


@inner
def record_waves(drive: Drive, point: Complexes, current: Complexes, records: np.ndarray, i: int) -> float:
    """All that the linear circuit makes of a state. Gives the error of the harmonics at port 2, over V_in."""
    record = records[i]
    first, record["power_imbalance"], unmet = outputs(drive, point, current, record["output"])
    record["frequency"], record["s21"] = frequency_of(drive, point), first.transmitted
    record["phi_rf"] = drive.loop.m_t * size_of(first.load_current) / PHI0
    return unmet
