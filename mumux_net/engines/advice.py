"""What each status means and what to do about it, from the one table that messages, reports and the manual share."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class StatusEntry:
    """The texts are Markdown, but `means` and `do` have no markup other than backticks."""

    topic: str
    label: str
    commands: list[str]
    means: str
    do: str
    note: str = ""


@cache
def entries() -> tuple[StatusEntry, ...]:
    topics = tomllib.loads((files("mumux_net.engines") / "statuses.toml").read_text(encoding="utf-8"))
    return tuple(
        StatusEntry(topic, label, **fields) for topic in topics for label, fields in topics[topic].items()
    )


def entry(label: str, command: str) -> StatusEntry:
    """A status can mean one thing in a simulation and another in a fit, so the command picks the entry."""
    found = [each for each in entries() if each.label == label]
    return next((each for each in found if command in each.commands), found[0])


def explain(label: str, command: str) -> str:
    """Whole sentences of plain text."""
    found = entry(label, command)
    return f"{found.means} {found.do}".replace("`", "")
