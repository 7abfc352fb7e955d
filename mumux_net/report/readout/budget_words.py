"""What the readout report says of the noise budget. The first sentence of each section is its finding."""

from mumux_net.analysis.fluctuations.sources import SOURCES, in_words
from mumux_net.report.noise_words import percent
from mumux_net.report.readout import phrases
from mumux_net.report.readout.phrases import Results, amount, counted, counting, meaning, micro, noise
from mumux_net.text.wording import listed

_WORTH_IT = 0.01
_SETTINGS = ("power", "tone", "tone_and_power", "tracking")
_HALVED = {
    "tone_floor": "lower the tone's floor by 3 dB",
    "tone_phase": "lower the tone's phase noise by 3 dB",
    "tls": "halve the level of the two-level systems",
    "squid": "lower the SQUID's flux noise by 3 dB",
    "products": "raise the amplifiers' intercept by 1.5 dB",
    "tracking": "let the tone track the resonance",
}


def _largest(sources: dict[str, float]) -> str:
    return max(sources, key=lambda name: sources[name])


def _signal(section: Results) -> str:
    return f"a signal at {amount(section['at_hz'], 'Hz')}" if section["at_hz"] else "a slow signal"


def by_source(section: Results, results: Results) -> list[str]:
    ranked = sorted(section["sources"].items(), key=lambda each: -each[1]["share"])
    finding = f"{noise(section)} at this tone and power{counting(results)}."
    if len(ranked) > 1:
        shares = ", ".join(f"{SOURCES[name][0]} {percent(each['share'])}" for name, each in ranked)
        finding += f" Its power comes from: {shares}."
    else:
        finding += (
            " The design gives no other source, so a real system has more. Add them in its table [noise]."
        )
    sentences = [
        finding,
        f"That is with a fixed tone, after mumux demodulate, for {_signal(section)}. The amplifiers have "
        f"{section['temperature_k']:.3g} K, and no demodulator could bring their part below "
        f"{micro(section['limit_phi0_rthz'])}.",
    ]
    if (tracked := section["tracked"])["status"] == "ok":
        sentences.append(f"A tracking tone has {noise(tracked)}{counting(results)}.")
    else:
        sentences.append(f"A tracking tone has no figure, since its status is {tracked['status']}.")
    if left_out := section["sources_left_out"]:
        keys = listed([f"{SOURCES[name][1]} for {SOURCES[name][0]}" for name in left_out])
        sentences.append(f"To count what is left out, give these keys in [noise]: {keys}.")
    return sentences


def against_power(section: Results, results: Results) -> list[str]:
    known = [i for i, each in enumerate(section["noise_phi0_rthz"]) if each is not None]
    low, high = (amount(section["power_dbm"][i], "dBm") for i in (known[0], known[-1]))
    least = min(known, key=lambda i: section["noise_phi0_rthz"][i])
    finding = (
        f"From {low} to {high}, the noise goes from {micro(section['noise_phi0_rthz'][known[0]])} to "
        f"{micro(section['noise_phi0_rthz'][known[-1]])}"
    )
    if least not in (known[0], known[-1]):
        finding += f", and is least near {amount(section['power_dbm'][least], 'dBm')}"
    sentences = [
        f"{finding}{counting(results)}.",
        "At each power, the tone is fixed at the quietest of the few in the map of the least noise. A tone between "
        "those can have less.",
    ]
    if len(sources := section["sources_phi0_rthz"]) > 1:
        first, last = (
            SOURCES[_largest({name: each[i] for name, each in sources.items()})][0]
            for i in (known[0], known[-1])
        )
        sentences.append(
            f"At both ends, the largest part is from {first}."
            if first == last
            else f"The largest part is from {first} at the lowest power, and from {last} at the highest."
        )
    if rule := section["limited_by"]:
        sentences.append(
            f"The rule {rule} of check allows up to {amount(section['highest_power_dbm'], 'dBm')}."
        )
    return sentences


def _action(change: Results, results: Results) -> str:
    match change["change"]:
        case "power":
            return f"set the power to {amount(change['power_dbm'], 'dBm', 4)}"
        case "tone":
            return f"move the tone to {amount(change['freq_hz'], 'Hz', 8)}"
        case "tone_and_power":
            return f"set the tone and the power to {phrases.tone(change, 4)}"
        case "amplifier":
            half = results["sections"]["noise"]["temperature_k"] / 2
            return f"halve the amplifiers' noise temperature, to {half:.3g} K"
        case "chip_temperature":
            return f"cool the chip to {amount(change['temperature_k'], 'K')}"
        case "attenuator":
            cold = amount(change["temperature_k"], "K")
            return f"add 3 dB of attenuation at {cold} before the chip, and as much power at the source"
    return _HALVED[change["change"]]


def _opening(words: str) -> str:
    return words[0].upper() + words[1:]


def changes(section: Results, results: Results) -> list[str]:
    about = (
        "Each change is made alone. A source is lowered to half its noise power, so that they can be compared; how "
        "far yours can go depends on your hardware."
    )
    if not (useful := [each for each in section["changes"] if each["gain"] >= _WORTH_IT]):
        return [f"No change that was tried lowers the noise by {percent(_WORTH_IT)}.", about]
    best = useful[0]
    finding = (
        f"{_opening(_action(best, results))}. The noise falls by {percent(best['gain'])}, to "
        f"{noise(best)}{counting(results)}."
    )
    setting = next((each for each in useful if each["change"] in _SETTINGS), best)
    if setting is not best:
        finding += (
            f" Of the settings, the best is to {_action(setting, results)}, for {percent(setting['gain'])}."
        )
    return [finding, about]


def table_of_changes(section: Results, results: Results) -> list[tuple[str, ...]]:
    return [
        ("Change", f"Noise{counting(results)}", "Against now"),
        *(
            (
                _opening(_action(each, results)),
                noise(each),
                f"{percent(abs(each['gain']))} {'less' if each['gain'] >= 0 else 'more'}",
            )
            for each in section["changes"]
        ),
    ]


def detector(section: Results, results: Results) -> list[str]:
    signal = _signal(results["sections"]["noise"])
    if "resolution_ev" in section:
        name, key, unit, after = "resolution", "resolution{}_ev", "eV", ""
        where = f"FWHM at {amount(section['energy_ev'], 'eV')}"
    elif "nep_w_rthz" in section:
        name, key, unit, after, where = "NEP", "nep{}_w_rthz", "W", "/√Hz", f"for {signal}"
    else:
        name, key, unit, after, where = "current noise", "total{}_a_rthz", "A", "/√Hz", f"for {signal}"
    whole, alone, aliased = (
        amount(section[key.format(each)], unit) + after for each in ("", "_detector", "_aliased")
    )
    finding = (
        f"Its {name} is {whole} {where}, and the readout's share of its square is "
        f"{percent(section['readout_share'])}.{counted(results)}"
    )
    return [
        " ".join([finding, *_cautions(section)]),
        f"The detector alone has {alone}, and {aliased} with the aliasing of one sample a period. That is with the "
        "fixed tone."
        if section[key.format("_detector")]
        else "The design gives the detector no noise of its own, so that is the readout's alone.",
    ]


def _cautions(section: Results) -> list[str]:
    return [f"Warning: {each}." for each in section["cautions"]]


def lost_detector(section: Results, results: Results) -> list[str]:
    """For a section that failed."""
    return ["No result.", meaning(section["status"]), *_cautions(section)]


def chain(section: Results, results: Results) -> list[str]:
    said = []
    if section["source_power_dbm"] is not None:
        said.append(f"Set the source to {amount(section['source_power_dbm'], 'dBm')} for this tone.")
        said.append(f"The input line brings {amount(section['input_temperature_k'], 'K')} to the chip.")
    if section["output_temperature_k"] is not None:
        said.append(
            f"The output chain has {amount(section['output_temperature_k'], 'K')}, referred to port 2."
        )
    return [" ".join(said), "The command mumux chain gives each part's share, and its margin to compression."]


def requirement(section: Results, results: Results) -> list[str]:
    verdict = "is met" if section["met"] else "is not met"
    finding = f"The limit of {micro(section['required_phi0_rthz'])} {verdict}.{counted(results)}"
    if (most := section["most_tones"]) is None:
        return [finding, f"To learn how many tones the chain can carry, count {in_words(['products'])}."]
    if not most:
        return [f"{finding} Fewer tones would not meet it."]
    return [
        f"{finding} The chain can carry {most:,.0f} tones within the limit, and the design has {section['tones']:,.0f}.",
        "That is for tones of this power in the same band.",
    ]
