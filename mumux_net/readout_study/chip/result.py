"""What `readout` returns for a chip."""

from dataclasses import dataclass
from typing import Any

from mumux_net.readout_study.bench import OK
from mumux_net.readout_study.result import Readout
from mumux_net.text import notebook
from mumux_net.text.plain import plain

_SHOWN = 10  # channels, in a notebook
_FIGURES: dict[str, tuple[str, ...]] = {
    "median_noise_phi0_rthz": ("noise", "median_phi0_rthz"),
    "worst_noise_phi0_rthz": ("noise", "worst_phi0_rthz"),
    "worst_noise_a_rthz": ("noise", "worst_a_rthz"),
    "worst_crosstalk": ("crosstalk", "worst"),
    "worst_crosstalk_phi0": ("crosstalk", "worst_phi0"),
    "pulse_error_phi0": ("pulse", "rms_error_phi0"),
    "pulse_crosstalk_phi0": ("pulse", "worst_neighbour_phi0"),
    "total_power_dbm": ("tones", "total_power_dbm"),
}


@dataclass(frozen=True, eq=False)
class ChipReadout(Readout):
    """A figure of the whole chip has no value if any channel lacks its own, since that one may be the worst."""

    @property
    def passed(self) -> bool:
        return super().passed and not any(each["level"] == "error" for each in self.channels.values())

    @property
    def _places(self) -> dict[str, tuple[str, ...]]:
        return _FIGURES

    @property
    def _failures(self) -> dict[str, str]:
        """Only a section that was not asked for is missing, so `not_run` is a failure too."""
        return {name: each["status"] for name, each in self._sections.items() if each["status"] != OK}

    def to_dict(self) -> dict[str, Any]:
        rows = [{"name": name, **each} for name, each in self.channels.items()]
        return super().to_dict() | {"engine": "chip", "channels": plain(rows)}

    def _repr_html_(self) -> str:
        keys = ("level", "freq_hz", "power_dbm", "noise_phi0_rthz", "crosstalk")
        rows = [(name, *(each[key] for key in keys)) for name, each in self.channels.items()]
        return super()._repr_html_() + notebook.table(
            "The worst channels", ("channel", *keys), rows[:_SHOWN], []
        )
