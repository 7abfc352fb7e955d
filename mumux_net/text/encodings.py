"""Text files as editors on any system save them."""

import codecs
import re
import warnings
from pathlib import Path

from mumux_net.errors import InputError, MumuxWarning

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_ODD_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " ")  # left by pasting from a page or a PDF


def read_text(path: Path, max_bytes: int) -> str:
    """Return the file's text with Unix line ends, plain spaces and no byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes:,} bytes")
    return decode_text(data, path)


def decode_text(data: bytes, path: Path) -> str:
    """As `read_text`, for bytes that are already read. The path is for a warning."""
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"is damaged: it starts as {encoding} and does not go on so") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if _CONTROL.search(text):
        raise InputError("is not a text file")
    text = re.sub(r"\r+\n?", "\n", text)
    if stray := _STRAY_BYTE.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        warnings.warn(
            f"{path}: line {line} is not UTF-8, and was read as Windows-1252. If the file is in another "
            "code page, letters with accents or of other scripts will be wrong: save it as UTF-8",
            MumuxWarning,
            stacklevel=2,
        )
        text = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
    return text.translate(_ODD_SPACES)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[0::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return "utf-8"
