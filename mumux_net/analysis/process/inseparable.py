"""What S21 of a chip cannot tell apart, in words."""

import math
from collections.abc import Mapping

import numpy as np

from mumux_net.analysis.process.process import ProcessValue
from mumux_net.circuit import Bank, Chip, small_signal
from mumux_net.circuit.chip import tap_delays


def inseparable(design: Chip, values: Mapping[str, ProcessValue], in_order: bool) -> tuple[str, ...]:
    """`in_order` says that the resonators tap the feedline in the order of their frequencies."""
    said = []
    line = next((each.line for each in design.channels if each.line), None)
    if film := next((values[key] for key in ("sheet_inductance", "l_kin") if key in values), None):
        assert line
        slower = math.sqrt(1 + line.l_kin * (film.ratio - 1) / (line.l_m + line.l_kin))
        said.append(
            f"The frequencies give only the line's delay. The shift is put down to {film.name}; a length "
            f"{_change(slower)} or an effective permittivity {_change(slower**2)} would give the same."
        )
    elif "length" in values:
        said.append(
            "The frequencies give only the line's delay. The shift is put down to the length; an effective "
            f"permittivity {_change(values['length'].ratio ** 2)} or the kinetic inductance would give the same."
        )
    if "f0" in values:
        said.append(
            "f0 stands for the line's phase velocity over its length. Sheet inductance, permittivity and a bias in the "
            "length all move it alike."
        )
    if "lumped_c" in values:
        said.append("The frequencies give only the product of L and C. The shift is put down to C.")
    if "c_c" in values:
        said.append(
            "c_c comes from Q_c, with Z0 and the feedline as designed. Bonds and standing waves change Q_c too."
        )
        if not design.ends and _share_one_standing_wave(design):
            said.append(
                "The taps lie so close that the wire bonds change every Q_c alike, which the error of c_c leaves out. "
                "Bonds of 0.3 nH can pass for 10 % of c_c. Give feedline.bond and lead before you correct the couplers."
            )
    else:
        said.append(
            "With no Q_c, a change of the coupler cannot be told from one of the resonator: both move f_r."
        )
    said.append("l_t is taken as drawn; a change of it would move f_r too.")
    if "q_line" in values:
        said.append(
            "q_line takes all loss beyond that of the designed SQUID, at the power of the measurement."
        )
    if "i_c" in values:
        said.append("beta_L gives only the product of I_c and L_S. L_S is taken as drawn.")
    if "m_t" in values:
        said.append("The swing gives only M_T²/(L_S Z0). L_S is taken as drawn, and Z0 as the line's.")
    if in_order and any(each.gradient for each in values.values()):
        said.append(
            "The taps are in order of frequency, so a gradient in frequency may be one along the feedline."
        )
    return tuple(said)


def _share_one_standing_wave(design: Chip) -> bool:
    """Whether an echo from the ends has much the same phase at all taps."""
    f_r = small_signal.modes(Bank.of(design.channels)).frequency
    return bool(abs(np.nanmean(np.exp(4j * np.pi * f_r * tap_delays(design)))) > 0.5)


def _change(ratio: float) -> str:
    return f"{100 * abs(ratio - 1):.3g} % {'greater' if ratio > 1 else 'less'}"
