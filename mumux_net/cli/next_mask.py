"""`mumux design --correct` and `--expected`."""

import textwrap
from pathlib import Path
from typing import Any

import mumux_net as mx
from mumux_net.cli.terminal import say
from mumux_net.storage.output import check_target

_MEANING = (
    "The file holds the values to draw, so that this process makes the design's f_r, bandwidth, swing and beta_L. "
    "`mumux export table` gives them for the layout. Run `check` and `tolerance` on the chip as it should come out, "
    "which `mumux design --from FILE --expected` writes."
)


def next_mask(
    start: str | None, results: str | None, expected: bool, given: dict[str, Any], output: Path | None
) -> None:
    from mumux_net.analysis.process.correction import corrected, process_of
    from mumux_net.analysis.process.process import summary
    from mumux_net.analysis.process.results import read_results
    from mumux_net.design.files.writing import design_text

    flag = "--expected" if results is None else "--correct"
    if start is None:
        raise mx.InputError(f"{flag} needs the design that was drawn; give it with --from")
    if others := [key for key in given if key != "name"]:
        raise mx.InputError(f"{flag} keeps the design's targets; leave out --{others[0].replace('_', '-')}")
    chip, words = mx.load_chip(start).replace(**given), []
    if results is not None:
        process = process_of(chip, read_results(results))
        chip, words = corrected(chip, process), [summary(process.to_dict())]
    elif not chip.process:
        raise mx.InputError(f"{start}: has no table [process], so it is expected as it is drawn")
    if output:
        check_target(output, (".toml",))  # now that the inputs are known
    chip = chip.expected() if expected else chip
    if words:
        say("\n\n".join(words + [textwrap.fill(_MEANING, 100)] * (not expected)))
    print(f"{mx.save(chip, output)}\n" if output else design_text(chip, comments=True), end="")
