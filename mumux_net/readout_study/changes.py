"""Changes that a user can make, each alone, and the noise that is left after each."""

import dataclasses
import math
from collections.abc import Iterator

from mumux_net.circuit.noise.parts import Part, quantum_temperature
from mumux_net.readout_study.bench import NOT_RUN, OK, Section
from mumux_net.readout_study.noise import NoiseBench

_WORTH_BOTH = 0.98  # the tone and the power together are one more change if they leave less than this
_ATTENUATOR = 3.0  # dB


def changes(circuit: NoiseBench, own: Section, optimum: Section) -> Section:
    """The greatest gain comes first. `gain` is the share of the noise that goes, in amplitude."""
    if own["status"] != OK:
        return {"status": NOT_RUN}
    found = [*_of_settings(circuit, own, optimum), *_of_sources(circuit, own)]
    gains = [each | {"gain": 1 - each["noise_phi0_rthz"] / own["noise_phi0_rthz"]} for each in found]
    return {"status": OK, "changes": sorted(gains, key=lambda each: -each["gain"])}


def _change(name: str, point: Section) -> Section:
    kept = ("freq_hz", "power_dbm", "noise_phi0_rthz", "noise_a_rthz")
    return {"change": name, **{key: point[key] for key in kept}}


def _of_settings(circuit: NoiseBench, own: Section, optimum: Section) -> Iterator[Section]:
    """The tone and the power are those of the least noise, so `check` allows that power."""
    if own["tracked"]["status"] == OK:
        yield _change("tracking", own["tracked"])
    if optimum["status"] != OK:
        return
    least = own["noise_phi0_rthz"]
    for name, tone, power in (
        ("power", own["freq_hz"], optimum["power_dbm"]),
        ("tone", optimum["freq_hz"], own["power_dbm"]),
    ):
        if circuit.is_clear(tone, power) and (point := circuit.at(tone, power))["status"] == OK:
            least = min(least, point["noise_phi0_rthz"])
            yield _change(name, point)
    if optimum["noise_phi0_rthz"] < _WORTH_BOTH * least:
        yield _change("tone_and_power", optimum)


def _of_sources(circuit: NoiseBench, own: Section) -> Iterator[Section]:
    """Each source with half its noise power. Its part is in proportion to that, so nothing is solved again.

    Quantum noise cannot be halved. So thermal noise is solved anew, and no amplifier is taken below its limit.
    """
    for name, source in own["sources"].items():
        if name == "thermal":
            yield from _colder(circuit, own)
        elif name != "amplifier" or own["temperature_k"] / 2 >= quantum_temperature(own["freq_hz"], 0.0):
            left = math.sqrt(1 - source["share"] / 2)
            noises = {key: own[key] and left * own[key] for key in ("noise_phi0_rthz", "noise_a_rthz")}
            yield _change(name, own | noises)


def _colder(circuit: NoiseBench, own: Section) -> Iterator[Section]:
    channel, designs = circuit.channel, {}
    if cold := channel.noise.chip_temperature:
        designs["chip_temperature"] = channel.replace(chip_temperature=cold / 2), cold / 2
    if cold and channel.chain.input:
        parts = (*channel.chain.input, Part(loss=_ATTENUATOR, temperature=cold))
        chain = dataclasses.replace(channel.chain, input=parts)
        designs["attenuator"] = dataclasses.replace(channel, chain=chain), cold
    for name, (design, temperature) in designs.items():
        point = dataclasses.replace(circuit, channel=design).at(own["freq_hz"], own["power_dbm"])
        if point["status"] == OK:
            yield _change(name, point) | {"temperature_k": temperature}
