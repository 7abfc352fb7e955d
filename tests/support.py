"""Reference data and channels that the tests share."""

import csv
import doctest
from pathlib import Path

from hypothesis import strategies as st

import mumux_net as mx
from mumux_net.parallel.workers import Workers
from mumux_net.rules.api import review

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT / "tests" / "reference"

HOSTILE_NAME = '<script>alert(1)</script> "x" {y} $z `id` \\\n.control\nshell touch pwned\n.endc\r# GHz S MA R 1\u2028é\\'

# A loaded Q of about 250, so that a transient settles in a fraction of a second.
QUICK = mx.Channel(
    name="quick",
    f0=5.6e9,
    c_c=50e-15,
    l_t=120e-12,
    q_line=5e3,
    l_s=46e-12,
    m_t=20e-12,
    beta_l=0.4,
    r_sg=2e3,
    c_jj=50e-15,
)

QUICK_LUMPED = mx.synthesise(f_r=5e9, bandwidth=2e7, lumped=True, q_line=5e3, r_sg=2e3, c_jj=50e-15)

# Its 250 fF ring near the ninth harmonic, and fold a response that one mode alone leaves smooth.
RINGING = mx.synthesise(f_r=5e9, bandwidth=1e6, swing=1.5e6, beta_l=0.5, l_t=200e-12, c_jj=250e-15, r_sg=1e4)


def verdicts_of(design):
    """`check` without what takes the longest and changes no level: its advice, and folds beyond the margin."""
    return review(design, False, Workers(1), verdicts_only=True)


def run_example(function):
    """Holds the example in its docstring to the output that it shows, and gives the example's variables."""
    example = doctest.DocTestParser().get_doctest(function.__doc__, {"mx": mx}, function.__name__, None, None)
    assert any(each.want for each in example.examples)
    said = []
    assert not doctest.DocTestRunner().run(example, out=said.append, clear_globs=False).failed, "".join(said)
    return example.globs


def reference(name):
    return mx.load(REFERENCE / f"{name}.toml")


def rows(table):
    def value(text):
        try:
            return float(text)
        except ValueError:
            return text

    with (REFERENCE / f"{table}.csv").open() as file:
        return [{key: value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def s21_of(row):
    return complex(row["s21_re"], row["s21_im"])


def channels(ideal=False):
    """Channels of the sizes that are built."""
    return st.builds(
        mx.Channel,
        f0=st.floats(4e9, 8e9),
        z0=st.floats(35, 80),
        z_feed=st.sampled_from([50.0, 35.0, 75.0]),
        c_c=st.floats(3e-15, 20e-15),
        l_t=st.floats(30e-12, 250e-12),
        q_line=st.none() | st.floats(2e4, 1e6),
        l_s=st.floats(20e-12, 80e-12),
        m_t=st.floats(0.5e-12, 3e-12),
        beta_l=st.floats(0.02, 0.8),
        r_sg=st.none() if ideal else st.none() | st.floats(200, 1e4),
        c_jj=st.none() if ideal else st.floats(0, 100e-15),
    )
