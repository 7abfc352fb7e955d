"""What `fit_chip` returns."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mumux_net.analysis.chip.sweep import chip_states
from mumux_net.analysis.process.process import Process
from mumux_net.analysis.query.request import Values, axis
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import Bank, Chip, small_signal
from mumux_net.circuit.parameters import FREQUENCY
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.measured.chip.grading import ChipYield
from mumux_net.measured.trace.fit import public_fields
from mumux_net.text import digits, notebook
from mumux_net.text.plain import plain

SOUND = (Status.OK.label, Status.BARE.label)


class ResonanceCurves(NamedTuple):
    """For pictures, at one `power` (dBm as set): the measured f_r against bias, and the model's on a grid.

    Each of `traces` has frequencies, the measured S21 and the model's, both over the background and the neighbours.
    """

    power: float
    bias: Floats
    f_r: Floats
    model_bias: Floats
    model_f_r: Floats
    traces: tuple[tuple[Floats, Complexes, Complexes], ...]


@dataclass(frozen=True, kw_only=True)
class ChipChannel:
    """One resonance. Each `…_err` is a standard deviation, and a value that the data do not give is NaN.

    `f_r_hz` is the resonator's own frequency, at which it shorts the feedline, without the SQUID's pull. No bond and no
    neighbour moves it, so it is the f_r of the channel on a matched line, and so is `design_hz`. `q_c` and
    `bandwidth_hz` are those of the channel by itself between the chip's bonds. `asymmetry_rad` is that of its dip in the
    comb. `swing_hz` is at small signal. `period_v` is the voltage for one flux quantum, if the bias is a voltage.
    """

    name: str
    status: str
    design_hz: float
    f_r_hz: float
    f_r_hz_err: float
    q_c: float
    q_c_err: float
    q_i: float
    q_i_err: float
    bandwidth_hz: float
    bandwidth_hz_err: float
    beta_l: float
    beta_l_err: float
    swing_hz: float
    swing_hz_err: float
    m_t_h: float
    m_t_h_err: float
    m_mod_h: float
    m_mod_h_err: float
    period_v: float
    period_v_err: float
    flux_offset_phi0: float
    flux_offset_phi0_err: float
    asymmetry_rad: float
    asymmetry_rad_err: float
    misfit: float
    warnings: tuple[str, ...]
    _period: float = field(repr=False, compare=False)  # the bias for one flux quantum
    _curves: ResonanceCurves | None = field(repr=False, compare=False)

    @property
    def ok(self) -> bool:
        """True also of a resonator that was drawn with no SQUID, and shows none."""
        return self.status in SOUND


@dataclass(frozen=True, kw_only=True)
class ChipFit:
    """Every resonance of a chip, each with its own status.

    With a design, `channels` are those that were matched, in the design's order. `missing` names those that were not
    found within the sweep, and `unmatched` has the stray resonances. With no design, `channels` has them all, numbered
    by frequency.

    `chip` is the chip as it was made, or None if no circuit has these values. In it a dead SQUID is a bare resonator.
    `asymmetry_miss_rad` is the rms by which its dips miss the measured asymmetry. `attenuation_db` is the loss from the
    source to the chip, or NaN. `match` has each chip's offset, stretch and scatter, as `match` gives them.

    `chip_yield` has each channel's predicted noise, the share that is `working`, and the `losses` by cause. `process`
    explains the difference from the design, and is None with no design or no good channel.
    """

    channels: tuple[ChipChannel, ...]
    missing: tuple[str, ...]
    unmatched: tuple[ChipChannel, ...]
    attenuation_db: float = math.nan
    asymmetry_miss_rad: float = math.nan
    match: dict[str, Any] | None = None
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    source: str
    bias_unit: str
    span_hz: tuple[float, float]
    chip: Chip | None = field(repr=False)
    design: Chip | None = field(repr=False)
    process: Process | None = field(default=None, repr=False)
    chip_yield: ChipYield | None = field(default=None, repr=False)

    @property
    def ok(self) -> bool:
        """Whether every channel is sound, and none is missing or stray."""
        return (
            all(each.ok for each in self.channels)
            and bool(self.channels)
            and not (self.missing or self.unmatched)
        )

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON: a value that is infinite or not known is None."""
        rows = {
            key: [public_fields(each) for each in getattr(self, key)] for key in ("channels", "unmatched")
        }
        verdicts = {key: (each := getattr(self, key)) and each.to_dict() for key in ("process", "chip_yield")}
        more = self._of_circuit()
        rows = {key: [plain(each | more[each["name"]]) for each in listed] for key, listed in rows.items()}
        own = public_fields(self, ("chip", "design", *rows, *verdicts))
        return {"kind": "fit_chip", "ok": self.ok} | own | verdicts | rows

    def _of_circuit(self) -> dict[str, dict[str, Any]]:
        """By channel: the Q_c that it would have on a matched line, with no bonds, and its grade."""
        q_c = {}
        if self.chip:
            alone = small_signal.modes(Bank.of(self.chip.channels).without_ends())
            q_c = dict(
                zip((x.name for x in self.chip.channels), alone.frequency / alone.coupling_width, strict=True)
            )
        grades = {each.name: each for each in self.chip_yield.channels} if self.chip_yield else {}
        return {
            name: {"q_c_matched": q_c.get(name)}
            | {
                key: getattr(grades.get(name), key, None)
                for key in ("noise_phi0_rthz", "noise_a_rthz", "works")
            }
            | {"cause": next(iter(grades[name].causes), None) if name in grades else None}
            for name in (each.name for each in self.channels + self.unmatched)
        }

    def s21(self, bias: float, freq: Values, power: float | None = None) -> Complexes:
        """S21 of the chip as it was made, by the `network` engine, to lay over the data. The cables are left out.

        Args:
            bias: In the sweep's unit: A, V or Φ0.
            freq: The frequencies, in Hz.
            power: The power at the chip in dBm, which is that as set less `attenuation_db`. By default, small signal.

        Returns:
            S21 at each frequency, and NaN where the engine found no state.

        Examples:
            >>> chip = mx.synthesise_chip(band="5 GHz:5.02 GHz", spacing="20 MHz", bandwidth="1 MHz")
            >>> swept = mx.sweep(chip, "network", freq="4.99 GHz:5.03 GHz:401", flux="0:1.2:13", power=-100)
            >>> bool(abs(mx.fit_chip(swept).s21(0.0, swept.freq) - swept.s21[0, 0]).max() < 0.01)
            True
        """
        if self.chip is None:
            raise InputError("no circuit has the values of this fit; see its warnings")
        rows = {each.name: each for each in self.channels + self.unmatched}
        flux = [bias / rows[x.name]._period + rows[x.name].flux_offset_phi0 for x in self.chip.channels]
        return chip_states(self.chip, np.nan_to_num(flux), power, axis(freq, FREQUENCY, "freq")).s21

    def _repr_html_(self) -> str:
        rows = [public_fields(each) for each in self.channels + self.unmatched]
        keys = [key for key in digits.CHIP_KEYS if any(row[key] is not None for row in rows)]
        return notebook.table(
            f"Fit of {self.source}: {len(rows)} found, of which {sum(x['status'] not in SOUND for x in rows)} flagged",
            ("channel", *((digits.TRACE_ROWS | digits.CHANNEL_ROWS)[key][0] for key in keys), "status"),
            [
                (x["name"], *(digits.with_error(x, key) * (x[key] is not None) for key in keys), x["status"])
                for x in rows
            ],
            (*self.warnings, *self.notes),
        )
