"""Numbers as tables spell them: with either decimal mark, thousands separators, and flags."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from usn_gpu.config.sections import TableFile
from usn_gpu.errors import InputError, warn
from usn_gpu.inputs.tables.cells import Cell
from usn_gpu.support.text import FLAG

_FEWEST_WHOLE = 0.03  # true numbers with three decimals are whole one time in a thousand
_NUMBER_LIKE = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019 ]*([eE][-+]?\d+)? ?%?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3} ?%?")
_SPACED_GROUP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GRAMMAR = {
    point: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}})(\{point}\d*)?([eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}


def label(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_NUMBER_LIKE.fullmatch(FLAG.sub("", cell)))


def _parse(cell: str, point: str) -> float | None:
    """The number that a cell means if `point` is the decimal mark."""
    bare = FLAG.sub("", cell)
    digits = _SPACED_GROUP.sub("", bare.replace("\u2212", "-")).removesuffix("%").rstrip()
    if not is_number(cell) or not _GRAMMAR[point].fullmatch(digits):
        return None
    value = float(digits.replace("," if point == "." else ".", "").replace(",", "."))
    return value / 100 if bare.endswith("%") else value


@dataclass(frozen=True)
class Expect:
    """What the numbers of some columns can be, which also settles what `1.250` means."""

    whole: bool = False
    signed: bool = False
    small: bool = False  # never in the thousands, as ages and degrees
    relative: bool = False  # only their proportions matter

    def problem(self, cell: Cell, value: float | None) -> str | None:
        if cell == "":
            return "a cell is empty. Write 0 if that is meant."
        if value is None or not math.isfinite(value) or abs(value) > 1e15:
            return f"'{label(cell)[:40]}' is not a usable number. Correct it."
        if value < 0 and not self.signed:
            return f"{label(cell)} is negative. Correct it, or write 0."
        if self.whole and not value.is_integer():
            return f"{label(cell)} is not a whole number. Round it."
        return None


Fault = Callable[[str, Cell], InputError]  # of a problem, and the cell whose place it names


def decimal_mark(cells: Iterable[Cell], expect: Expect, delimiter: str | None, fault: Fault) -> str:
    """Point or comma, by the evidence of all the cells."""
    cells = list(cells)
    texts = [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)]
    evidence: dict[str, str] = {}
    for cell in dict.fromkeys(texts):
        readable = [point for point in ".," if _parse(cell, point) is not None]
        if len(readable) == 1:
            evidence.setdefault(readable[0], cell)
    if len(evidence) == 2:
        raise fault(
            f"'{evidence[',']}' needs a decimal comma, but '{evidence['.']}' a decimal point. "
            "Use one of them throughout.",
            evidence[","],
        )
    unclear = [cell for cell in texts if _EITHER_WAY.fullmatch(FLAG.sub("", cell))]
    if evidence or not unclear:
        return next(iter(evidence), ".")
    marks = {"," if "," in cell else "." for cell in unclear}
    mark, other = (",", ".") if "," in marks else (".", ",")
    if len(marks) == 1:
        if expect.small or any(cell.endswith("%") for cell in unclear):
            return mark
        if expect.whole and not all(cell.endswith("000") for cell in unclear):
            return other
        if mark == delimiter:  # whoever separates cells by commas writes a decimal point
            return other
        values = [cell if isinstance(cell, float) else _parse(cell, mark) or 0 for cell in cells]
        alike = len(unclear) == len(values) - values.count(0)  # the same proportions either way
        if expect.relative and (alike or math.isclose(sum(values), 100, abs_tol=0.01)):
            return mark
    raise fault(
        f"in '{unclear[0]}' the mark could be decimal or separate thousands. "
        'Add `decimal: "."` or `decimal: ","` beside `file` in the configuration.',
        unclear[0],
    )


def parse_cells(cells: Iterable[Cell], point: str, expect: Expect, fault: Fault) -> list[float]:
    values: dict[Cell, float] = {}
    for cell in (cells := list(cells)):
        if cell not in values:
            value = cell if isinstance(cell, float) else _parse(cell, point)
            if problem := expect.problem(cell, value):
                raise fault(problem, cell)
            values[cell] = value  # type: ignore[assignment]
    return [values[cell] for cell in cells]


def warn_of_thousands(counts: np.ndarray, name: str, column: str, source: TableFile) -> None:
    """For counts such as 11.412 beside 7, as a spreadsheet makes of 11,412 in another locale."""
    counts = counts[counts > 0]
    is_whole = counts == np.floor(counts)
    thousandths = 1000 * counts[~is_whole]
    if source.gives("decimal") or not len(thousandths) or is_whole.mean() < _FEWEST_WHOLE:
        return
    have_three_decimals = np.abs(thousandths - np.rint(thousandths)).max() < 1e-6
    need_all_three = np.mean(np.rint(thousandths) % 10 > 0) > 0.5
    if have_three_decimals and need_all_three and thousandths.min() > 1000 and counts.max() < 1000:
        warn(
            f"{name}: '{column}' has counts such as {thousandths[0] / 1000:g} beside "
            f"{counts[is_whole][0]:g}, whose point is read as a decimal mark. If it separates "
            'thousands, write them without it; if not, add `decimal: "."` beside `file`.'
        )
