"""A pytest plugin that knows the slow tests: `make quick` leaves them out, and their files start first.

`make durations` measures them. A test that durations.txt does not list counts as quick.
"""

import re
import statistics
from collections import defaultdict
from pathlib import Path

import pytest

TABLE = Path(__file__).with_suffix(".txt")
SLOW = 0.3  # seconds for each case of a test


def function_of(node_id):
    """Without its parameters, and without the group that xdist appends."""
    return re.split(r"[\[@]", node_id)[0]


def read_table():
    rows = (line.split() for line in TABLE.read_text(encoding="utf-8").splitlines())
    return {name: float(seconds) for seconds, name in rows}


class Recorder:
    def __init__(self):
        self.seconds = defaultdict(float)

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] += report.duration

    def pytest_sessionfinish(self, exitstatus):
        if exitstatus != pytest.ExitCode.OK:
            return
        cases = defaultdict(list)
        for node_id, seconds in self.seconds.items():
            cases[function_of(node_id)].append(seconds)
        means = {name: statistics.fmean(each) for name, each in sorted(cases.items())}
        rows = (f"{mean:5.1f} {name}\n" for name, mean in means.items() if mean > SLOW)
        TABLE.write_text("".join(rows), encoding="utf-8")


def pytest_addoption(parser):
    parser.addoption("--record-durations", action="store_true", help=f"write {TABLE.name} if all tests pass")


def pytest_configure(config):
    if config.getoption("record_durations") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(Recorder())


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    table, longest = read_table(), defaultdict(float)
    for item in items:
        if seconds := table.get(function_of(item.nodeid)):
            item.add_marker(pytest.mark.slow)
            longest[item.path] = max(longest[item.path], seconds)
    # Whole files move, since a file's fixtures would be made again after each test from another.
    items.sort(key=lambda item: -longest[item.path])
