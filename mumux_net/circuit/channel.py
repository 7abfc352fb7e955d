"""One μMUX channel, as the element values of its circuit."""

import dataclasses
import math
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from mumux_net.circuit.feedline.ends import DEFAULT_EPS_EFF, NO_ENDS, FeedlineEnds, read_ends
from mumux_net.circuit.feedline.two_port import TwoPort
from mumux_net.circuit.junctions.base import Junction
from mumux_net.circuit.junctions.series import junction_of, read_terms
from mumux_net.circuit.limits import DEFAULT_LIMITS, Limits
from mumux_net.circuit.loops.coil import COIL_KEYS, LoopWithCoil
from mumux_net.circuit.loops.loop import Loop
from mumux_net.circuit.noise.chain import Chain
from mumux_net.circuit.noise.detector import Detector
from mumux_net.circuit.noise.settings import NOISE_PARAMETERS, NoiseSources
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.circuit.ramps.bias_line import BiasLine
from mumux_net.circuit.ramps.ramp import RAMP_PARAMETERS, Ramp
from mumux_net.circuit.resonators.base import Resonator
from mumux_net.circuit.resonators.cpw import Line
from mumux_net.circuit.resonators.on_feedline import OnFeedline
from mumux_net.circuit.resonators.quarter_wave import QuarterWave
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text.units import PHI0, format_quantity
from mumux_net.text.wording import suggestion

MAX_NAME_LENGTH = 500
# What an element is when it is left out.
_ABSENT = {
    "q_line": math.inf,
    "r_sg": math.inf,
    "c_jj": 0.0,
    **dict.fromkeys(("m_mod", "m_in", "power", "freq", "temperature", *COIL_KEYS.values())),
}
# The values that only some kinds of resonator have, and their defaults. A kind that has none has NaN.
_OF_RESONATOR = {"f0": math.nan, "c_c": math.nan, "z0": 50.0, "q_line": math.inf}
_SINGLE_NUMBERS = PARAMETERS.keys() - {"bond", "lead", "eps_eff"}
TUNING_KEYS = ("f0", "f_r", "length", "lumped_c")
_TUNED = {"f0": ("c_c and l_t", "line"), "lumped_c": ("c_c, l and l_t", "capacitor")}
# The tables of the design file that all channels of a chip have in common.
SHARED_TABLES = {"ramp": Ramp, "noise": NoiseSources, "chain": Chain, "detector": Detector}
_SHORT_NAMES = {"l": "lumped_l", "c": "lumped_c"}


def _mirrored(default: float) -> float:
    """Compared as a part of `resonator`, since NaN is equal to nothing."""
    return field(default=default, compare=False)


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A resonator ended in an inductor that couples to an rf-SQUID.

    The `resonator` is a quarter-wave line, unless `load` or `synthesise` has put in another kind. It takes its
    `f0`, `z0`, `c_c` and `q_line` from the channel, where those that it does not have are NaN.

    Args:
        f0: The line's quarter-wave frequency with no load, in Hz.
        c_c: The coupling capacitance, in F.
        l_t: The load inductance, in H.
        l_s: The SQUID's loop inductance, in H.
        m_t: The mutual inductance between those two, in H.
        beta_l: The screening parameter β_L = 2π L_S I_c/Φ0.
        z0: The line's impedance, in Ω.
        z_feed: The feedline's impedance, in Ω.
        q_line: The line's own quality factor.
        r_sg: The junction's subgap resistance, in Ω.
        c_jj: The junction's capacitance, in F.
        current_phase: The a_n of I = I_c Σ a_n sin nδ.
        m_mod: The mutual inductance to the modulation coil, in H.
        flux_offset: The flux with no modulation current, in Φ0.
        power: The readout power at the chip, in dBm.
        m_in: The mutual inductance to the detector's coil, in H.
        input_l: That coil's own inductance, in H. Without it, `m_in` only turns a current into flux.
        m_load: The coil's stray mutual inductance to the load, in H, with its sign.
        r_filter: The resistance across the coil, in Ω.
        input_c: The capacitance across the coil, in F.
        l_series: The inductance from the coil to the detector, in H.
        r_series: The resistance in series with that, in Ω; 0 is a superconducting loop. With neither of the two, the
            coil has no such branch.
        freq: The readout tone, in Hz.
        temperature: The amplifier chain's noise temperature, in K.
        bond: The wire bonds at port 1 and at port 2, in H. One value serves both.
        lead: The lengths of feedline from those bonds to the tap, in m. One value serves both.
        eps_eff: The effective permittivity of that feedline.
        before: A measured two-port between port 1 and its bond: a Touchstone file or a scikit-rf network.
        after: The same between the other bond and port 2.
        ramp: The design file's table [ramp].
        noise: Its table [noise]: the sources beside the amplifiers.
        chain: Its table [chain]: the parts from the source to the chip, and on to the receiver.
        detector: Its table [detector].
        name: The name in reports and files.
        line: The geometry from which `f0` and `z0` came, if there is one.
        limits: Those that `check` applies.
        resonator: The kind of resonator.

    Examples:
        >>> channel = mx.Channel(f0=5.6e9, c_c=7e-15, l_t=150e-12, l_s=46e-12, m_t=1.3e-12, beta_l=0.4)
        >>> round(channel.i_c * 1e6, 2)
        2.86
    """

    f0: float = _mirrored(math.nan)
    c_c: float = _mirrored(math.nan)
    l_t: float
    l_s: float
    m_t: float
    beta_l: float
    z0: float = _mirrored(50.0)
    z_feed: float = 50.0
    q_line: float = _mirrored(math.inf)
    r_sg: float = math.inf
    c_jj: float = 0.0
    current_phase: tuple[float, ...] = (1.0,)
    m_mod: float | None = None
    flux_offset: float = 0.0
    power: float | None = None
    m_in: float | None = None
    input_l: float | None = None
    m_load: float | None = None
    r_filter: float | None = None
    input_c: float | None = None
    l_series: float | None = None
    r_series: float | None = None
    freq: float | None = None
    temperature: float | None = None
    bond: tuple[float, float] = field(default=NO_ENDS["bond"], repr=False)
    lead: tuple[float, float] = field(default=NO_ENDS["lead"], repr=False)
    eps_eff: float = field(default=DEFAULT_EPS_EFF, repr=False)
    before: TwoPort | None = field(default=None, repr=False)
    after: TwoPort | None = field(default=None, repr=False)
    ramp: Ramp = field(default=Ramp(), repr=False)
    noise: NoiseSources = field(default=NoiseSources(), repr=False, hash=False)
    chain: Chain = field(default=Chain(), repr=False, hash=False)
    detector: Detector = field(default=Detector(), repr=False, hash=False)
    name: str = "channel"
    line: Line | None = field(default=None, repr=False)
    limits: Limits = field(default=DEFAULT_LIMITS, repr=False, hash=False)
    resonator: Resonator = field(default=QuarterWave(), repr=False)

    def __post_init__(self) -> None:
        _read_fields(self)
        for key, kind in SHARED_TABLES.items():
            if getattr(self, key) is None:
                object.__setattr__(self, key, kind())
            elif not isinstance(getattr(self, key), kind):
                raise InputError(f"{key}: must be a mumux_net.{kind.__name__}")
        self.detector.check_coupling(self.m_in)
        if not isinstance(self.ramp.line, BiasLine | None):
            raise InputError(
                "ramp: name a measured line in the design file, or give the ramp to a function as ramp="
            )
        object.__setattr__(self, "current_phase", read_terms(self.current_phase, "current_phase"))
        if self.m_t**2 >= self.l_s * self.l_t:
            raise InputError(
                f"m_t: {format_quantity(self.m_t, 'H')} is unphysical; a mutual inductance must be below "
                f"sqrt(l_s l_t) = {format_quantity(math.sqrt(self.l_s * self.l_t), 'H')}"
            )
        if self.input_l is None:
            if given := [key for key in COIL_KEYS.values() if getattr(self, key) is not None]:
                raise InputError(
                    f"{given[0]} is a value of the input coil, and squid.input.l (input_l) is missing"
                )
        elif self.m_in is None:
            raise InputError(
                "squid.m_in is missing; the input coil needs it, as its mutual inductance to the loop"
            )
        elif isinstance(loop := self.loop, LoopWithCoil):
            loop.check()

    @property
    def i_c(self) -> float:
        """The junction's critical current in A."""
        return self.beta_l * PHI0 / (2 * math.pi * self.l_s)

    @property
    def junction(self) -> Junction:
        return junction_of(self.current_phase)

    @property
    def loop(self) -> Loop:
        loop = Loop(l_t=self.l_t, m_t=self.m_t, l_s=self.l_s, r_sg=self.r_sg, c_jj=self.c_jj)
        return loop if self.input_l is None else _with_coil(self, loop)

    @property
    def ends(self) -> FeedlineEnds | None:
        """The bonds, leads and measured two-ports, if there are any."""
        return FeedlineEnds.of(self)

    @property
    def on_feedline(self) -> Resonator:
        """The resonator between the `ends`: the three-port that the engines solve."""
        if not (ends := self.ends):
            return self.resonator
        return OnFeedline(resonator=self.resonator, ends=ends, z_feed=self.z_feed, l_t=self.l_t)

    @property
    def beta_dc(self) -> float:
        """β_L at DC, which a superconducting input lowers."""
        return self.beta_l if self.input_l is None else self.beta_l * float(self.loop.static_share)

    @property
    def beta_eff(self) -> float:
        """`beta_dc` times the junction's steepest fall, which is 1 for sin δ. From 1 the SQUID is hysteretic."""
        return -self.beta_dc * self.junction.slope_range[0]

    def replace(self, **changes: Any) -> "Channel":
        """Return a copy with some values changed. They may have units, and `i_c` may stand for `beta_l`.

        A new `l_s` keeps `beta_l` and so changes `i_c`, with a warning unless one of the two is given as well.
        `None` removes an optional element, and `input_l=None` the whole coil. A lumped resonator's `l` and `c` are
        `lumped_l` and `lumped_c` too. The values of the tables [ramp] and [noise] have their own names. `f_r` tunes the
        resonator to that resonance, without the SQUID's pull. A line with a geometry keeps it with a new `f_r` or
        `length` (m), and loses it with a new `f0`.

        Args:
            **changes: The new values, in the units of the class or as text with a unit.

        Returns:
            The changed channel.

        Examples:
            >>> mx.load("nist").replace(l_t="200 pH").l_t
            2e-10
        """
        known = [key for key in vars(self) if key not in ("line", "resonator")]
        own = {key: value for key, value in self.resonator.values.items() if key not in known}
        known += ["i_c", "f_r", "length", *own, *RAMP_PARAMETERS, *NOISE_PARAMETERS]
        changes = {_SHORT_NAMES.get(key, key) if own else key: value for key, value in changes.items()}
        for key in changes:
            if key not in known:
                raise InputError(f"unknown parameter {key!r}; {suggestion(key, known)}")
        if len(tunings := [key for key in TUNING_KEYS if key in changes]) > 1:
            raise InputError(f"{tunings[0]} and {tunings[1]} are two ways to tune the resonator; give one")
        if changes.get("input_l", 0) is None:
            changes = dict.fromkeys(COIL_KEYS.values()) | changes
        f_r = changes.pop("f_r", None)
        if "length" in changes:
            if self.line is None:
                raise InputError(
                    "length: this resonator has no cross-section, and so no length; give f0 or f_r"
                )
            length = PARAMETERS["length"].read(changes.pop("length"), "length")
            changes = line_fields(dataclasses.replace(self.line, length=length)) | changes
        if "i_c" in changes:
            if "beta_l" in changes:
                raise InputError("give beta_l or i_c, not both")
            l_s = PARAMETERS["l_s"].read(changes.get("l_s", self.l_s), "l_s")
            changes["beta_l"] = beta_l_of(PARAMETERS["i_c"].read(changes.pop("i_c"), "i_c"), l_s)
        own = {key: PARAMETERS[key].read(changes.pop(key), key) for key in own if key in changes}
        if of_noise := {key: changes.pop(key) for key in NOISE_PARAMETERS if key in changes}:
            changes["noise"] = dataclasses.replace(changes.get("noise") or self.noise, **of_noise)
        if of_ramp := {key: changes.pop(key) for key in RAMP_PARAMETERS if key in changes}:
            changes["ramp"] = dataclasses.replace(
                Ramp(**of_ramp).over(changes.get("ramp", self.ramp)), **of_ramp
            )
        changed = dataclasses.replace(self, **changes, resonator=dataclasses.replace(self.resonator, **own))
        if changed.l_s != self.l_s and "beta_l" not in changes:
            warnings.warn(
                f"a new l_s keeps beta_l = {self.beta_l:.4g}, so I_c is no longer {format_quantity(self.i_c, 'A')}. "
                "Give i_c=channel.i_c as well to keep the junction, or beta_l=channel.beta_l to keep beta_l",
                MumuxWarning,
                stacklevel=2,
            )
        if self.line and not changed.line and not changes.keys() >= {"f0", "z0"}:
            warnings.warn(
                "a new f0 or z0 drops the line's geometry. Give length or f_r to keep it, or both f0 and z0",
                MumuxWarning,
                stacklevel=2,
            )
        return changed if f_r is None else tuned(changed, PARAMETERS["f_r"].read(f_r, "f_r"))


@dataclass(frozen=True, kw_only=True)
class BareResonator:
    """A resonator of a chip that has no SQUID. With `l_t` zero, it ends in a short."""

    f0: float = _mirrored(math.nan)
    c_c: float = _mirrored(math.nan)
    l_t: float = 0.0
    z0: float = _mirrored(50.0)
    z_feed: float = 50.0
    q_line: float = _mirrored(math.inf)
    bond: tuple[float, float] = field(default=NO_ENDS["bond"], repr=False)
    lead: tuple[float, float] = field(default=NO_ENDS["lead"], repr=False)
    eps_eff: float = field(default=DEFAULT_EPS_EFF, repr=False)
    before: TwoPort | None = field(default=None, repr=False)
    after: TwoPort | None = field(default=None, repr=False)
    name: str = "resonator"
    line: Line | None = field(default=None, repr=False)
    resonator: Resonator = field(default=QuarterWave(), repr=False)

    def __post_init__(self) -> None:
        _read_fields(self, kept="l_t" if self.l_t == 0 else "")


def _read_fields(element: Channel | BareResonator, kept: str = "") -> None:
    """Turn each value into a checked SI float."""
    read_ends(element)
    for key in (each.name for each in dataclasses.fields(element) if each.name in _SINGLE_NUMBERS):
        value = getattr(element, key)
        is_nan = isinstance(value, float) and math.isnan(value)
        if key in _OF_RESONATOR and key not in vars(element.resonator):
            if not (is_nan or value is None or value == _OF_RESONATOR[key]):
                raise InputError(f"{key}: a {element.resonator.kind} resonator has none")
            object.__setattr__(element, key, math.nan)
        elif key in ("f0", "c_c") and is_nan:
            raise InputError(f"{key} is missing, or is not a number")
        elif key != kept:
            absent = value is None and key in _ABSENT
            object.__setattr__(element, key, _ABSENT[key] if absent else PARAMETERS[key].read(value, key))
    check_name(element.name)
    if element.line and (element.line.f0, element.line.z0) != (element.f0, element.z0):
        object.__setattr__(element, "line", None)
    shared = {key: getattr(element, key) for key in vars(element.resonator) if key in vars(element)}
    object.__setattr__(element, "resonator", dataclasses.replace(element.resonator, **shared))


Element = TypeVar("Element", bound=Channel | BareResonator)


@np.errstate(all="ignore")
def tuned(element: Element, f_r: float) -> Element:
    """The same resonator, cut or loaded so that it resonates at f_r without the SQUID's pull."""
    resonator, at = element.resonator, np.array([f_r])
    if not (key := resonator.tuning):
        raise InputError(f"f_r: a {resonator.kind} resonator has no value that tunes it")
    load = element.loop.load(at, 0.0) if isinstance(element, Channel) else element.l_t + 0j * at
    value = float(resonator.tuned_to(at, load)[0])
    if not PARAMETERS[key].low <= value <= PARAMETERS[key].high:
        raise InputError(
            "resonator.f_r: {} by themselves resonate below it, so no {} can reach it".format(*_TUNED[key])
        )
    fields: dict[str, Any] = line_fields(element.line.cut_for(value)) if element.line else {key: value}
    if key not in vars(element):
        fields = {"resonator": dataclasses.replace(resonator, **fields)}
    return dataclasses.replace(element, **fields)


def line_fields(line: Line) -> dict[str, Any]:
    for key, value in (("f0", line.f0), ("z0", line.z0)):
        PARAMETERS[key].read(value, f"the {key} of a line with this resonator.length and cross-section")
    return {"f0": line.f0, "z0": line.z0, "line": line}


@lru_cache(maxsize=256)
def _with_coil(channel: Channel, loop: Loop) -> Loop:
    return LoopWithCoil.of(loop, channel)


def check_name(name: object) -> None:
    if not isinstance(name, str) or len(name) > MAX_NAME_LENGTH:
        raise InputError(f"name: must be text of at most {MAX_NAME_LENGTH} characters")


def beta_l_of(i_c: float, l_s: float) -> float:
    return 2 * math.pi * l_s * i_c / PHI0


def scaled(channel: Channel, factor: float) -> Channel:
    """With L_T and the resonator's inductors and capacitors multiplied by this."""
    resonator = channel.resonator.scaled(factor)
    shared = {key: value for key, value in vars(resonator).items() if key in vars(channel)}
    return dataclasses.replace(channel, **shared, resonator=resonator, l_t=channel.l_t * factor)


def without_ends(element: Element) -> Element:
    """On a matched feedline, with both ports at its tap."""
    return (
        dataclasses.replace(element, **NO_ENDS, eps_eff=DEFAULT_EPS_EFF)
        if FeedlineEnds.of(element)
        else element
    )


def with_ideal_junction(channel: Channel) -> Channel:
    return channel.replace(r_sg=None, c_jj=None)
