"""A dataset says what it is, and one that does not is still written and drawn."""

import pytest

import mumux_net as mx
from tests.support import QUICK, ROOT

STORED = {path.stem: path for path in sorted((ROOT / "tests" / "released" / "18596ae").glob("*.nc"))}
NOT_NAMED_FOR_THEIR_KIND = {"every_state": "sweep", "tracking": "ramp", "noise_under_a_ramp": "noise"}


def table(result, folder):
    return mx.export_table(result, folder / "table.csv").read_text()


@pytest.mark.parametrize("name", STORED)
def test_a_released_file_gets_its_kind_and_works_sliced_and_without_attributes(name, tmp_path):
    result = mx.load_dataset(STORED[name])
    assert result.attrs["kind"] == NOT_NAMED_FOR_THEIR_KIND.get(name, name)
    point = result.isel({axis: 0 for axis in result.dims if axis != "state"})
    bare = point.drop_attrs(deep=False)
    assert table(bare, tmp_path / "a") == table(point, tmp_path / "b")
    assert mx.plot(bare).axes
    assert mx.load_dataset(mx.save_dataset(bare, tmp_path / "bare.nc")).attrs == {}


def test_the_kind_that_a_result_gives_outweighs_the_names_of_its_coordinates(tmp_path):
    sweep = mx.sweep(QUICK, "exact", flux=0)
    labelled = sweep.assign_coords(time=12.5, channel="left")
    assert table(labelled, tmp_path / "a") == table(sweep, tmp_path / "b")
    assert table(sweep.assign_attrs(kind="my own"), tmp_path / "c") == table(sweep, tmp_path / "d")
    with pytest.raises(mx.InputError, match="has no s21; give all of what sweep returned"):
        mx.plot(sweep.drop_vars("s21"))


def test_folds_and_a_curve_of_crosstalk_are_known_without_their_attributes(tmp_path):
    chip = mx.synthesise_chip(band="5 GHz:5.01 GHz", spacing="10 MHz", bandwidth="1 MHz")
    results = {"folds": mx.folds(QUICK, "exact", flux=0), "crosstalk_curve": mx.crosstalk(chip, victim=1)}
    for kind, result in results.items():
        assert result.attrs.pop("kind") == kind
        assert mx.load_dataset(mx.save_dataset(result, tmp_path / f"{kind}.nc")).attrs["kind"] == kind
