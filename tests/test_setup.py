"""The script behind `make setup`, against a mock of apt-get."""

import shutil
import subprocess

import pytest

from tests.support import ROOT

# Each action fails twice with the given words, and then works.
APT_GET = """#!/bin/sh
echo "$1" >> calls
[ "$(grep -c "$1" calls)" -gt 2 ] || { echo "E: $COMPLAINT" >&2; exit 100; }
[ "$1" = update ] || ln -s apt-get bin/ngspice
"""
BUSY = "Could not get lock /var/lib/apt/lists/lock. It is held by process 7 (apt-get)"


@pytest.mark.parametrize(
    ("complaint", "patience", "status", "calls", "words"),
    [
        (BUSY, "600", 0, 6, "waiting"),
        (BUSY, "0", 1, 2, BUSY),
        ("Unable to locate package ngspice", "600", 1, 2, "Unable to locate"),
    ],
)
def test_setup_waits_for_a_busy_apt_and_for_nothing_else(tmp_path, complaint, patience, status, calls, words):
    (folder := tmp_path / "bin").mkdir()
    for name in ("sh", "env", "sed", "cat", "date", "grep", "ln"):
        (folder / name).symlink_to(shutil.which(name))
    for name, script in {"apt-get": APT_GET, "id": "#!/bin/sh\necho 0\n", "sleep": "#!/bin/sh\n"}.items():
        (folder / name).write_text(script)
        (folder / name).chmod(0o755)
    done = subprocess.run(
        ["sh", ROOT / ".ci/system-packages.sh", "ngspice"],
        cwd=tmp_path,
        env={"PATH": str(folder), "COMPLAINT": complaint, "APT_WAIT": patience},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len((tmp_path / "calls").read_text().split())) == (status, calls)
    assert words in done.stderr
