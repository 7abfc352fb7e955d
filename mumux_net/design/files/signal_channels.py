"""Which channel of a chip a column of a signal's table is for, from its heading."""

import collections
import itertools
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.design.files.signal_names import WORDS, Heading, heading, normalised
from mumux_net.errors import InputError

NAME_MARK = "\ue000"  # of private use, so no file has it
_TOKEN = re.compile(r"(?:[mun]|milli|micro|nano)?phi0|[^\W\d_]+|\d+")
_CHANNEL = {"channel", "chan", "ch", "kanal", "canal"}
_FILLERS = _CHANNEL | {"signal", "sig", "pulse", "detector", "det", "pixel", "pix", "tes", "squid", "input"}
_FILLERS |= {"in", "of", "for", "no", "nr"}
_BRACKETS = re.compile(r"[(\[][^)\]]*[)\]]")
_FLUX = Heading("flux", 1.0, True, True)
_HEAD = 60  # lines


def with_numbers_as_names(text: str) -> str:
    """Marks the numbers in a row of headings such as "time_s,1,2", which would pass for data."""
    *lines, rest = text.split("\n", _HEAD)
    for at, line in enumerate(lines):
        if any(_is_time(cell, named=True) for cell in re.split(r"[\s,;|]+", line[:20_000])):
            lines[at] = re.sub(r'(?<![^\s,;|"])(?=\d)', NAME_MARK, line)
    return "\n".join([*lines, rest])


def _is_time(name: str, named: bool = False) -> bool:
    found = heading(name)
    return bool(found and found.role == "time" and (found.named or not named))


def _tokens(plain: str) -> list[tuple[str, tuple[int, int]]]:
    """Words, and numbers without their leading zeros, each with its span."""
    return [(x[0].lstrip("0") or "0", x.span()) for x in _TOKEN.finditer(plain)]


class ChannelFinder:
    """A heading has a channel's name, or else its number from 1, and may add the quantity and its unit."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._exact = list(names), {name: at for at, name in enumerate(names)}
        self._by_tokens = collections.defaultdict[tuple[str, ...], list[int]](list)
        for at, name in enumerate(names):
            self._by_tokens[tuple(word for word, _ in _tokens(normalised(name)))].append(at)
        # Among ch0 to ch7, ch8 is a mistake and not the eighth.
        self._stems = {each[-2] for each in self._by_tokens if len(each) > 1 and each[-1].isdecimal()}
        name = names[0][:40]
        self.wanted = (
            f"time_s and a name for each channel, like '{name}', '{name}_flux_phi0' or '{name} (uA)'"
        )

    def find(self, text: str) -> tuple[int, Heading] | None:
        """The channel's place in the chip, and what the column holds."""
        if (name := unicodedata.normalize("NFC", text.strip().removeprefix("'"))) in self._exact:
            return self._exact[name], _FLUX
        tokens = _tokens(plain := normalised(text))[:24]
        named: dict[int, tuple[int, Heading]] = {}
        numbered: dict[int, tuple[int, Heading]] = {}
        for start, stop in itertools.combinations(range(len(tokens) + 1), 2):
            words = tuple(word for word, _ in tokens[start:stop])
            places = self._by_tokens.get(words, [])
            is_number = (
                len(words) == 1
                and words[0].isdecimal()
                and not (start and tokens[start - 1][0] in self._stems)
            )
            if not (places or is_number):
                continue
            rest = f"{plain[: tokens[start][1][0]]} {plain[tokens[stop - 1][1][1] :]}"
            if meaning := _meaning(rest, words):
                named |= dict.fromkeys(places, (len(words), meaning))
                if is_number and 1 <= int(words[0]) <= len(self._names):
                    numbered[int(words[0]) - 1] = 1, meaning
        if not (found := named or numbered):
            return None
        best = [at for at, each in found.items() if each[0] == max(length for length, _ in found.values())]
        if len(best) > 1:
            one, other = (self._names[at][:40] for at in best[:2])
            raise InputError(
                f"{text[:60]!r} could be for channel {one} or {other}; head it with that name alone"
            )
        return best[0], found[best[0]][1]

    def place(self, text: str) -> int:
        if not (found := self.find(text)):
            raise InputError(f"the chip has no channel {text[:60]!r}; {self._choices}")
        return found[0]

    @property
    def _choices(self) -> str:
        examples = ", ".join(repr(name[:40]) for name in self._names[:3])
        return f"give a number from 1 to {len(self._names)}, or a name such as {examples}"

    def worth(self, names: list[str]) -> tuple[bool, int, int]:
        """Of a row of headings: whether it has a time, how many channels it names, and how much else it says."""
        found = [each for each in map(self.find, names) if each]
        known = [*filter(None, map(heading, names)), *(each for _, each in found)]
        return (
            any(map(_is_time, names)),
            len(dict(found)),
            sum(each.named + (each.size != 1) for each in known),
        )

    @staticmethod
    def column_of_channels(names: list[str]) -> int | None:
        return next((at for at, name in enumerate(names) if name.strip().lower() in _CHANNEL), None)

    def columns(
        self, names: list[str], values: list[Floats]
    ) -> tuple[tuple[int, Heading], dict[int, tuple[int, Heading]]]:
        """The column of the time, and by each channel's place that of its signal."""
        times, found = [], dict[int, tuple[int, Heading]]()
        for at, (name, column) in enumerate(zip(names, values, strict=True)):
            if own := self.find(name):
                if own[0] in found:
                    raise InputError(
                        f"both {names[found[own[0]][0]][:40]!r} and {name[:40]!r} are for channel "
                        f"{self._names[own[0]]}; keep one"
                    )
                found[own[0]] = at, own[1]
            elif (meaning := heading(name)) and meaning.role == "time":
                times.append((at, meaning))
            elif np.isfinite(column).any() and not _counts_rows(name, column):
                raise InputError(
                    f"the column {name[:60]!r} names no channel of the chip; {self._choices}, as in "
                    f"'{self._names[0][:40]}_flux_phi0' or '{self._names[0][:40]} (uA)'"
                )
        if len(times) > 1:
            one, other = (names[at][:40] for at, _ in times[:2])
            raise InputError(
                f"both {one!r} and {other!r} could be the time; all channels share one column of it"
            )
        if not (times and found):
            shown = ", ".join(repr(name[:40]) for name in names[:8])
            raise InputError(
                f"has no column of {'a channel' if times else 'time'} among {shown}; it needs {self.wanted}"
            )
        return times[0], found


def _counts_rows(name: str, column: Floats) -> bool:
    is_index = re.fullmatch(r"(?i)\W*(|index|row|sample|n|no|nr|unnamed\W*0)\W*", name)
    return bool(is_index and np.all(np.diff(column) == 1))


def _meaning(rest: str, name: tuple[str, ...]) -> Heading | None:
    """Of what a heading has beside the channel's `name`. With no quantity and no unit, it is a flux in Φ0."""
    words = {word for word, _ in _tokens(rest)} - _FILLERS
    if not words:
        return _FLUX
    if not {word for word, _ in _tokens(_BRACKETS.sub(" ", rest))} <= WORDS | _FILLERS:
        return None
    # With no other word, "a" is a unit only in brackets.
    if not (found := heading(f"({rest})" if words != {"a"} else "a")):
        return Heading("flux", None, False, True) if not words & WORDS else None
    if found.role == "time":
        return None
    plain = heading(rest)
    if (
        (own := heading(" ".join(name)))
        and own.role == found.role
        and not own.named
        and len(words) == 1
        and found.named
    ):
        return None  # in "current_a", the last word is the unit
    return (plain or found)._replace(certain=True)
