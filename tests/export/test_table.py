import csv

import numpy as np
import pytest
import xarray as xr

import mumux_net as mx
from tests.measured.samples import FREQUENCY, S21
from tests.support import HOSTILE_NAME, QUICK
from validation.fit_simulated import scan


@pytest.fixture
def rows(tmp_path):
    """Of the CSV, which must have the columns of the .npz."""

    def of(result):
        with mx.export_table(result, tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
            found = list(csv.DictReader(file))
        with np.load(mx.export_table(result, tmp_path / "a.npz")) as archive:
            assert {name: archive[name].size for name in archive} == dict.fromkeys(found[0], len(found))
        return found

    return of


def test_a_check_has_a_row_for_each_finding(rows):
    review = mx.check(mx.load("nist").replace(beta_l=0.9))
    table = rows(review)
    assert [(row["rule"], row["level"], row["message"]) for row in table] == [
        (each.rule, each.level, each.message) for each in review.findings
    ]
    np.testing.assert_array_equal(
        [(float(row["value"]), float(row["advice_value"])) for row in table],
        [(each.value, each.advice.value if each.advice else np.nan) for each in review.findings],
    )


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", " @SUM(A1)", "\t=1+1", "a\r=1+1", HOSTILE_NAME])
def test_a_name_stays_text_on_one_line(rows, tmp_path, name):
    table = rows(mx.check(QUICK.replace(name=name)))
    assert table[0]["channel"].lstrip()[0] not in "=+-@"
    assert len((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()) == len(table) + 1
    assert np.load(tmp_path / "a.npz")["channel"][0] == name


def test_a_tolerance_run_and_fits_have_tables(rows):
    spread = mx.tolerance(QUICK, {"i_c": "5%"}, samples=7)
    assert [float(row["swing_hz"]) for row in rows(spread)] == spread.samples["swing_hz"].ravel().tolist()
    (row,) = rows(mx.fit_trace((FREQUENCY, S21)))
    assert (float(row["f_r_hz"]), row["status"]) == (pytest.approx(5e9, abs=1e3), "ok")
    frequency, s21, centres = scan(3)
    assert [float(row["f_r_hz"]) for row in rows(mx.fit_survey((frequency, s21)))] == pytest.approx(
        centres, abs=2e3
    )


@pytest.mark.ngspice
@pytest.mark.xdist_group("quick_validation")
def test_a_validation_has_a_row_for_each_check(rows, quick_validation):
    assert [(row["name"], float(row["value"]), row["passed"]) for row in rows(quick_validation)] == [
        (each.name, each.value, "True") for each in quick_validation.checks
    ]


@pytest.mark.parametrize(
    "wrong", [None, "a.toml", {"s21": [1]}, xr.Dataset({"s21": ("x", [1j])}), xr.DataArray([1.0])]
)
@pytest.mark.parametrize(
    ("function", "name"),
    [("export_table", "a.csv"), ("plot", "a.png"), ("write_report", "a"), ("save", "a.toml")],
)
def test_the_wrong_kind_of_thing_is_refused_by_its_name(tmp_path, function, name, wrong):
    with pytest.raises(mx.InputError, match=type(wrong).__name__):
        getattr(mx, function)(wrong, tmp_path / name)
    assert not any(tmp_path.iterdir())


def test_swapped_arguments_are_refused():
    with pytest.raises(mx.InputError, match="expected a path"):
        mx.save("a.toml", QUICK)


def test_a_part_of_a_result_is_drawn_and_written(rows):
    point = mx.sweep(QUICK, "exact", freq=5e9, flux=0.25).squeeze().drop_attrs()
    assert mx.plot(point[["s21", "status"]]).axes[0].lines[0].get_ydata() == pytest.approx(
        [abs(point.s21.item())]
    )
    assert float(rows(point)[0]["s21_re"]) == point.s21.item().real
    with pytest.raises(mx.InputError, match="folds have no plot"):
        mx.plot(mx.folds(QUICK, "exact", flux=0).squeeze())
    with pytest.raises(mx.InputError, match="budget has no plot"):
        mx.plot(mx.chain_budget(mx.load("so")))
