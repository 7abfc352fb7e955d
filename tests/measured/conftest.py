import os

import numpy as np
import pytest

import mumux_net as mx
from tests.support import ROOT
from validation import fit_simulated


@pytest.fixture(scope="session")
def data():
    """Public measurements, which are not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the public measurements are not in {folder}")
    return folder


@pytest.fixture(scope="session")
def simulated():
    """By harmonic balance, on a coarser grid than the paper's, and past the null."""
    return fit_simulated.simulate(
        current=np.linspace(-45e-6, 45e-6, 19), power=np.arange(-45.0, -14, 5), points=61
    )


@pytest.fixture(scope="session")
def simulated_file(simulated, tmp_path_factory):
    path, columns = tmp_path_factory.mktemp("sweep") / "simulated.csv", simulated.columns(0.005)
    np.savetxt(path, np.array(list(columns.values())).T, "%.12g", ",", header=",".join(columns), comments="")
    return path


@pytest.fixture(scope="session")
def joint(simulated, simulated_file):
    return mx.fit_channel(simulated_file, l_s="46 pH", l_t=simulated.channel.l_t)


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="trace.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return to_file
