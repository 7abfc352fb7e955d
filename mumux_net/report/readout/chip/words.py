"""A chip's readout in sentences and rows, for the terminal and the report alike."""

import collections
import textwrap

from mumux_net.readout_study.bench import NOT_RUN, OK
from mumux_net.readout_study.chip.channels import NOISY
from mumux_net.report.readout import phrases, words
from mumux_net.report.readout.phrases import Results, amount, micro, milli
from mumux_net.text.wording import counted, listed

_NAMED, _IN_TERMINAL = 6, 5  # channels
_OF_CROSSTALK = {"crosstalk", "ramp_crosstalk"}


def _some(names: list[str]) -> str:
    more = [f"{len(names) - _NAMED:,} more"] if len(names) > _NAMED else []
    return f"channel{'s' * (len(names) > 1)} {listed(names[:_NAMED] + more)}"


def _causes(rows: list[Results], key: str) -> str:
    counts = collections.Counter(cause for each in rows for cause in each[key])
    return ", ".join(f"{cause} ({count:,})" for cause, count in counts.most_common())


def _beyond(results: Results, rules: set[str]) -> list[Results]:
    return [each for each in results["channels"] if rules & {*each["errors"], *each["warnings"]}]


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):g} %"


def outcome(results: Results) -> str:
    """As the page's style names it."""
    if not results["passed"]:
        return "failed"
    warned = any(each["level"] != OK for each in results["channels"])
    return "incomplete" if warned or results["check"]["faults"] or results["notes"] else "passed"


def headline(results: Results) -> str:
    rows = results["channels"]
    if failed := [each for each in rows if each["level"] == "error"]:
        verb = "fails" if len(failed) == 1 else "fail"
        return f"Not passed: {len(failed):,} of {counted(len(rows), 'channel')} {verb}, by {_causes(failed, 'errors')}."
    if results["failures"]:
        parts = [f"the {name} ({status})" for name, status in results["failures"].items()]
        return f"Not passed: there is no whole result for {listed(parts)}."
    if not results["passed"]:
        errors = dict.fromkeys(
            each["rule"] for each in results["check"]["faults"] if each["level"] == "error"
        )
        return f"Not passed: check finds an error in {listed(list(errors))}."
    every = {1: "The one channel is", 2: "Both channels are"}.get(
        len(rows), f"All {len(rows):,} channels are"
    )
    if over := _beyond(results, _OF_CROSSTALK):
        return f"{every} read, but crosstalk is above its limit in {len(over):,}."
    if warned := [each for each in rows if each["warnings"]]:
        return f"{every} read, with warnings for {len(warned):,}."
    return f"{every} read, with no warning."


def how_it_is_run(results: Results) -> list[str]:
    settings = results["settings"]
    line = f" The bias line is {settings['line']}." if settings["line"] else ""
    tones = "tones that track their resonances" if settings["tracking"] else "fixed tones"
    said = [f"That is with {tones}, and a ramp of {phrases.ramp(settings)}.{line}"]
    if of_ramp := [each for each in settings["chosen"] if each != "freq"]:
        said.append(f"No rate was given, so this report chose the ramp's {listed(of_ramp)}.")
    if warned := _causes(results["channels"], "warnings"):
        said.append(f"The channels' warnings are {warned}.")
    return said


def _lacking(results: Results, part: str) -> list[str]:
    """Why the whole section, or some of its channels, have no result."""
    if reason := results["sections"][part].get("reason"):
        return [f"It could not be solved: {reason.rstrip('.')}."]
    names = collections.defaultdict(list)
    for each in results["channels"]:
        if each["tone_status"] == OK and each[f"{part}_status"] != OK:
            names[each[f"{part}_status"]].append(each["name"])
    return [
        f"There is no result for {_some(each)}. {phrases.meaning(status)}" for status, each in names.items()
    ]


def _among(section: Results) -> str:
    return "The" if section["status"] == OK else "Of the channels with a result, the"


def tones(results: Results) -> list[str]:
    section, rows = results["sections"]["tones"], results["channels"]
    on, off = ([each for each in rows if (each["tone_status"] == OK) == has] for has in (True, False))

    def span(key: str, unit: str, digits: int) -> str:
        ends = (amount(end(each[key] for each in on), unit, digits) for end in (min, max))
        return " to ".join(dict.fromkeys(ends))

    said = [
        f"{counted(len(on), 'tone')} at {span('freq_hz', 'Hz', 6)}, with {span('power_dbm', 'dBm', 3)} each and "
        f"{amount(section['total_power_dbm'], 'dBm')} in all at the chip."
    ]
    if (total := section["total_source_power_dbm"]) is not None:
        said.append(
            f"At the source that is {span('source_power_dbm', 'dBm', 3)} each and {amount(total, 'dBm')} in all."
        )
    if "freq" in results["settings"]["chosen"]:
        said.append("A tone that the design does not give is where a slow ramp modulates it most.")
    said += [f"Channel {each['name']} has no tone: {each['no_tone_reason']}." for each in off[:_NAMED]]
    return said + [f"In all, {len(off):,} channels have none."] * (len(off) > _NAMED)


def noise(results: Results) -> list[str]:
    if (section := results["sections"].get("noise")) is None:
        return ["The noise was not asked for."]
    if section.get("median_phi0_rthz") is None:
        return _lacking(results, "noise")
    worst = max(results["channels"], key=lambda each: each["noise_phi0_rthz"] or 0)
    median = {"noise_phi0_rthz": section["median_phi0_rthz"], "noise_a_rthz": section["median_a_rthz"]}
    said = [
        f"{_among(section)} median is {phrases.noise(median)} and the worst is {phrases.noise(worst)}, "
        f"in channel {worst['name']}{phrases.counting(results)}.",
        *_lacking(results, "noise"),
    ]
    if noisy := _beyond(results, {"noise"}):
        limit = "the design's limit" if "noise" in noisy[0]["errors"] else f"{NOISY:g} times the median"
        said[0] += f" It is above {limit} in {_some([each['name'] for each in noisy])}."
    signal = f"a signal at {amount(section['at_hz'], 'Hz')}" if section["at_hz"] else "a slow signal"
    return [*said, f"It is for {signal}, with the amplifiers at {section['temperature_k']:.3g} K."]


def crosstalk(results: Results) -> list[str]:
    section, lacking = results["sections"]["crosstalk"], _lacking(results, "crosstalk")
    if not section["pairs"]:
        return lacking or ["There is none, with one tone."]
    worst = max(results["channels"], key=lambda each: each["crosstalk"] or 0)
    over = [each["name"] for each in _beyond(results, _OF_CROSSTALK)]
    followed = sum(each["crosstalk_method"] == "engine" for each in results["channels"])
    method = (
        f"For {counted(followed, 'channel')} it was followed in time, as the first-order estimate does not hold there. "
        "Their beat is the further error that depends on the tones' phases."
    )
    return [
        f"{_among(section)} worst is channel {worst['name']}, which reads {percent(worst['crosstalk'])} of a "
        f"small signal in channel {worst['crosstalk_source']}. The median is {percent(section['median'])}. "
        f"A large signal causes an error of up to {milli(section['worst_phi0'])}."
        + f" It is above its limit in {counted(len(over), 'channel')}."
        * bool(over),
        *lacking,
        f"The limits are {percent(section['limit'])} and {milli(section['limit_phi0'])}"
        + (f", and are missed by {_some(over)}." if over else "."),
        method if followed else "It is the first-order estimate, for a pair at a time.",
    ]


def pulse(results: Results) -> list[str]:
    section = results["sections"]["pulse"]
    where = f"channel {section['channel']}" + ", the worst source of crosstalk" * section["is_worst_source"]
    if "reason" in section:
        return [f"It could not be solved: {section['reason'].rstrip('.')}.", f"It was for {where}."]
    own_status, neighbours = section.get("own_status", section["status"]), section.get("neighbours", [])
    told = (
        words.pulse(section, results)
        if own_status == OK
        else words.lost_pulse(section | {"status": own_status}, results)
    )
    first, *said = told
    if read := [each for each in neighbours if each["status"] == OK]:
        first += (
            f" It is in channel {section['channel']}, and channel {read[0]['channel']} reads up to "
            f"{milli(read[0]['peak_phi0'])} of it."
        )
    if lost := [each for each in neighbours if each["status"] != OK]:
        said.insert(
            0,
            f"There is no reading for {_some([each['channel'] for each in lost])}. {phrases.meaning(lost[0]['status'])}",
        )
    said.append(f"The pulse goes to {where}; --pulse-channel chooses another.")
    if section["tones"] < sum(each["tone_status"] == OK for each in results["channels"]):
        said.append(
            f"Only the {section['tones']} tones around it were on. The other resonators stayed on the feedline."
        )
    return [first, *said]


PARTS = {"tones": tones, "noise": noise, "crosstalk": crosstalk, "pulse": pulse}


def status_of(results: Results, part: str) -> str:
    return str(results["sections"].get(part, {"status": NOT_RUN})["status"])


def table(results: Results) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each channel. A column that no channel has is left out."""
    columns = [
        ("freq_hz", "Tone (MHz)", 1e-6, ".4f"),
        ("power_dbm", "At the chip (dBm)", 1, ".2f"),
        ("source_power_dbm", "At the source (dBm)", 1, ".2f"),
        ("noise_phi0_rthz", "Noise (µΦ0/√Hz)", 1e6, "#.3g"),
        ("noise_a_rthz", "Noise (pA/√Hz)", 1e12, "#.3g"),
        ("nep_w_rthz", "NEP (aW/√Hz)", 1e18, "#.3g"),
        ("resolution_ev", "Resolution (eV)", 1, "#.3g"),
        ("crosstalk", "Crosstalk (%)", 100, "#.3g"),
        ("crosstalk_phi0", "Error (mΦ0)", 1e3, "#.3g"),
        ("beat_phi0", "Beat (mΦ0 rms)", 1e3, "#.2g"),
    ]
    rows = results["channels"]
    columns = [each for each in columns if any(row.get(each[0]) is not None for row in rows)]

    def cells(row: Results) -> list[str]:
        numbers = [
            "none" if row[key] is None else format(row[key] * scale, form).rstrip(".").replace("-", "−")
            for key, _, scale, form in columns
        ]
        causes = ", ".join(row["errors"] + row["warnings"])
        return [row["name"], *numbers, row["crosstalk_source"] or "", causes or OK]

    return ["Channel", *(each[1] for each in columns), "From", "Findings"], [cells(each) for each in rows]


def _in_a_line(row: Results) -> str:
    figures = [
        row["freq_hz"] and phrases.tone(row),
        row["noise_phi0_rthz"] and micro(row["noise_phi0_rthz"]),
        row["crosstalk"] and f"{percent(row['crosstalk'])} from {row['crosstalk_source']}",
    ]
    causes = ", ".join(row["errors"] + row["warnings"])
    return f"  {row['name']}: " + ", ".join(filter(None, figures)) + f" [{causes}]" * bool(causes)


def summary(results: Results) -> str:
    top = [textwrap.fill(each, 100) for each in (headline(results), " ".join(how_it_is_run(results)))]
    parts = []
    for name, sentences in PARTS.items():
        said, status = sentences(results), status_of(results, name)
        text = said[0] if status == OK else f"{' '.join(said)} [{status}]"
        parts.append(
            textwrap.fill(text, 100, initial_indent=name.title().ljust(11), subsequent_indent=" " * 11)
        )
    worst = ["The worst channels:", *map(_in_a_line, results["channels"][:_IN_TERMINAL])]
    found = [
        textwrap.fill(f"{each['level']}: {each['rule']}: {each['message']}", 100)
        for each in results["check"]["faults"]
    ]
    return "\n\n".join([results["name"], *top, "\n".join(parts), "\n".join(worst), *found])
