"""Many channels on one feedline."""

import collections
import dataclasses
import unicodedata
from dataclasses import dataclass, field
from typing import Any

from mumux_net.circuit.channel import MAX_NAME_LENGTH, BareResonator, Channel, check_name
from mumux_net.circuit.limits import DEFAULT_LIMITS, Limits
from mumux_net.circuit.parameters import PARAMETERS
from mumux_net.circuit.ramps.ramp import RampSettings
from mumux_net.errors import InputError

MAX_CHANNELS = 4096
Member = Channel | BareResonator


@dataclass(frozen=True, kw_only=True)
class Chip:
    """Channels and bare resonators on a lossless feedline. Port 1 is at the first tap and port 2 at the last.

    Args:
        channels: The members, in the order in which they tap the line.
        pitch: The distance between taps, in m. With neither this nor `positions`, it is a quarter wave in the middle
            of the comb, at which the taps' reflections cancel.
        positions: The place of each tap, in m.
        eps_eff: The feedline's effective permittivity.
        name: The name in reports and files.
        limits: Those that `check` applies.

    Examples:
        >>> pair = tuple(mx.synthesise(f_r=f_r, bandwidth=1e6, name=name) for name, f_r in (("a", 5e9), ("b", 5.1e9)))
        >>> mx.Chip(channels=pair, pitch=250e-6).z_feed
        50.0
    """

    channels: tuple[Member, ...] = field(repr=False)
    pitch: float | None = None
    positions: tuple[float, ...] | None = field(default=None, repr=False)
    eps_eff: float = 6.2
    name: str = "chip"
    limits: Limits = field(default=DEFAULT_LIMITS, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        for key in ("eps_eff",) if self.pitch is None else ("eps_eff", "pitch"):
            object.__setattr__(self, key, PARAMETERS[key].read(getattr(self, key), key))
        check_name(self.name)
        check_count(len(self.channels))
        if not all(isinstance(each, Member) for each in self.channels):
            raise InputError("channels: each must be a Channel or a bare resonator")
        if len({each.z_feed for each in self.channels}) > 1:
            raise InputError("the channels of a chip share one feedline, and so one z_feed")
        if len({each.ramp for each in self.channels if isinstance(each, Channel)}) > 1:
            raise InputError("the channels of a chip share one bias line, and so one ramp")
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

    @property
    def z_feed(self) -> float:
        return self.channels[0].z_feed

    @property
    def ramp(self) -> RampSettings:
        return next((each.ramp for each in self.channels if isinstance(each, Channel)), RampSettings())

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
        own["channels"] = tuple(
            each.replace(**changes) if isinstance(each, Channel) else dataclasses.replace(each, **of_bare)
            for each in dataclasses.replace(self, **own).channels
        )
        return dataclasses.replace(self, **own)

    def channel(self, which: str | int) -> Channel:
        """One channel by itself.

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
    return Chip(channels=(design,), name=design.name, limits=design.limits)
