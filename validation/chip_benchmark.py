"""The time and memory to check and export the Simons Observatory's design table, at 92 and 924 resonators.

    python validation/chip_benchmark.py DATA

DATA holds waferscreen/umux100k_v321_banddef_summary.csv, from chw3k5/WaferScreen. Exits with 1 if a command
fails or takes 2 GB. Needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mumux_net as mx

TABLE = "waferscreen/umux100k_v321_banddef_summary.csv"
MAX_BYTES = 2e9


def observatory_design(data: Path, folder: Path, count: int) -> Path:
    """The table's first rows as a chip, with the SQUID and the loss of `narrow`."""
    rows = (data / TABLE).read_text(encoding="utf-8").splitlines()[: count + 1]
    (folder / f"first_{count}.csv").write_text("\n".join(rows), encoding="utf-8")
    narrow, path = mx.load("narrow"), folder / f"first_{count}.toml"
    squid = "\n".join(f"{key} = {getattr(narrow, key)}" for key in ("l_s", "m_t", "beta_l", "r_sg", "c_jj"))
    path.write_text(
        f"""[resonator]
q_line = {narrow.q_line}
[squid]
{squid}
[table]
file = "first_{count}.csv"
[table.columns]
f_r = "freq_hz"
z0 = "resonator_impedance_ohms"
c_c = "coupling_capacitance_f"
l_t = "coupling_inductance_h"
""",
        encoding="utf-8",
    )
    return path


def cost(*arguments: str | Path) -> tuple[float, float]:
    """Seconds and peak bytes of one command."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "mumux_net", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"mumux {arguments[0]} ended with status {process.returncode}")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, peak = parser.parse_args().data, 0.0
    with tempfile.TemporaryDirectory() as name:
        designs = [observatory_design(data, Path(name), count) for count in (92, 924)]
        print(f"{'':<8}{'92 resonators':>20}{'924 resonators':>20}   ratio of times")
        for command in (["check"], ["export", "touchstone", "-o", f"{name}/comb.s2p"]):
            costs = [cost(*command, design) for design in designs]
            cells = "".join(f"{seconds:11.1f} s{size / 1e6:4.0f} MB" for seconds, size in costs)
            print(f"{command[0]:<8}{cells}   {costs[1][0] / costs[0][0]:.1f}")
            peak = max(peak, *(size for _, size in costs))
    return 0 if peak < MAX_BYTES else 1


if __name__ == "__main__":
    sys.exit(main())
