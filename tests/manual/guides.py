"""Runs a guide as a reader would, and compares or renews the output that it shows.

    python -m tests.manual.guides [NAME ...]

rewrites the outputs and the pictures of those guides, or of all. A guide's blocks are taken in order:

- `sh` has `mumux` commands, which must end with status 0 or as `# exits with N` says, and `cat FILE`.
- `python` is run, and `toml` is saved under the name in its first line, `# NAME` or `# add to NAME`.
- `text` has lines that the block before it prints, in their order. `...` stands for what is left out.
"""

import contextlib
import difflib
import io
import re
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

from PIL import Image

from mumux_net.cli import terminal
from mumux_net.cli.main import main
from tests.support import ROOT

GUIDES = ROOT / "docs" / "guides"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NUMBER = r"[-+−]?\d+(?:\.\d+)?(?:e[-+−]?\d+)?"
PICTURE_WIDTH = 900


def _command(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "cat":
        print(Path(*arguments).read_text(encoding="utf-8"))
        return
    assert program == "mumux", line
    try:
        main(arguments)
    except SystemExit as stop:
        wanted = int(line.partition("# exits with")[2] or 0)
        assert stop.code == wanted, f"{line} ended with {stop.code}:\n{sys.stdout.getvalue()}"


def _printed(language, source):
    with (
        contextlib.redirect_stdout(io.StringIO()) as both,
        contextlib.redirect_stderr(both),
        mock.patch.object(terminal, "FIRST_LINE", 1e6),  # no lines of progress
    ):
        if language == "sh":
            for line in source.replace("\\\n", "").splitlines():
                _command(line)
        elif language == "python":
            exec(source, {})
        else:
            adds, name = re.match(r"# (add to )?(\S+)\n", source).groups()
            with Path(name).open("a" if adds else "w", encoding="utf-8") as file:
                file.write(source)
    return re.sub(NUMBER, _rounded, both.getvalue()).splitlines()


def _rounded(number):
    """Tables have all the digits of a float."""
    if len(re.sub(r"\D", "", number[0].partition("e")[0]).lstrip("0")) < 11:
        return number[0]
    value = float(number[0])
    return f"{value:.0f}" if abs(value) > 1e6 else f"{value:.5g}"


def outputs(page):
    """Runs the page in the current folder. For each `text` block: its match in the page, and the printed lines."""
    printed = []
    for block in BLOCK.finditer(page):
        if block[1] == "text":
            yield block, printed
        else:
            printed = _printed(*block.groups())


def pictures(page):
    return re.findall(r"!\[.*?\]\((.*?)\)", page)


def _pattern(shown):
    """It matches the same words with any numbers. Its groups are the numbers and what `...` leaves out."""
    parts = re.split(rf"(\.\.\.|{NUMBER}|\s+)", shown.strip())
    groups = {"...": "(?P<cut{}>.*?)", "": r"\s+"}
    return r"\s*" + "".join(
        groups.get(part.strip(), f"({NUMBER})").format(place) if place % 2 else re.escape(part)
        for place, part in enumerate(parts)
    )


def _trimmed_like(shown, line):
    """`line` with the cuts of `shown`, or None if it has other words."""
    if not (found := re.fullmatch(_pattern(shown), line := line.rstrip())):
        return None
    for start, end in sorted(map(found.span, found.groupdict()), reverse=True):
        line = f"{line[:start]}...{line[end:]}"
    return line


def _close(shown, printed):
    """To 1 % or the last decimal. A resonance must be right to 10 ppm, and a standard error to 30 %."""
    numbers = (re.finditer(rf"(± )?({NUMBER})(?=( ± \S+)?( GHz)?)", each) for each in (shown, printed))
    for old, new in zip(*numbers, strict=True):
        text = old[2].replace("−", "-")
        value, (digits, _, exponent) = float(text), text.partition("e")
        decimals = len(digits.partition(".")[2])
        is_resonance = old[4] or 1e9 < value < 1e11 or (1 < value < 100 and decimals > 5)
        share = 0.3 if old[1] else 1e-5 if is_resonance else 0.01
        last_digit = 1.01 * 10.0 ** (int(exponent or 0) - decimals) if decimals else 0
        if abs(float(new[2].replace("−", "-")) - value) > max(share * abs(value), last_digit):
            return False
    return True


def renewed(shown, printed):
    """Each shown line as it is if it is still printed, and else the printed line that is most like it."""
    lines, start = [], 0
    for old in shown:
        if old.strip() in ("", "..."):
            lines.append(old)
            continue
        rest = dict(list(enumerate(printed))[start:]) or {start: "(nothing more is printed)"}
        alike = {place: new for place, line in rest.items() if (new := _trimmed_like(old, line))}
        same = {place: old for place, new in alike.items() if _close(old, new)}
        if same or alike:
            place, new = min((same or alike).items())
        else:
            place, new = max(rest.items(), key=lambda x: difflib.SequenceMatcher(None, old, x[1]).ratio())
        lines.append(new)
        start = place + 1
    return lines


def renew(path):
    page = path.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block, printed in reversed(list(outputs(page))):
            lines = renewed(block[2].splitlines(), printed) or printed  # an empty block gets everything
            page = page[: block.start(2)] + "\n".join(lines) + "\n" + page[block.end(2) :]
        for name in pictures(page):
            picture = Image.open(name).convert("RGB")
            picture.thumbnail((PICTURE_WIDTH, 2 * PICTURE_WIDTH), Image.Resampling.LANCZOS)
            picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(GUIDES / name, optimize=True)
    path.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    for guide in [GUIDES / f"{name}.md" for name in sys.argv[1:]] or sorted(GUIDES.glob("*.md")):
        renew(guide)
