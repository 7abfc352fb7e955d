import pytest
from hypothesis import given, strategies as st

from mumux_net import InputError
from mumux_net.text import units as u


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        *[
            (text, u.CAPACITANCE, 11.3e-15)
            for text in ("11.3fF", " 11.3 ff ", "11,3 fF", "11.3f", "1.13e-14", "0.0113 pF")
        ],
        *[
            (text, u.CURRENT, 5e-6)
            for text in ("5 \u00b5A", "5 \u03bcA", "5 uA", "5\u00a0uA", "5 microamps", "0.005 mA")
        ],
        *[
            (text, u.RESISTANCE, 2e3)
            for text in ("2 k\u03a9", "2 k\u2126", "2 kohm", "2 KOhm", "2k", "2 k Ohms", "2_000")
        ],
        ("1 Mohm", u.RESISTANCE, 1e6),
        ("1 mohm", u.RESISTANCE, 1e-3),
        *[
            (text, u.FREQUENCY, 5.35e9)
            for text in ("5.35 GHz", "5.35ghz", "5.35 GHZ", "5350 mhz", "5.35G", "+5.35E9 Hz")
        ],
        *[(text, u.LENGTH, 5e-3) for text in ("5 mm", "0.5 cm", "0.005 m", "5000 microns")],
        *[(text, u.INDUCTANCE_PER_LENGTH, 4.2e-7) for text in ("420 nH/m", "0.42 pH/um", "0.42 nH / mm")],
        *[(text, u.SHEET_INDUCTANCE, 1e-13) for text in ("0.1 pH/sq", "0.1 pH/□", "100 fH")],
        *[(text, u.POWER, -70) for text in ("-70", "\u221270 dBm", "-70dbm", "-100 dBW", "100 pW")],
        *[(text, u.FLUX, 0.25) for text in (".25", "0.25 Φ0", "0.25 Φ₀", "0,25 phi0", "250 mPhi0")],
    ],
)
def test_values_as_people_type_them(text, kind, expected):
    assert u.parse_quantity(text, kind) == expected


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        ("11.3 pH", u.CAPACITANCE),
        ("5 GHz", u.INDUCTANCE),
        ("5,350 GHz", u.FREQUENCY),
        ("5 350 MHz", u.FREQUENCY),
        ("10⁹ Hz", u.FREQUENCY),
        ("420 nH", u.INDUCTANCE_PER_LENGTH),
        ("-75 dB", u.POWER),
        ("0 W", u.POWER),
        ("0.4 pH", u.PLAIN),
        ("nan", u.PLAIN),
        ("", u.PLAIN),
        (True, u.PLAIN),
        ([1], u.PLAIN),
        (10**400, u.PLAIN),
    ],
)
def test_wrong_or_ambiguous_values_are_refused(value, kind):
    with pytest.raises(InputError):
        u.parse_quantity(value, kind)


@given(st.floats(1e-17, 1e12))
def test_a_formatted_value_reads_back(value):
    assert u.parse_quantity(u.format_quantity(value, "H", 6), u.INDUCTANCE) == pytest.approx(
        value, rel=1e-5, abs=0
    )


def test_the_flux_quantum_is_not_rounded():
    assert pytest.approx(2.067833848e-15, rel=1e-9, abs=0) == u.PHI0
