"""What `readout` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

from mumux_net.analysis.fluctuations.sources import in_words
from mumux_net.engines.states import Status
from mumux_net.readout_study.bench import NOT_RUN, OK, Section
from mumux_net.readout_study.noise import NO_MODEL
from mumux_net.readout_study.responses import NOT_TRACKED
from mumux_net.rules.api import Review
from mumux_net.text import notebook
from mumux_net.text.plain import plain
from mumux_net.version import __version__

# Each figure's section, and its keys there.
_FIGURES: dict[str, tuple[str, ...]] = {
    "amplitude": ("linearity", "amplitude"),
    "nonlinearity_phi0": ("linearity", "nonlinearity_phi0"),
    "plain_nonlinearity_phi0": ("linearity", "plain_nonlinearity_phi0"),
    "settling_s": ("reset", "settling_s"),
    "advised_discard_s": ("discard", "advised", "discard_s"),
    "pulse_error_phi0": ("pulse", "rms_error_phi0"),
    "slew_phi0_per_s": ("slew", "measured_phi0_per_s"),
    "slew_a_per_s": ("slew", "measured_a_per_s"),
    "fastest_rate_hz": ("fastest", "ramp", "rate_hz"),
    "power_saved_db": ("tracking", "power_saved_db"),
    "noise_phi0_rthz": ("noise", "noise_phi0_rthz"),
    "noise_a_rthz": ("noise", "noise_a_rthz"),
    "least_noise_phi0_rthz": ("optimum", "noise_phi0_rthz"),
    "quietest_freq_hz": ("optimum", "freq_hz"),
    "quietest_power_dbm": ("optimum", "power_dbm"),
    "paper_cost": ("paper", "relative", "cost"),
    "paper_literal_cost": ("paper", "literal", "cost"),
    "tracked_noise_phi0_rthz": ("noise", "tracked", "noise_phi0_rthz"),
}
# These are there only for a design that has what they need. Each has its name as its key in its section.
_OF_SOME_DESIGNS = {
    "detector": ("nep_w_rthz", "resolution_ev", "readout_share"),
    "chain": ("input_temperature_k", "output_temperature_k", "source_power_dbm"),
    "requirement": ("most_tones",),
}
_OF_NOISE = ("noise", "optimum", "paper", "detector", "requirement")


@dataclass(frozen=True, eq=False)
class Readout:
    """`passed` means that no simulation failed and that `check` finds no error. `to_dict` gives the JSON.

    `settings` has the tone and the ramp. `figures` has the main results, with NaN where there is none, and
    `statuses` the status of each. `review` is `check` of the channel with these settings. For a chip, `channels`
    has each one's tone, power, noise, crosstalk and verdict by its name, with the worst first.
    """

    name: str
    settings: dict[str, Any]
    review: Review = field(repr=False)
    _sections: dict[str, Section] = field(repr=False)
    _notes: tuple[str, ...] = field(repr=False)
    channels: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)

    @property
    def passed(self) -> bool:
        return self.review.passed and not self._failures

    @property
    def statuses(self) -> dict[str, str]:
        return {name: self._figure(*place)[1] for name, place in self._places.items()}

    @property
    def figures(self) -> dict[str, float]:
        return {name: self._figure(*place)[0] for name, place in self._places.items()}

    @property
    def _places(self) -> dict[str, tuple[str, ...]]:
        return _FIGURES | {
            name: (section, name)
            for section, names in _OF_SOME_DESIGNS.items()
            for name in names
            if name in self._sections.get(section, ())
        }

    @property
    def _left_out(self) -> list[str] | None:
        """The sources that the noise does not count. None if it was not worked out."""
        return self._sections.get("noise", {}).get("sources_left_out")

    @property
    def _failures(self) -> dict[str, str]:
        """The fastest ramp is not the one that is run, so it only goes without advice if it fails."""
        statuses = {name: section["status"] for name, section in self._sections.items() if name != "fastest"}
        return {
            name: each for name, each in statuses.items() if each not in (OK, NOT_RUN, NO_MODEL, *NOT_TRACKED)
        }

    def _figure(self, section: str, *keys: str) -> tuple[float, str]:
        """Its value, and the first status on the way to it that is not ok."""
        value: Any = self._sections.get(section, {"status": NOT_RUN})
        for key in keys:
            if (status := value.get("status", OK)) != OK:
                return math.nan, status
            if (value := value[key]) is None:
                return math.nan, Status.ABSENT.label
        return float(value), Status.ABSENT.label if math.isnan(value) else OK

    def to_dict(self) -> dict[str, Any]:
        statuses, left_out = self.statuses, self._left_out
        figures: dict[str, dict[str, Any]] = {
            key: {"value": each, "status": statuses[key]} for key, each in self.figures.items()
        }
        if left_out is not None:
            for key, place in self._places.items():
                figures[key]["sources_left_out"] = left_out if place[0] in _OF_NOISE else []
        return plain(
            {
                "format": 1,
                "version": __version__,
                "name": self.name,
                "engine": "hb",
                "passed": self.passed,
                "failures": self._failures,
                "settings": self.settings,
                "figures": figures,
                "sources_left_out": left_out,
                "notes": self._notes,
                "sections": self._sections,
                "check": self.review.to_dict(),
            }
        )

    def _repr_html_(self) -> str:
        return notebook.table(
            f"Readout of {self.name}: {notebook.verdict(self.passed)}",
            ("figure", "value", "status"),
            [(name, *self._figure(*place)) for name, place in self._places.items()],
            [f"The noise leaves out {in_words(self._left_out or [])}."] * bool(self._left_out)
            + [f"{each.level}: {each.message}" for each in self.review.findings if each.level != "ok"],
        )
