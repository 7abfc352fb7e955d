"""The rows in which a spreadsheet sums up a table."""

import math
import re
import statistics
from collections.abc import Callable, Sequence
from decimal import Decimal

Statistic = Callable[[Sequence[float]], float]

# Words that are no channel's name, in the languages in which spreadsheets commonly write them.
_CERTAIN: dict[Statistic, str] = {
    math.fsum: "total totals sum subtotal summe gesamt gesamtsumme ergebnis gesamtergebnis somme suma soma totale "
    "totaal summa итого сумма всего 合计 总计 合計 集計 합계 σ ∑",
    statistics.fmean: "mean average avg mittelwert durchschnitt moyenne promedio gemiddelde среднее 平均 平均值",
    statistics.median: "median",
}
# Words that may also name a channel, such as a corner of a design.
_POSSIBLE: dict[Statistic, str] = {
    min: "min minimum",
    max: "max maximum",
    len: "count anzahl",
    statistics.stdev: "std stdev stddev sd deviation",
    statistics.pstdev: "std stdev stddev sd deviation",
}
_FILLERS = {"grand", "sub", "général", "general", "overall", "standard", "dev"}


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W_]+|∑", label[:100].casefold()))


def statistics_named(label: str) -> list[Statistic]:
    """Those that any word of the label stands for, as in "Band 1 total"."""
    words = _words(label)
    return [each for each, known in (_CERTAIN | _POSSIBLE).items() if words & set(known.split())]


def is_only_a_statistic(label: str, certain: bool = False) -> bool:
    """Whether the label says nothing else, as "Grand total:" and "Sum (32 channels)" do."""
    words = _words(re.sub(r"\(.*\)", "", label[:100])) - _FILLERS
    known = " ".join((_CERTAIN if certain else _CERTAIN | _POSSIBLE).values()).split()
    return bool(words) and words <= set(known)


def sums_up(number: str, above: Sequence[float], statistic: Statistic) -> bool:
    """Whether the number is that statistic of the others, to the digits that it is written with."""
    if len(above) < 2:
        return False
    last_digit = 10.0 ** int(Decimal(number).as_tuple().exponent)
    expected = statistic(above)
    allowed = min(0.51 * last_digit, 0.05 * abs(expected)) + 1e-9 * abs(expected)
    return abs(float(number) - expected) <= allowed
