"""`crosstalk`'s estimate and products against brute force, its statuses, and its command."""

import csv
import dataclasses
import functools
import io
import itertools

import numpy as np
import pytest

import mumux_net as mx
from mumux_net.analysis.comb import envelopes
from mumux_net.analysis.crosstalk import leaks, products
from mumux_net.analysis.crosstalk.api import by_pair
from mumux_net.circuit import BareResonator, stimulus
from tests.support import reference
from validation import crosstalk_accuracy as accuracy
from validation.em_exports import Export, exported

RESET = {"rate": 5e4, "quanta": 2, "reset_time": 5e-7}


@functools.cache
def channel(megahertz):
    return mx.synthesise(f_r=5e9 + 1e6 * megahertz, bandwidth=1e6, name=f"at {megahertz}")


def chip_of(*members):
    return mx.Chip(channels=[each if isinstance(each, mx.Channel) else channel(each) for each in members])


def statuses(chip, **settings):
    return mx.crosstalk(chip, **settings).status.values.tolist()


estimate = functools.partial(mx.crosstalk, method="estimate")
estimated = functools.partial(statuses, method="estimate")


def test_the_squid_s_products_meet_the_two_tone_references():
    rows = accuracy.reference_decibels()
    assert len(rows) == 8
    for _, apart, _, ours, theirs in rows:
        assert ours == pytest.approx(theirs, abs=0.2 if apart > 10 else 2)


@pytest.mark.parametrize(
    ("settings", "fluxes"), [({"rate": 1e5}, [0.3]), ({"rate": 1e5, "discard": 1e-6}, np.arange(8) / 8)]
)
def test_the_table_has_the_worst_of_the_curves(settings, fluxes):
    chip = chip_of(25, 0, 10)
    table = mx.crosstalk(chip, **settings)
    row = {name: each.sel(channel="at 10").item() for name, each in table.items()}
    curves = [mx.crosstalk(chip, victim="at 10", flux=flux, **settings) for flux in fluxes]
    below = np.array([each.error for each in curves])
    assert row["source"] == "at 0" == curves[0].source
    assert row["error"] == row["below"] == pytest.approx(np.abs(below).max(), rel=0.03)
    assert row["slope"] == pytest.approx(np.abs(np.diff(below)).max() * below.shape[1], rel=0.05)
    assert 0 < row["above"] < row["below"] and row["total"] == pytest.approx(row["below"] + row["above"])


def test_the_errors_by_pair_are_those_of_the_table():
    table, pairs = by_pair(chip_of(25, 0, 10), rate=1e5)
    assert pairs.error.idxmax("source").values.tolist() == table.source.values.tolist()
    assert pairs.error.sum("source").values == pytest.approx(table.total.values)
    assert pairs.slope.sel(channel="at 10", source="at 0") == table.slope.sel(channel="at 10")
    assert np.isnan(pairs.error.values.diagonal()).all()


def test_a_tone_is_the_one_that_ramp_chooses_unless_it_is_given():
    table = mx.crosstalk(chip_of(0, channel(20).replace(freq=5.0201e9, power=-80)))
    assert table.tone[0] == pytest.approx(mx.ramp(channel(0), rate=1e3, engine="exact").freq, abs=3e4)
    assert table.tone[1] == 5.0201e9
    assert table.power.values == pytest.approx([stimulus.readout_power(channel(0)), -80])


@pytest.mark.parametrize("seed", range(3))
def test_products_are_counted_as_by_listing_them(seed):
    random = np.random.default_rng(seed)
    tones, widths = (
        np.sort(5e9 + 1e6 * np.arange(12) + random.normal(0, 3e5, 12)),
        random.uniform(1e5, 2e6, 12),
    )
    listed = [
        tones[i] + tones[j] - tones[k]
        for i, j in itertools.combinations_with_replacement(range(12), 2)
        for k in set(range(12)) - {i, j}
    ]
    expected = (np.abs(np.subtract.outer(tones, listed)) < widths[:, None] / 2).sum(axis=1)
    assert expected.min() > 0 and products.landing(tones, widths).tolist() == expected.tolist()


def test_the_amplifier_s_products_are_those_of_a_cubic():
    """The tones miss their resonators, and no two products share a frequency."""
    bins, powers = np.array([0, 1001, 2004, 3013, 4040]), np.array([-80.0, -77, -83, -79, -75])
    members = [
        channel(-500 - 20 * n).replace(freq=5e9 + 1e4 * each, power=power)
        for n, (each, power) in enumerate(zip(bins, powers, strict=True))
    ]
    table = mx.crosstalk(chip_of(*members), iip3=-30)
    sent = np.zeros(2**14, complex)
    sent[bins] = 10 ** (powers / 20)
    wave = np.fft.ifft(sent, norm="forward")
    made = np.abs(np.fft.fft(wave * np.abs(wave) ** 2 / 10 ** (-30 / 10), norm="forward")) ** 2
    made[bins] = 0
    in_band = made[bins[:, None] + np.arange(-49, 50)].sum(axis=1)
    assert table.amplifier_products.values == pytest.approx(10 * np.log10(in_band) - powers, abs=0.05)


def test_a_tone_reaches_the_amplifier_through_its_dip():
    chip = chip_of(0, 30, 60)
    table = mx.crosstalk(chip, rate=1e5, iip3=-30)
    run = mx.ramp(chip.channel(2), rate=1e5, freq=table.tone[1].item(), engine="exact")
    passed = table.power.values + 10 * np.log10(np.mean(np.abs(run.s21.values) ** 2))
    assert table.products.values.tolist() == [1, 1, 1]
    expected = 2 * passed[1] + passed[2] + 2 * 30 - table.power.values[0]
    assert table.amplifier_products[0] == pytest.approx(expected, abs=0.2)


def test_the_products_of_an_amplifier_that_compresses_are_not_given():
    chip = chip_of(0, 30, 60)
    table = mx.crosstalk(chip, rate=1e5)
    run = mx.ramp(chip.channel(2), rate=1e5, freq=table.tone[1].item(), engine="exact")
    total = 10 * np.log10(np.sum(10 ** (table.power.values / 10)) * np.mean(np.abs(run.s21.values) ** 2))
    assert statuses(chip, rate=1e5, iip3=total + 15.5) == ["ok"] * 3
    for iip3 in (total + 14.5, -120):
        with pytest.warns(mx.MumuxWarning, match="to the amplifier, which compresses"):
            found = mx.crosstalk(chip, rate=1e5, iip3=iip3)
        assert found.status.values.tolist() == ["compressed"] * 3
        assert np.isnan(found.amplifier_products).all()


@pytest.mark.parametrize("shunt", [{"r_sg": 6.0}, {"c_jj": 3e-12}], ids=["r_sg", "c_jj"])
def test_the_junction_s_shunt_acts_as_in_harmonic_balance(shunt):
    """The power that passes a dip under the ramp shows its swing, and the amplifier's products show that power."""
    shunted = channel(30).replace(**shunt, power=-100)
    tone = mx.crosstalk(shunted, rate=1e5).tone.item()
    below, above = (channel(900 * side).replace(freq=tone + 3e7 * side) for side in (-1, 1))
    table = estimate(chip_of(below, shunted, above), rate=1e5, iip3=-30)
    run = mx.ramp(shunted, rate=1e5, freq=tone, single_mode=True)
    passed = -100 + 10 * np.log10(np.mean(np.abs(run.s21.values) ** 2))
    expected = 2 * passed + table.power.values[2] + 2 * 30 - table.power.values[0]
    assert table.amplifier_products[0] == pytest.approx(expected, abs=0.2)


def test_the_error_of_a_sampled_resonator_s_file_counts(tmp_path):
    def table(number, fixed=False, **curve):
        grid = np.linspace(4e9, 6.3e9, 41)
        members = [
            mx.load(exported(channel(each), grid, Export(number=number), tmp_path / f"{each}.toml"))
            for each in (0, 10)
        ]
        tones = [5e9, 5.01e9] if fixed else [None, None]
        return mx.crosstalk(
            chip_of(*(x.replace(freq=f) for x, f in zip(members, tones, strict=True))), **curve
        )

    for fixed in (False, True):
        right, six, five = (table(number, fixed) for number in (".15g", ".6g", ".5g"))
        assert (right.status == "ok").all() and (right.file_error < 1e-6 * right.error).all()
        assert (six.status == "ok").all() and (five.status == "file_too_coarse").all()
        assert (abs(six.error - right.error) < six.file_error).all()
        assert six.error.values == pytest.approx(right.error.values, rel=0.02)
    assert (table(".5g", victim=1).status == "file_too_coarse").all()
    assert "file_error_phi0" in mx.export_table(six, tmp_path / "a.csv").read_text(encoding="utf-8")


def test_the_estimate_flags_a_near_resonator_or_a_strong_tone():
    assert estimated(chip_of(0, 2, 40)) == ["too_close", "too_close", "source_failed"]
    assert estimated(chip_of(0, 10), rate=1e6) == ["too_close"] * 2
    assert estimated(chip_of(0, channel(20).replace(power=-55)))[0] == "too_close"
    for megahertz, expected in ((1, "too_close"), (10, "ok")):
        bare = BareResonator(**{key: getattr(channel(megahertz), key) for key in ("f0", "c_c", "l_t")})
        assert estimated(mx.Chip(channels=[channel(0), channel(40), bare]))[0] == expected


def test_the_estimate_needs_a_reset_to_be_discarded():
    chip, line = chip_of(0, 20), {"line_freq": 1e6, "line_q": 3}
    assert estimated(chip, **RESET) == ["reset_spills"] * 2
    assert estimated(chip, **RESET, discard=1.5e-6) == ["ok"] * 2
    assert estimated(chip, **RESET, **line, discard=1.5e-6) == ["reset_spills"] * 2
    assert estimated(chip, **RESET, **line, discard=6e-6) == ["ok"] * 2


def test_a_channel_that_cannot_be_read_has_no_error():
    folded = mx.synthesise(f_r=5.04e9, bandwidth=1e6, swing=8e6)
    missed = channel(80).replace(freq=9e9)
    between_folds = mx.folds(folded, flux=0.5, engine="exact").freq.mean().item()
    table = mx.crosstalk(chip_of(0, folded.replace(freq=between_folds), missed))
    assert table.status.values.tolist() == ["source_failed", "bistable", "no_modulation"]
    assert np.isnan(table.error.values).tolist() == [False, True, True]


def test_a_channel_that_oscillates_is_flagged():
    """tests/rules/test_whole_circuit.py shows that it does."""
    ringing = reference("wide").replace(beta_l=0.8, c_jj=200e-15, r_sg=5e3, power=-70)
    assert statuses(ringing) == ["unstable"]


@pytest.mark.parametrize(
    ("module", "limit", "value", "status"),
    [(envelopes, "_MOST_ROUNDS", 1, "not_converged"), (leaks, "PRECISION", 1e-9, "step_not_converged")],
)
def test_an_unfinished_solution_is_flagged(monkeypatch, module, limit, value, status):
    monkeypatch.setattr(module, limit, value)
    assert estimated(chip_of(0, 10)) == [status] * 2


@pytest.mark.parametrize(
    ("members", "settings", "words"),
    [
        ([channel(0).replace(freq=5e9), channel(10).replace(freq=5e9)], {}, "have the same tone"),
        ([0, channel(10).replace(beta_l=1.2)], {}, "channel at 10: .* hysteretic"),
        ([0, 10], {"source": 1}, "give the victim"),
        ([0, 10], {"victim": 1, "source": 1}, "two different channels"),
        ([0, 10], {"victim": "nobody"}, "nobody"),
        ([0, 10], {"victim": 1, "iip3": -30}, "iip3 is for the table"),
        ([0, 10], {"iip3": "nan"}, "iip3"),
        ([0, 10], {"method": "exact"}, "give auto, estimate or engine"),
        ([0, 10], {"track": True, "iip3": -30}, "only between fixed tones"),
        ([0, 10], {"track": True, "method": "estimate"}, "the estimate is for fixed tones"),
        ([0, 10], {"power": 0}, "power"),
        ([0, 10], {"quanta": 0.2}, "a phase needs 0.5"),
        ([0, 10], {"rate": 1e3, "quanta": 65, "discard": 1e-5}, "limit is 64 quanta"),
    ],
)
def test_bad_input_is_refused(members, settings, words):
    with pytest.raises(mx.InputError, match=words):
        mx.crosstalk(chip_of(*members), **settings)


def test_more_tones_than_can_be_solved_are_refused():
    chip = chip_of(*(dataclasses.replace(channel(0), name=str(n)) for n in range(420)))
    with pytest.raises(mx.InputError, match="420 tones at 60 quanta a period are more than can be solved"):
        mx.crosstalk(chip, rate=1e3, quanta=60, discard=1e-5)


def test_the_command_writes_the_table_and_keeps_names_as_text(mumux, tmp_path):
    chip = chip_of(channel(0).replace(name="=1+1"), channel(10).replace(name='a, "b" $c'), 20)
    mx.save(chip, tmp_path / "chip.toml")
    status, out, err = mumux("crosstalk", "chip.toml", "--iip3", "-30", "--plot", "table.png")
    rows, table = list(csv.DictReader(io.StringIO(out, newline=""))), mx.crosstalk(chip, iip3=-30)
    assert status == 0 and "No rate is given" in err and (tmp_path / "table.png").exists()
    assert [each["channel"] for each in rows] == ["'=1+1", 'a, "b" $c', "at 20"]
    for heading, name in (("error_phi0", "error"), ("amplifier_products_dbc", "amplifier_products")):
        assert [float(each[heading]) for each in rows] == pytest.approx(table[name].values)

    arguments = ("--victim", "2", "--source", "1", "--flux", "0.2", "--rate", "50kHz", "--reset-time", "1us")
    status, _, err = mumux("crosstalk", "chip.toml", *arguments, "--method", "estimate", "-o", "curve.csv")
    curve = estimate(chip, victim=2, source=1, flux=0.2, rate=5e4, reset_time=1e-6)
    with (tmp_path / "curve.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert status == 1 and "reset_spills" in err and rows[0]["source"] == "'=1+1"
    assert [float(each["error_phi0"]) for each in rows] == pytest.approx(curve.error.values)


def test_a_plot_leaves_out_what_is_not_ok():
    table = estimate(chip_of(0, 2, 40, 50))
    drawn = mx.plot(table).axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx([np.nan, np.nan, *(1e3 * table.error.values[2:])], nan_ok=True)
