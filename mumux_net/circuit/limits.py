"""The limits that `check` holds a design to. The design file's table [limits] has the same names."""

import dataclasses
import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumux_net.circuit.parameters import Parameter
from mumux_net.errors import InputError
from mumux_net.text import units
from mumux_net.text.wording import suggestion

RULE_NAMES = (
    *("unit_slip", "hysteresis", "published_model", "swing_ratio", "readout_swing", "internal_loss"),
    *("readout_power", "near_null", "bistability", "oscillation", "third_harmonic", "squid_resonance"),
    *("coupling", "weak_capacitor", "weak_inductor", "bandwidth", "swing", "q_i"),
    *("second_harmonic", "interpolation", "file_harmonics"),
    *("input_coil", "input_coupling", "stray_coupling", "input_resonance", "input_harmonics"),
    *("ramp_speed", "ramp_reset", "ramp_line", "ramp_discard", "used_quanta", "whole_quanta", "tone"),
    *("collision", "spacing", "crosstalk", "ramp_crosstalk", "intermodulation"),
    *("noise", "slew"),
)
# The limits that set each rule's warning.
LIMITS_OF_RULE = {
    "hysteresis": ("max_beta_l",),
    "published_model": ("max_published_beta_l",),
    "readout_swing": ("min_readout_swing_ratio",),
    "internal_loss": ("min_q_ratio",),
    "readout_power": ("max_power_offset",),
    "near_null": ("max_phi_rf",),
    "bistability": ("min_bistability_margin",),
    "oscillation": ("max_pump_gain",),
    "third_harmonic": ("min_third_mode_detuning",),
    "weak_capacitor": ("max_capacitor_loading",),
    "weak_inductor": ("max_inductor_loading",),
    "interpolation": ("max_interpolation_error",),
    "input_coil": ("max_input_l",),
    "stray_coupling": ("min_rf_coupling",),
    "input_resonance": ("min_input_detuning",),
    "ramp_reset": ("max_reset_share",),
    "ramp_line": ("max_line_settling",),
    "ramp_discard": ("max_ringing", "max_nonlinearity"),
    "whole_quanta": ("max_quanta_remainder",),
    "tone": ("max_tone_offset",),
    "collision": ("min_gap_ratio",),
    "spacing": ("min_spacing", "min_spacing_ratio"),
    "intermodulation": ("min_product_margin",),
    "noise": ("max_flux_noise", "max_current_noise"),
    **{name: (f"min_{name}", f"max_{name}") for name in ("swing_ratio", "coupling", "bandwidth", "swing")},
    **{
        name: (f"min_{name}",) for name in ("squid_resonance", "q_i", "file_harmonics", "used_quanta", "slew")
    },
    **{
        name: (f"max_{name}",)
        for name in ("input_coupling", "input_harmonics", "ramp_speed", "crosstalk", "ramp_crosstalk")
    },
}
_PER_ROOT_HERTZ = re.compile(r"\s*/\s*(√|rt|root|sqrt)\s*\(?\s*hz\s*\)?\s*$", re.IGNORECASE)
SLEW = units.Kind("slew", "A/s", "0.2 A/s", ("a/s",))


def _limit(default: float, kind: units.Kind = units.PLAIN, high: float = math.inf) -> Any:
    return field(default=default, metadata={"kind": kind, "high": high})


@dataclass(frozen=True, kw_only=True)
class Limits:
    """SI floats, or plain ratios. `ignore` names the rules whose warnings are accepted."""

    max_beta_l: float = _limit(0.8, high=1)
    max_published_beta_l: float = _limit(0.6)
    min_swing_ratio: float = _limit(0.5)
    max_swing_ratio: float = _limit(2.0)
    min_readout_swing_ratio: float = _limit(0.25)
    min_q_ratio: float = _limit(2.0)
    max_power_offset: float = _limit(3.0, units.DECIBEL)
    max_phi_rf: float = _limit(0.5, units.FLUX)
    min_bistability_margin: float = _limit(1.0, units.DECIBEL)
    max_pump_gain: float = _limit(1.0)
    min_third_mode_detuning: float = _limit(2.0)
    min_squid_resonance: float = _limit(5.5)
    min_coupling: float = _limit(0.003)
    max_coupling: float = _limit(0.3, high=1)
    max_capacitor_loading: float = _limit(0.1)
    max_inductor_loading: float = _limit(0.2)
    min_bandwidth: float = _limit(0.0, units.FREQUENCY)
    max_bandwidth: float = _limit(math.inf, units.FREQUENCY)
    min_swing: float = _limit(0.0, units.FREQUENCY)
    max_swing: float = _limit(math.inf, units.FREQUENCY)
    min_q_i: float = _limit(0.0)
    max_interpolation_error: float = _limit(1e-3)
    min_file_harmonics: float = _limit(3.0)
    min_gap_ratio: float = _limit(1.0)
    min_spacing: float = _limit(0.3e6, units.FREQUENCY)
    min_spacing_ratio: float = _limit(3.0)
    max_crosstalk: float = _limit(0.003)
    max_ramp_crosstalk: float = _limit(0.001, units.FLUX)
    min_product_margin: float = _limit(50.0, units.DECIBEL)
    max_ramp_speed: float = _limit(0.25)
    max_reset_share: float = _limit(0.02)
    max_line_settling: float = _limit(0.5)
    max_ringing: float = _limit(0.01)
    min_used_quanta: float = _limit(0.95, units.FLUX)
    max_quanta_remainder: float = _limit(0.05, units.FLUX)
    max_nonlinearity: float = _limit(0.001, units.FLUX)
    max_tone_offset: float = _limit(0.3)
    max_input_l: float = _limit(20e-9, units.INDUCTANCE)
    max_input_coupling: float = _limit(0.9, high=1)
    min_rf_coupling: float = _limit(0.5)
    min_input_detuning: float = _limit(0.25)
    max_input_harmonics: float = _limit(0.05)
    max_flux_noise: float = _limit(math.inf, units.FLUX_DENSITY)
    max_current_noise: float = _limit(math.inf, units.CURRENT_DENSITY)
    min_slew: float = _limit(0.0, SLEW)
    ignore: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for key, parameter in LIMIT_PARAMETERS.items():
            object.__setattr__(self, key, parameter.read(getattr(self, key), f"limits.{key}"))
        for key in LIMIT_PARAMETERS:
            upper = key.replace("min_", "max_")
            if upper != key and getattr(self, key) >= getattr(self, upper, math.inf):
                raise InputError(
                    f"limits.{key} must be below limits.{upper}, which is {getattr(self, upper):g}"
                )
        names = (self.ignore,) if isinstance(self.ignore, str) else self.ignore
        if not isinstance(names, list | tuple):
            raise InputError('limits.ignore: must be a list of rules, like ["third_harmonic"]')
        for name in names:
            if name not in RULE_NAMES:
                shown = str(name)[:60]
                raise InputError(f"limits.ignore: unknown rule {shown!r}; {suggestion(shown, RULE_NAMES)}")
        object.__setattr__(self, "ignore", tuple(names))

    @property
    def requires_noise(self) -> bool:
        return math.isfinite(min(self.max_flux_noise, self.max_current_noise))

    def required_noise(self, m_in: Any) -> Any:
        """In Φ0/√Hz, for this `m_in` (H), which is NaN where a channel has none. None if there is no requirement."""
        if not self.requires_noise:
            return None
        return np.fmin(self.max_flux_noise, self.max_current_noise * m_in / units.PHI0)

    def with_noise(self, most: float | str | None) -> "Limits":
        """A flux or a current for one √Hz takes the place of both limits on the noise."""
        if most is None:
            return self
        value = _PER_ROOT_HERTZ.sub("", most).strip() if isinstance(most, str) else most
        if isinstance(value, str) and value.endswith("A"):
            current = Parameter(units.CURRENT, 1e-18, 1e-3).read(value, "max_noise")
            return dataclasses.replace(self, max_flux_noise=math.inf, max_current_noise=current)
        try:
            flux = Parameter(units.FLUX, 1e-12, 1e-2).read(value, "max_noise")
        except InputError as error:
            raise InputError(f'{error}. A noise is written like "0.5 uPhi0" or "20 pA"') from None
        return dataclasses.replace(self, max_flux_noise=flux, max_current_noise=math.inf)

    def is_tightened(self, key: str) -> bool:
        """A limit that is stricter than its default is a requirement, and holds even where no harm is seen."""
        own, usual = getattr(self, key), getattr(DEFAULT_LIMITS, key)
        return bool(own > usual if key.startswith("min_") else own < usual)


# A lower limit must be finite; an upper one may be infinite, and cannot be zero.
LIMIT_PARAMETERS = {
    each.name: (
        Parameter(each.metadata["kind"], 0, 1e12)
        if each.name.startswith("min_")
        else Parameter(
            each.metadata["kind"], 1e-18 if each.name.endswith("_noise") else 1e-12, each.metadata["high"]
        )
    )
    for each in dataclasses.fields(Limits)
    if each.metadata
}
LIMIT_KEYS = (*LIMIT_PARAMETERS, "ignore")
DEFAULT_LIMITS = Limits()
