import importlib.metadata
import os
import subprocess
import sys
import tomllib
import zipfile

from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

from tests.support import ROOT


def hide_what_the_build_lacks(folder):
    """pip builds the wheel with only the libraries that the build hook lists."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    hook = project["tool"]["hatch"]["build"]["targets"]["wheel"]["hooks"]["custom"]
    lacking = set(project["project"]["dependencies"]) - set(hook["dependencies"])
    names = {Requirement(each).name for each in lacking}
    folder.mkdir()
    for module, distributions in importlib.metadata.packages_distributions().items():
        if names & set(distributions):
            (folder / f"{module}.py").write_text("raise ImportError")
    assert (folder / "skrf.py").exists()
    return str(folder)


def test_the_wheel_works_away_from_the_checkout(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", hide_what_the_build_lacks(tmp_path / "hidden"))
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    program = (
        "import mumux_net as mx; print(mx.__file__); channel = mx.load('figure2');"
        "mx.write_report(mx.fit_trace(mx.to_network(mx.load('sampled'))), 'out');"
        "from mumux_net.engines.spice import netlist, plan;"
        "open('a.cir', 'w').write(netlist.elements(plan.Plan(channel, 5e9, 0, -80, 8)));"
        "mx.check(mx.load('nist')); mx.sweep(channel, branch='all', flux=0); mx.ramp(channel, rate=1e5)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.startswith(str(tmp_path / "site")), done.stderr
    assert ".subckt jj" in (tmp_path / "a.cir").read_text()
    assert (tmp_path / "out" / "report.html").exists()
    assert done.returncode == 0, done.stderr
    assert not list((tmp_path / "site").rglob("*.nbi")), "a kernel was compiled again"
