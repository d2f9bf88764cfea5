"""The one reader behind every table: it finds the body among titles and notes, and its numbers."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from usn_gpu.config.schema import TableFile
from usn_gpu.errors import InputError
from usn_gpu.inputs.cells import Cell, Row, read_sheet

_NUMBER_LIKE = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019 ]*([eE][-+]?\d+)? ?%?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3} ?%?")
_SPACED_GROUP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GRAMMAR = {
    point: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}})(\{point}\d*)?([eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}
_TOO_MANY_CELLS = (
    "has more cells than the header. "
    "Quote any number that contains the separator, or remove the extra cell."
)
_TOTALS = frozenset(
    ["total", "totale", "totaal", "insgesamt", "ensemble", "sum", "all", "all_ages"]
)


def label(cell: Cell) -> str:
    return f"{cell:g}" if isinstance(cell, float) else cell


def word(cell: Cell) -> str:
    """A label without its letter case and punctuation."""
    return re.sub(r"[\W_]+", "_", label(cell).casefold()).strip("_")


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_NUMBER_LIKE.fullmatch(cell))


def is_total(cell: Cell) -> bool:
    return word(cell) in _TOTALS


def _parse(cell: str, point: str) -> float | None:
    """The number that a cell means if `point` is the decimal mark."""
    digits = _SPACED_GROUP.sub("", cell.replace("\u2212", "-")).removesuffix("%").rstrip()
    if not is_number(cell) or not _GRAMMAR[point].fullmatch(digits):
        return None
    value = float(digits.replace("," if point == "." else ".", "").replace(",", "."))
    return value / 100 if cell.endswith("%") else value


@dataclass(frozen=True)
class Table:
    """Rows of equal length, the header (if any) first."""

    name: str
    rows: list[Row]
    delimiter: str | None
    decimal: str | None

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def fault(self, problem: str, row: Row | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {row.line}' if row else ''}: {problem}")

    def rows_below(self, header: int) -> list[Row]:
        """The rows under a header that names every column, as only a matrix's need not."""
        body = self.rows[header + 1 :]
        if self.rows[header].cells[-1] == "":
            for row in body:
                if is_number(row.cells[-1]):
                    raise self.fault(_TOO_MANY_CELLS, row)
        return body

    def named_columns(self, names: Mapping[str, tuple[str, ...]]) -> tuple[list[Row], list[int]]:
        """The rows below the header that has every name in some spelling, and those columns."""
        for index, row in enumerate(self.rows[:20]):
            words = [word(cell) for cell in row.cells]
            found = [[i for i, w in enumerate(words) if w in known] for known in names.values()]
            if not all(found):
                continue
            for name, columns in zip(names, found, strict=True):
                if len(columns) > 1:
                    raise self.fault(f"two columns could be '{name}'. Remove one.", row)
            if index + 1 == len(self.rows):
                raise self.fault("there is nothing below the header. Add the rows.", row)
            return self.rows_below(index), [columns[0] for columns in found]
        raise self.fault(f"no header names the columns {', '.join(names)}. Add one.", self.rows[0])

    def numbers(
        self, rows: Sequence[Row], columns: Sequence[int], whole: bool = False, signed: bool = False
    ) -> np.ndarray:
        """The cells of these rows and columns as finite numbers, not negative unless `signed`."""
        # A large table repeats few distinct texts, so each is parsed once, where it first stands.
        first_seen: dict[Cell, Row] = {}
        for row in rows:
            for column in columns:
                first_seen.setdefault(row.cells[column], row)
        point = self.decimal or self._decimal_mark(first_seen, whole)
        values = {}
        for cell, row in first_seen.items():
            value = cell if isinstance(cell, float) else _parse(cell, point)
            if cell == "":
                raise self.fault("a cell is empty. Write 0 if that is meant.", row)
            if value is None or not math.isfinite(value) or abs(value) > 1e15:
                raise self.fault(f"'{label(cell)[:40]}' is not a usable number. Correct it.", row)
            if value < 0 and not signed:
                raise self.fault(f"{label(cell)} is negative. Correct it, or write 0.", row)
            if whole and not value.is_integer():
                raise self.fault(f"{label(cell)} is not a whole number. Round it.", row)
            values[cell] = value
        table = [[values[row.cells[column]] for column in columns] for row in rows]
        return np.array(table, dtype=np.float64).reshape(len(rows), len(columns))

    def _decimal_mark(self, cells: dict[Cell, Row], whole: bool) -> str:
        """Point or comma, by the evidence of the whole table."""
        texts = [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)]
        evidence: dict[str, str] = {}
        for cell in texts:
            readable = [point for point in ".," if _parse(cell, point) is not None]
            if len(readable) == 1:
                evidence.setdefault(readable[0], cell)
        if len(evidence) == 2:
            raise self.fault(
                f"'{evidence[',']}' needs a decimal comma, but '{evidence['.']}' on line "
                f"{cells[evidence['.']].line} a decimal point. Use one of them throughout.",
                cells[evidence[","]],
            )
        unclear = [cell for cell in texts if _EITHER_WAY.fullmatch(cell)]
        if evidence or not unclear:
            return next(iter(evidence), ".")
        marks = {"," if "," in cell else "." for cell in unclear}
        mark, other = (",", ".") if "," in marks else (".", ",")
        if len(marks) == 1:
            if whole and not all(cell.endswith("000") for cell in unclear):
                return other
            if self.delimiter == "," and not (whole and mark == "."):
                return "."
            if not whole and len(unclear) == len(cells.keys() - {"0"}):
                return mark  # both readings give the same proportions
        raise self.fault(
            f"in '{unclear[0]}' the mark could be decimal or separate thousands. "
            'Add `decimal: "."` or `decimal: ","` beside `file` in the configuration.',
            cells[unclear[0]],
        )


def has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _is_remark(row: Row) -> bool:
    """Whether a row below the body is prose, and not data that lost its numbers."""
    first = next(label(cell) for cell in row.cells if cell != "")
    prose = len(re.findall(r"[^\W\d_]{2,}", first)) > 1 or ":" in first
    return prose and not first[0].isdigit() and not has_number(row)


def read_table(source: TableFile) -> Table:
    name, rows, delimiter = read_sheet(source)
    while rows and _is_remark(rows[-1]):
        rows.pop()
    if not any(map(has_number, rows)):
        raise InputError(f"{name} holds no table of numbers. Check that it is the right file.")
    # A title fills fewer cells than the rows below it; a header may lack only its corner.
    sample = [row for row in rows[:200] if has_number(row)]
    filled = Counter(len(row.cells) - row.cells.count("") for row in reversed(sample))
    needed = max(filled.most_common(1)[0][0] - 1, min(2, max(filled)))
    while len(rows[0].cells) - rows[0].cells.count("") < needed:
        if len(rows[0].cells) > 1 and all(is_number(cell) for cell in rows[0].cells[1:]):
            break  # data with cells missing, which must be reported and not skipped
        rows.pop(0)
    usual = Counter(len(row.cells) for row in rows[:200]).most_common(1)[0][0]
    headings = [rows[0], *(row for row in rows[1:2] if not has_number(row))]
    width = max(usual, *(len(row.cells) for row in headings))
    for row in rows:
        if len(row.cells) > width:
            raise InputError(f"{name}, line {row.line}: {_TOO_MANY_CELLS}")
        row.cells.extend([""] * (width - len(row.cells)))
    used = [column for column in range(width) if any(row.cells[column] != "" for row in rows)]
    if len(used) < width:
        rows = [Row(row.line, [row.cells[column] for column in used]) for row in rows]
    return Table(name, rows, delimiter, source.decimal)
