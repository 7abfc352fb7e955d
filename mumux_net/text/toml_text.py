"""TOML as people type and paste it."""

import re
import tomllib
from typing import Any

from mumux_net.errors import InputError


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # Text pasted from a chat or a word processor has a code fence around it, or curly quotes.
        mended = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
        mended = re.sub(r"(?m)^([ \t]*[\w.]+[ \t]*=[ \t]*)[“”„‘’]([^\"\n]*?)[“”‘’]", r'\1"\2"', mended)
        if mended != text:
            return parse_toml(mended)
        raise InputError(f"is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:100]
    if not line:
        return ""
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.search("[“”„‘’]", value):
        return f': {line!r} has curly quotes; use plain ones (")'
    if re.match(r"[-+.\d]", value) and "overwrite" not in message:
        return f': in {line!r}, put the value in quotes: "{value}"'
    return f": {line!r}"
