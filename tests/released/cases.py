"""The questions behind the stored results, and the shape of an answer."""

import numpy as np

import mumux_net as mx
from tests.measured.samples import FREQUENCY, S21
from tests.support import QUICK
from validation import fit_simulated


def _overlaid():
    return mx.validate(QUICK, spice=False, measured=mx.to_network(QUICK.replace(f0=5.61e9), flux=0.3))


def _channel_fit():
    current, power = np.linspace(-45e-6, 45e-6, 13), np.arange(-45.0, -14, 6)
    simulated = fit_simulated.simulate(current=current, power=power, points=41)
    return mx.fit_channel(simulated.columns(0.005), l_s="46 pH")


CASES = {
    "validate_measured": _overlaid,
    "check": lambda: mx.check(mx.load("nist")),
    "tolerance": lambda: mx.tolerance(mx.load("nist"), {"i_c": "5%", "c_c": "1%"}, samples=50),
    "fit_trace": lambda: mx.fit_trace((FREQUENCY, S21)),
    "fit_survey": lambda: mx.fit_survey(fit_simulated.scan(3)[:2], min_spacing="1 GHz"),
    "fit_channel": _channel_fit,
}


def typed_keys(value, path=""):
    """Every key path with the type of its value. Where that is null, the path alone counts."""
    found = {(path, "")} | (set() if value is None else {(path, type(value).__name__)})
    if isinstance(value, dict):
        return found.union(*(typed_keys(each, f"{path}.{key}") for key, each in value.items()))
    if isinstance(value, list):
        return found.union(*(typed_keys(each, f"{path}[]") for each in value if each is not None))
    return found
