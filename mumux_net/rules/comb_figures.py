"""The figures that need all of a chip's resonators on their feedline at once."""

from typing import NamedTuple

import numpy as np

from mumux_net.analysis.chip.loading import dips_in_comb
from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, Chip
from mumux_net.rules import comb_rules, crosstalk_rules
from mumux_net.rules.figures import Figures


class CombFigures(NamedTuple):
    """`columns` are by the names that `check` gives them, and only a chip has any."""

    running: crosstalk_rules.AsRun
    columns: dict[str, Floats]


@np.errstate(all="ignore")
def comb_figures(chip: Chip, is_chip: bool) -> CombFigures:
    figures = Figures(Bank.of(chip.channels))
    running = crosstalk_rules.as_run(chip, figures)
    if not is_chip:
        return CombFigures(running, {})
    columns = {"crosstalk": comb_rules.fixed_flux_crosstalk(chip, figures)} | running.named()
    dips = dips_in_comb(chip)
    columns["f_r_in_comb_hz"], columns["bandwidth_in_comb_hz"] = dips.poles.real, 2 * dips.poles.imag
    columns["q_c_in_comb"], columns["asymmetry_in_comb_rad"] = dips.q_c, dips.asymmetry
    return CombFigures(running, columns)
