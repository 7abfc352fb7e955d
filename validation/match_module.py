"""Our match of a Simons Observatory module, against the lab's own, chip by chip.

    python validation/match_module.py DATA

DATA holds sodetlib/S_vna_map.csv and waferscreen/umux100k_v321_banddef_summary.csv. The lab's match is no ground truth, so
this only reports.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import mumux_net as mx

sys.path.insert(0, str(Path(__file__).parents[1]))
from validation.chip_benchmark import observatory_design

CHANNELS = 66


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        design = mx.load_chip(observatory_design(data, Path(folder), 924))
    result = mx.match(table := data / "sodetlib/S_vna_map.csv", design)
    band, index, f_r = np.loadtxt(table, delimiter=",", skiprows=1).T
    theirs = (band * CHANNELS + index).astype(int)
    drawn = np.array([row.design_hz for row in result.rows[:924]])
    ours, sure = np.full(f_r.size, -1), np.zeros(f_r.size, dtype=bool)
    for place, row in enumerate(result.rows[:924]):
        if row.found is not None:
            ours[row.found], sure[row.found] = place, row.status != "ambiguous"
    print(result.summary)
    print(
        "| Band | Resonances | Same channel | Not `ambiguous` | Of those, different | Offset, MHz | Roughness, MHz |"
    )
    for chip, shift in enumerate(result.chips):
        if (own := band == chip).any():
            counts = own, own & (ours == theirs), own & sure, own & sure & (ours != theirs)
            offsets, steps = [shift.offset_hz, np.mean((f_r - drawn[theirs])[own])], []
            for match in (ours, theirs):
                rising = np.flatnonzero(match // CHANNELS == chip)
                rising = rising[np.argsort(match[rising])]
                steps.append(np.mean(np.abs(np.diff((f_r - drawn[match])[rising]))))
            cells = [chip, *(each.sum() for each in counts)]
            cells += [
                f"{offsets[0] / 1e6:.1f} ({offsets[1] / 1e6:.1f})",
                f"{steps[0] / 1e6:.2f} ({steps[1] / 1e6:.2f})",
            ]
            print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
