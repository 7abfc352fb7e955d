"""Many channels on one feedline."""

import collections
import dataclasses
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import MAX_NAME_LENGTH, BareResonator, Channel, check_name, without_ends
from mumux_net.circuit.feedline.ends import DEFAULT_EPS_EFF, NO_ENDS, FeedlineEnds, read_ends, slowness
from mumux_net.circuit.feedline.two_port import TwoPort
from mumux_net.circuit.limits import DEFAULT_LIMITS, Limits
from mumux_net.circuit.noise.chain import Chain
from mumux_net.circuit.noise.detector import Detector
from mumux_net.circuit.noise.settings import NoiseSources
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.circuit.process import Factors, made_by, read_factors
from mumux_net.circuit.ramps.ramp import Ramp
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.text.units import format_quantity

MAX_CHANNELS = 4096
Member = Channel | BareResonator


@dataclass(frozen=True, kw_only=True)
class Chip:
    """Channels and bare resonators on a lossless feedline. Port 1 is at the side of the first tap.

    With bonds, leads or two-ports, each member gets them too, with the leads that its place on the feedline gives it.

    Args:
        channels: The members, in the order in which they tap the line.
        pitch: The distance between taps, in m. With neither this nor `positions`, it is a quarter wave in the middle
            of the comb, at which the taps' reflections cancel.
        positions: The place of each tap, in m.
        eps_eff: The feedline's effective permittivity.
        bond: The wire bonds at port 1 and at port 2, in H. One value serves both.
        lead: The lengths of feedline from each bond to the nearest tap, in m. One value serves both.
        before: A measured two-port between port 1 and its bond: a Touchstone file or a scikit-rf network.
        after: The same between the other bond and port 2.
        m_neighbour: The mutual inductance between the `l_t` of neighbouring taps, in H, with its sign.
        name: The name in reports and files.
        limits: Those that `check` applies.
        process: Made over drawn, by parameter, as `correct` has measured it. Only `expected` applies it.

    Examples:
        >>> pair = tuple(mx.synthesise(f_r=f_r, bandwidth=1e6, name=name) for name, f_r in (("a", 5e9), ("b", 5.1e9)))
        >>> mx.Chip(channels=pair, pitch=250e-6).z_feed
        50.0
    """

    channels: tuple[Member, ...] = field(repr=False)
    pitch: float | None = None
    positions: tuple[float, ...] | None = field(default=None, repr=False)
    eps_eff: float = DEFAULT_EPS_EFF
    bond: tuple[float, float] = field(default=NO_ENDS["bond"], repr=False)
    lead: tuple[float, float] = field(default=NO_ENDS["lead"], repr=False)
    before: TwoPort | None = field(default=None, repr=False)
    after: TwoPort | None = field(default=None, repr=False)
    m_neighbour: float = field(default=0.0, repr=False)
    name: str = "chip"
    limits: Limits = field(default=DEFAULT_LIMITS, repr=False)
    process: Factors = field(default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "process", read_factors(self.process))
        object.__setattr__(self, "channels", tuple(self.channels))
        object.__setattr__(self, "m_neighbour", 0.0 if self.m_neighbour is None else self.m_neighbour)
        for key in ("m_neighbour",) if self.pitch is None else ("m_neighbour", "pitch"):
            object.__setattr__(self, key, PARAMETERS[key].read(getattr(self, key), key))
        check_name(self.name)
        check_count(len(self.channels))
        if not all(isinstance(each, Member) for each in self.channels):
            raise InputError("channels: each must be a Channel or a bare resonator")
        if len({each.z_feed for each in self.channels}) > 1:
            raise InputError("the channels of a chip share one feedline, and so one z_feed")
        if len({each.ramp for each in self.channels if isinstance(each, Channel)}) > 1:
            raise InputError("the channels of a chip share one bias line, and so one ramp")
        if (
            len(
                {
                    (each.noise, each.chain, each.detector)
                    for each in self.channels
                    if isinstance(each, Channel)
                }
            )
            > 1
        ):
            raise InputError("the channels of a chip share the tables [noise], [chain] and [detector]")
        name, count = collections.Counter(each.name for each in self.channels).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} channels are named {name!r}; each needs a name of its own, or none")
        if self.positions is not None:
            if self.pitch is not None:
                raise InputError("feedline.pitch and the channels' position say the same thing; keep one")
            places = tuple(PARAMETERS["position"].read(each, "position") for each in self.positions)
            if len(places) != len(self.channels):
                raise InputError(f"there are {len(places)} positions for {len(self.channels)} channels")
            object.__setattr__(self, "positions", places)
        read_ends(self)
        object.__setattr__(self, "channels", _placed(self))
        _check_coupling(self)

    @property
    def ends(self) -> FeedlineEnds | None:
        """The bonds, leads and measured two-ports, if there are any."""
        return FeedlineEnds.of(self)

    @property
    def z_feed(self) -> float:
        return self.channels[0].z_feed

    @property
    def ramp(self) -> Ramp:
        return next((each.ramp for each in self.channels if isinstance(each, Channel)), Ramp())

    @property
    def noise(self) -> NoiseSources:
        return next((each.noise for each in self.channels if isinstance(each, Channel)), NoiseSources())

    @property
    def chain(self) -> Chain:
        return next((each.chain for each in self.channels if isinstance(each, Channel)), Chain())

    @property
    def detector(self) -> Detector:
        return next((each.detector for each in self.channels if isinstance(each, Channel)), Detector())

    def replace(self, **changes: Any) -> "Chip":
        """Return a copy with some values changed. A value that is not the chip's own goes to every channel.

        Args:
            **changes: Values of the chip, or any that `Channel.replace` takes, in SI units or as text with a unit. A
                bare resonator takes only `c_c`, `q_line`, `z0` and `z_feed`.

        Returns:
            The changed chip.

        Examples:
            >>> mx.load_chip("nist_chip").replace(beta_l=0.5, power="-80 dBm").channel(3).beta_l
            0.5
        """
        own = {key: changes.pop(key) for key in vars(self) if key in changes}
        if "pitch" in own or "positions" in own:  # each takes the other's place
            own = {"pitch": None, "positions": None} | own
        of_bare = {key: changes[key] for key in ("c_c", "q_line", "z0", "z_feed") if key in changes}
        members = own.get("channels", self.channels)
        own["channels"] = tuple(without_ends(each) if isinstance(each, Member) else each for each in members)
        apart: dict[str, Any] = own | NO_ENDS | {"m_neighbour": 0.0}
        own["channels"] = tuple(
            each.replace(**changes) if isinstance(each, Channel) else dataclasses.replace(each, **of_bare)
            for each in dataclasses.replace(self, **apart).channels
        )
        return dataclasses.replace(self, **own)

    def expected(self) -> "Chip":
        """The chip that its `process` makes of the drawn values. With no `process`, that is the chip itself.

        Returns:
            The chip as it should come out, with no `process` of its own.

        Examples:
            >>> drawn = mx.load_chip("nist").replace(beta_l=0.25, process={"i_c": 2})
            >>> drawn.expected().channel(1).beta_l
            0.5
        """
        return (
            self.replace(channels=made_by(self.channels, self.process), process={}) if self.process else self
        )

    def channel(self, which: str | int) -> Channel:
        """One channel by itself, at its place between the feedline's bonds.

        Args:
            which: Its name, or else its number from 1.

        Returns:
            The channel, with the chip's name in its own.

        Examples:
            >>> chip = mx.synthesise_chip(band="5 GHz:5.1 GHz", spacing="50 MHz", bandwidth="1 MHz", name="comb")
            >>> chip.channel(2).name
            'comb, channel 2'
        """
        member = pick(self, which)
        if isinstance(member, BareResonator):
            raise InputError(f"channel {member.name} is a bare resonator, and this needs one with a SQUID")
        name = f"{self.name}, channel {member.name}"[-MAX_NAME_LENGTH:]
        return dataclasses.replace(member, name=name, limits=self.limits)


def tap_delays(chip: Chip) -> Floats:
    """In s from the first tap, in the chip's order."""
    if chip.positions:
        return (np.array(chip.positions) - min(chip.positions)) * slowness(chip.eps_eff)
    if chip.pitch is not None:
        return chip.pitch * slowness(chip.eps_eff) * np.arange(len(chip.channels))
    if len(chip.channels) == 1:
        return np.zeros(1)
    bank = Bank.of(chip.channels).without_ends()
    f_r = np.fmin(small_signal.modes(bank).frequency, bank.f0)
    return float(1 / (2 * (f_r.min() + f_r.max()))) * np.arange(len(bank))


def mutuals(chip: Chip, l_t: Floats) -> Floats:
    """In H, from each of these loads along the feedline to the next. A resonator that ends in a short has none."""
    return chip.m_neighbour * ((l_t[:-1] > 0) & (l_t[1:] > 0))


def _placed(chip: Chip) -> tuple[Member, ...]:
    if not chip.ends:
        if named := [each.name for each in chip.channels if FeedlineEnds.of(each)]:
            raise InputError(
                f"channel {named[0]} has bonds, leads or two-ports of its own, and the chip has none. The channels of a "
                "chip share one feedline, so give bond, lead, before and after to the chip"
            )
        return chip.channels
    places = np.nan_to_num(tap_delays(chip)) / slowness(chip.eps_eff)
    if (length := places.max() + max(chip.lead)) > PARAMETERS["lead"].high:
        raise InputError(
            f"the feedline is {length:.4g} m long, and between bonds the limit is {PARAMETERS['lead'].high:g} m; give "
            "feedline.pitch, or check its unit"
        )
    shared: dict[str, Any] = {key: getattr(chip, key) for key in ("bond", "eps_eff", "before", "after")}
    leads = zip(
        (chip.lead[0] + places).tolist(), (chip.lead[1] + (places.max() - places)).tolist(), strict=True
    )
    owns: Iterator[dict[str, Any]] = (shared | {"lead": each} for each in leads)
    return tuple(
        each if vars(each).items() >= own.items() else dataclasses.replace(each, **own)
        for each, own in zip(chip.channels, owns, strict=True)
    )


def _check_coupling(chip: Chip) -> None:
    """The matrix of all inductances is positive definite if that of the loads is, with every loop and coil shorted."""
    if not chip.m_neighbour:
        return
    from scipy.linalg import eigvalsh_tridiagonal  # slow to import

    bank = Bank.of(chip.channels)[np.argsort(chip.positions or np.arange(len(chip.channels)), kind="stable")]
    m_in, m_load = (np.where(bank.has_coil, np.nan_to_num(each), 0.0) for each in (bank.m_in, bank.m_load))
    per_coil = np.nan_to_num(1 / bank.input_l)
    shorted = bank.l_t - m_load**2 * per_coil
    shorted -= (bank.m_t - m_load * m_in * per_coil) ** 2 / (bank.l_s - m_in**2 * per_coil)
    sizes = np.sqrt(np.where(bank.l_t > 0, shorted, 1.0))
    couplings = mutuals(chip, bank.l_t) / (sizes[:-1] * sizes[1:])
    if couplings.size and (most := -eigvalsh_tridiagonal(0 * sizes, couplings, "i", (0, 0))[0]) >= 1:
        own, limit = (format_quantity(each, "H") for each in (chip.m_neighbour, abs(chip.m_neighbour) / most))
        raise InputError(
            f"feedline.m_neighbour: {own} is unphysical, since the inductance matrix along the chip is not positive "
            f"definite; with these l_t its size must be below {limit}"
        )


def warn_if_drawn(design: Channel | Chip) -> None:
    """For a question about how a chip works, which the values of a corrected mask do not answer."""
    if getattr(design, "process", None):
        warnings.warn(
            f"{design.name!r} holds the values to draw, and its table [process] is not applied here. For the chip as "
            "it should come out, run `mumux design --from FILE --expected -o expected.toml` (in Python, expected())",
            MumuxWarning,
            stacklevel=3,
        )


def check_count(count: int) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise InputError(f"a chip holds from 1 to {MAX_CHANNELS:,} channels, not {count:,}")


def pick(chip: Chip, which: str | int) -> Member:
    text, names = unicodedata.normalize("NFC", str(which).strip()), [each.name for each in chip.channels]
    if isinstance(which, str) and text in names:
        return chip.channels[names.index(text)]
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
        return chip.channels[int(text) - 1]
    examples = ", ".join(repr(name) for name in names[:3])
    raise InputError(
        f"has no channel {text[:60]!r}; give a number from 1 to {len(names)}, or a name such as {examples}"
    )


def as_chip(design: Channel | Chip) -> Chip:
    """A channel is a chip of one."""
    if isinstance(design, Chip):
        return design
    if not isinstance(design, Channel):
        raise InputError(
            f"expected a Channel or a Chip, not {type(design).__name__}; read one with load() or load_chip()"
        )
    feedline = {key: getattr(design, key) for key in (*NO_ENDS, "eps_eff")}
    return Chip(channels=(design,), name=design.name, limits=design.limits, **feedline)
