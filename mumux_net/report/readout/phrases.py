"""How the readout report writes its numbers and its statuses."""

import re
from typing import Any

from mumux_net.analysis.fluctuations.sources import SOURCES, in_words
from mumux_net.engines.advice import explain
from mumux_net.text.units import format_quantity

Results = dict[str, Any]  # `Readout.to_dict()`, or one section of it


def meaning(status: str) -> str:
    return f"The status is {status}. {explain(status, 'readout')}"


def amount(value: float, unit: str, digits: int = 3) -> str:
    return format_quantity(value, unit, digits).replace("-", "−")


def milli(flux: float) -> str:
    return f"{float(f'{1e3 * flux:.2g}'):g} mΦ0"


def nonlinearity(section: Results, key: str = "nonlinearity_phi0") -> str:
    """One that the simulation's own error could explain is given as a bound."""
    floor = section["resolution_phi0"]
    return milli(section[key]) if section[key] >= floor else f"under {milli(floor)}"


def slew(section: Results, kind: str) -> str:
    """`kind` is measured or bound."""
    flux, current = section[f"{kind}_phi0_per_s"], section[f"{kind}_a_per_s"]
    shown = f"{float(f'{flux:.3g}'):,.{0 if flux >= 100 else 2}f} Φ0/s"
    return shown + (f" ({amount(current, 'A/s')})" if current else "")


def noise(point: Results) -> str:
    current = f" ({amount(point['noise_a_rthz'], 'A')}/√Hz)" if point["noise_a_rthz"] else ""
    return f"{micro(point['noise_phi0_rthz'])}{current}"


def counting(results: Results) -> str:
    """What follows a noise figure, to say which sources it lacks."""
    if len(left_out := results["sources_left_out"]) == len(SOURCES) - 1:
        return ", from the amplifiers alone"
    return f", leaving out {in_words(left_out)}" if left_out else ""


def counted(results: Results) -> str:
    """The same as a sentence, after a figure that follows from the readout's noise."""
    if len(left_out := results["sources_left_out"]) == len(SOURCES) - 1:
        return " The readout's noise is from the amplifiers alone."
    return f" The readout's noise leaves out {in_words(left_out)}." if left_out else ""


def micro(density: float) -> str:
    return f"{float(f'{1e6 * density:.3g}'):,g} µΦ0/√Hz"


def tone(point: Results, digits: int = 3) -> str:
    return f"{amount(point['freq_hz'], 'Hz', 8)} and {amount(point['power_dbm'], 'dBm', digits)}"


def more(ratio: float) -> str:
    """Than the least noise. A point nearer to a fold than the search allows may have less."""
    if ratio >= 2:
        return f"{float(f'{ratio:.2g}'):,g} times the least noise"
    return f"{100 * abs(ratio - 1):.0f} % {'less' if ratio < 0.995 else 'more'} noise"


def kept(results: Results, section: Results) -> str:
    """A section's amplitude, as a share of a slow ramp's."""
    slow = results["sections"]["amplitude"]["slow_amplitude"]
    return f"{100 * section['amplitude'] / slow:.0f} %" if slow else "an unknown share"


def ramp(values: Results) -> str:
    reset, discard = values["reset_time_s"], values["discard_s"]
    return (
        f"{values['quanta']:g} Φ0 at {amount(values['rate_hz'], 'Hz', 6)}, with "
        + (f"a reset of {amount(reset, 's', 4)}" if reset else "no reset time")
        + (f" and {amount(discard, 's', 4)} discarded" if discard else " and no discard")
    )


def unbroken(text: str) -> str:
    """No line of the page ends between a number and its unit."""
    return re.sub(r"(?<=\d) (?=%|[afpnµmkMG]?(?:s|Hz|Φ0|A|K|W|eV|dBm?)\b)", "\u00a0", text)
