"""The questions behind the stored results, and the shape of an answer."""

import functools
import json
from pathlib import Path

import numpy as np

import mumux_net as mx
from mumux_net.design.files.reading import load_any
from mumux_net.storage.output import json_text
from mumux_net.text.plain import plain
from tests.measured.samples import FREQUENCY, S21
from tests.support import QUICK
from validation import fit_simulated


def _overdriven():
    """It has a warning with advice, however the finer rules are calibrated."""
    return mx.load("nist").replace(power=-70)


@functools.cache
def _validation():
    measured = mx.to_network(QUICK.replace(f0=5.61e9), flux=0.3)
    return mx.validate(QUICK, spice=False, measured=measured, ramp=True, rate="2 MHz")


def _channel_fit():
    current, power = np.linspace(-45e-6, 45e-6, 13), np.arange(-45.0, -14, 6)
    simulated = fit_simulated.simulate(current=current, power=power, points=41)
    return mx.fit_channel(simulated.columns(0.005), l_s="46 pH")


def _chip_tolerance():
    """Its low power is sure of a warning with advice."""
    chip = mx.synthesise_chip(band="5 GHz:5.02 GHz", spacing="10 MHz", bandwidth="1 MHz", power=-82)
    return mx.tolerance(chip, {"f0": "0.1%"}, common={"i_c": "10%"}, samples=20, max_noise="1 uPhi0")


def _readout():
    channel = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=5e4, beta_l=0.02, m_in=230e-12)
    return mx.readout(channel, rate=40e3, quanta=2, reset_time=0.2e-6, discard=12.4e-6, jobs=1)


CASES = {
    "validate_measured": _validation,
    "validate_ramp": _validation,
    "check": lambda: mx.check(_overdriven()),
    "tolerance": lambda: mx.tolerance(_overdriven(), {"i_c": "5%", "c_c": "1%"}, samples=50),
    "tolerance_chip": _chip_tolerance,
    "fit_trace": lambda: mx.fit_trace((FREQUENCY, S21)),
    "fit_survey": lambda: mx.fit_survey(fit_simulated.scan(3)[:2], min_spacing="1 GHz"),
    "fit_channel": _channel_fit,
    "readout": _readout,
}


def design_values(path):
    """Each channel's numbers, and the flux that its ramp brings to the SQUID."""
    design, found = load_any(path), []
    for channel in getattr(design, "channels", [design]):
        values = vars(channel) | vars(channel.ramp)
        found.append({key: each for key, each in values.items() if isinstance(each, float | str | tuple)})
        found[-1]["f_r"] = mx.resonance(channel, "exact", flux=[0, 0.5], power=-110).f_r.values
        if channel.ramp.rate:
            record = mx.ramp(channel, "exact", freq=found[-1]["f_r"][0, 0], power=-110, points=64)
            found[-1]["flux"] = record.flux.values[:4]
    return plain({"channels": found})


def typed_keys(value, path=""):
    """Every key path with the type of its value. Where that is null, the path alone counts."""
    found = {(path, "")} | (set() if value is None else {(path, type(value).__name__)})
    if isinstance(value, dict):
        return found.union(*(typed_keys(each, f"{path}.{key}") for key, each in value.items()))
    if isinstance(value, list):
        return found.union(*(typed_keys(each, f"{path}[]") for each in value if each is not None))
    return found


def lost_keys(result, name):
    """Those that any release had in its results of this name."""
    paths = list(Path(__file__).parent.glob(f"*/{name}.json"))
    assert paths
    released = set().union(*(typed_keys(json.loads(path.read_text(encoding="utf-8"))) for path in paths))
    lost = released - typed_keys(json.loads(json_text(result.to_dict())))
    # Advice could always be null, and is for the validated channel, where no one value meets all rules.
    return [key for key in sorted(lost) if not (name.startswith("validate") and ".advice" in key[0])]
