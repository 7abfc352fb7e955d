"""A Touchstone file that is a part of a design."""

import contextlib
import re
from pathlib import Path

from mumux_net.errors import InputError
from mumux_net.storage.overlap import note_input
from mumux_net.text import files, touchstone
from mumux_net.text.encodings import decode_text

MAX_BYTES = 200_000_000


def read_network(path: Path, advice: str) -> tuple[str, touchstone.TouchstoneData]:
    """The text and its network. An error ends in the advice, and does not name the file."""
    note_input(path)
    try:
        if path.is_dir():
            raise InputError("is a folder")
        suffix, data = files.contents(path)
        files.check_count(len(data), MAX_BYTES, "bytes")
        text = decode_text(data, path)
        # The standard's default, GHz and MA, would misread a file that has lost its first lines.
        if not re.search(r"(?m)^[ \t]*#", text):
            raise InputError("is not Touchstone: it has no option line, such as '# GHz S RI R 50'")
        with contextlib.suppress(InputError):  # the rows show the count of ports better than a suffix does
            return text, touchstone.parse("", text)
        return text, touchstone.parse(suffix, text)
    except FileNotFoundError:
        cause = "no such file"
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
    except InputError as error:
        cause = str(error).partition("; save ")[0]  # that advice is for measured data
    raise InputError(f"{cause}; {advice}")
