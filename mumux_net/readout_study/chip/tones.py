"""The tone and the power of each channel, fixed in the chip so that every figure is for the same ones."""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mumux_net.analysis.comb.comb import Comb
from mumux_net.analysis.noise.as_run import squids_of
from mumux_net.analysis.query import request
from mumux_net.circuit import BareResonator, Channel, Chip, coverage
from mumux_net.engines.states import Status
from mumux_net.errors import InputError


class NoTone(NamedTuple):
    status: str
    reason: str


def without_tones(chip: Chip, names: Collection[str]) -> Chip:
    """These channels stay on the feedline, as bare resonators."""
    keys = [each.name for each in dataclasses.fields(BareResonator)]
    members = (
        BareResonator(**{key: getattr(each, key) for key in keys}) if each.name in names else each
        for each in chip.channels
    )
    return dataclasses.replace(chip, channels=tuple(members)) if names else chip


def with_tones(chip: Chip) -> tuple[Chip, dict[str, NoTone]]:
    """The chip with a `freq` and a `power` in every channel, and by name the channels that can have no tone.

    What is chosen here is what `ramp` and `crosstalk` choose, rounded to 1 Hz and 0.01 dB.
    """
    coverage.check_comb(chip.channels)
    silent = {each.name: fault for each in squids_of(chip) if (fault := _fault(each))}
    if len(silent) == len(squids_of(chip)):
        name, fault = next(iter(silent.items()))
        raise InputError(f"no channel can have a tone. Channel {name}: {fault.reason}")
    members, owners = list(chip.channels), dict[float, str]()
    for place, each in enumerate(members):
        if isinstance(each, Channel) and each.power is None and each.name not in silent:
            members[place] = dataclasses.replace(each, power=round(request.powers(each, None).item(), 2))
    with np.errstate(all="ignore"):
        comb = Comb.of(without_tones(dataclasses.replace(chip, channels=tuple(members)), silent))
    for place, best in sorted(zip(comb.members.tolist(), comb.tones.round().tolist(), strict=True)):
        channel = members[place]
        assert isinstance(channel, Channel)
        if not np.isfinite(tone := channel.freq or best):
            silent[channel.name] = NoTone(Status.NOT_CONVERGED.label, "no best tone was found; give its freq")
        elif owners.setdefault(tone, channel.name) != channel.name:
            silent[channel.name] = NoTone(Status.COLLISION.label, f"channel {owners[tone]} has the same tone")
        else:
            members[place] = dataclasses.replace(channel, freq=tone)
    coverage.check_frequencies(chip.channels, np.array(list(owners)))
    return dataclasses.replace(chip, channels=tuple(members)), silent


def _fault(channel: Channel) -> NoTone | None:
    try:
        request.check_channel(channel, with_ends=False)
        request.powers(channel, None)
    except InputError as error:
        return NoTone((Status.HYSTERETIC if channel.beta_eff >= 1 else Status.NOT_RUN).label, str(error))
    return None
