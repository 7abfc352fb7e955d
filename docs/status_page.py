"""Writes docs/statuses.md from the table that the product's messages use: `python docs/status_page.py`."""

from itertools import groupby
from pathlib import Path

from mumux_net.engines.advice import StatusEntry, entries

PAGE = Path(__file__).with_name("statuses.md")
OPENING = """<!-- Made by docs/status_page.py from mumux_net/engines/statuses.toml. Edit those files, not this one. -->
# Statuses

Every result has a status. `ok` says that the value can be trusted, and not that the design is good;
[`check`](checks.md) judges that. Do not use a value with any other status, unless its row below allows it.
A state that was not found has no value.

Some words have one sense in a simulation and another in a fit, so take the row that names your command.
The Python functions give the same statuses as their commands. A command that prints a flagged result usually
[exits with 1](commands.md#exit-status).
"""
ABOUT = {
    "Demodulation": "After a period that is not `ok`, the flux may be off by whole quanta.",
    "Crosstalk": "A flagged row's error is rough, unless it says otherwise here. `crosstalk` also gives some of the "
    "statuses above.",
    "The readout report": "Each section and each figure has a status, which may also be one of those above. A figure "
    "that is not `ok` has no value, and a failed cell of a map is blank.",
    "Fits of resonances": "If several apply, `status` is the most serious one, and `warnings` describes them all with "
    "their figures.",
    "Fits of flux sweeps": "`fit channel` and `fit chip` also give some of the statuses of the last table.",
    "Matching to a design": "Here `ok` says that the resonance is this channel. `fit survey --design` has these in "
    "the column `match_status`.",
}
HEADER = "| Status | Commands | Meaning | What to do |\n|---|---|---|---|"


def _row(entry: StatusEntry) -> str:
    commands = ", ".join(f"`{each}`" for each in entry.commands)
    return f"| `{entry.label}` | {commands} | {f'{entry.means} {entry.note}'.strip()} | {entry.do} |"


def text() -> str:
    parts = [OPENING.strip()]
    for topic, rows in groupby(entries(), lambda each: each.topic):
        parts += [f"## {topic}", ABOUT.get(topic, ""), "\n".join([HEADER, *map(_row, rows)])]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
