import ast
import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

from tests.support import ROOT

LAYERS = {
    "design": 0,
    "engines": 1,
    "crosscheck": 2,
    "export": 2,
    "rules": 2,
    "measured": 2,
    "report": 3,
    "cli": 4,
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mumux_net"):
            yield from (f"{node.module}.{alias.name}".split(".")[1:] for alias in node.names)


def test_imports_go_one_way():
    for layer, height in LAYERS.items():
        for path in (ROOT / "mumux_net" / layer).rglob("*.py"):
            assert all(LAYERS.get(names[0], 0) <= height for names in imports(path)), path


def test_engines_do_not_import_each_other():
    engines = {"published", "exact", "network", "harmonic_balance", "spice"}
    for name in engines:
        home = ROOT / "mumux_net" / "engines" / name
        forbidden = engines - {name} | (set() if name in ("published", "exact") else {"quarter_wave"})
        for path in home.rglob("*.py") if home.is_dir() else [home.with_suffix(".py")]:
            assert not any(forbidden & set(names) for names in imports(path)), path


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    program = (
        "import mumux_net as mx; print(mx.__file__); channel = mx.load('figure2');"
        "mx.export_netlist(channel, 'a.cir'); mx.write_report(mx.validate(channel, spice=False), 'out')"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.startswith(str(tmp_path / "site")), done.stderr
    assert ".subckt jj" in (tmp_path / "a.cir").read_text()
    assert (tmp_path / "out" / "report.html").exists()
