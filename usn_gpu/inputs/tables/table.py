"""The one path behind every table: its body among titles and notes, its columns, and its rows."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from usn_gpu.config.sections import OneOrMore, TableFile, listed
from usn_gpu.errors import InputError, some, suggest, warn
from usn_gpu.inputs.tables.cells import Cell, Row, read_sheet
from usn_gpu.inputs.tables.numbers import Expect, decimal_mark, is_number, label, parse_cells
from usn_gpu.inputs.tables.vocabulary import TOTALS, word
from usn_gpu.scenario.band_labels import is_plain_number, parse_band
from usn_gpu.support.spelling import name_rows
from usn_gpu.support.text import FLAG, folded

TOO_MANY_CELLS = (
    "has more cells than the header. "
    "Quote any number that contains the separator, or remove the extra cell."
)
_NOTE = re.compile(
    r"[\u00a9*]|\(c\) |[-_=]{3,}$|(sources?|notes?|quelle|stand|fonte|fuente|bron|nota)\b.*:", re.I
)
_NUMBERED_NOTE = re.compile(r"[(\[]?\w[)\]] +\S")
_INDEX_NAMES = re.compile(r"|unnamed_\d+|index|x|v1|rowname|rownames|no|nr|id|\d")


def is_total(cell: Cell) -> bool:
    return word(FLAG.sub("", label(cell))) in TOTALS


def has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def counts_up(texts: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    if not texts or not all(map(is_plain_number, texts)) or float(texts[0]) > 1:
        return False
    return all(float(text) == float(texts[0]) + step for step, text in enumerate(texts))


def matching(found: Iterable[Cell], key: str, wanted: OneOrMore, name: str) -> set[Cell]:
    """The values that `where` picks: the same text, or failing that the same but for its case."""
    found = list(dict.fromkeys(found))
    return {cell for one in listed(wanted) for cell in _matching_one(found, key, one, name)}


def _matching_one(found: list[Cell], key: str, wanted: str, name: str) -> set[Cell]:
    for form in (str, lambda text: folded(text).removesuffix(".0").lstrip("0")):
        if picked := {cell for cell in found if form(label(cell)) == form(wanted) and cell != ""}:
            return picked
    texts = list(map(label, found))
    raise InputError(
        f"{name} has no row whose {key} is '{wanted}'.{suggest(wanted, texts)} "
        f"Values include: {some(texts)}."
    )


def warn_of_comments(source: TableFile, name: str, lines: Sequence[int]) -> None:
    """For lines that begin with #, but have all the cells of a row."""
    if lines and not source.gives("comments"):
        warn(
            f"{name_rows(name, np.array(lines), is_text=True)}: a full row begins with #, and is "
            "left out as a comment. Beside `file`, add `comments: false` to read such rows, or "
            "`comments: true` if this is right."
        )


def find_column(names: Sequence[Collection[str]], wanted: str, key: str, name: str) -> int:
    """The one column that a key names. Each column has its spellings, the usual one first."""
    for form in (str, folded, word):
        matches = [at for at, spellings in enumerate(names) if form(wanted) in map(form, spellings)]
        if len(matches) == 1:
            return matches[0]
    shown = [text for spellings in names for text in spellings if text]
    raise InputError(
        f"{name}: no single column is named '{wanted}'.{suggest(wanted, shown)} "
        f"Give `{key}` one of: {some(shown, 30)}."
    )


@dataclass(frozen=True)
class Table:
    """Rows of equal length. Until `below` has parted them, the headings are among the rows."""

    name: str
    rows: list[Row]
    delimiter: str | None
    decimal: str | None
    titles: list[Row]  # above the table, and narrower than it
    headings: tuple[Row, ...] = ()
    is_picked: bool = False  # whether `where` chose its rows

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def fault(self, problem: str, row: Row | None = None) -> InputError:
        return InputError(f"{self.name}{f', {self.line(row)}' if row else ''}: {problem}")

    def fault_in_rows(self, problem: str) -> InputError:
        """For rows that seem to be missing: a mistyped label makes `where` leave one out."""
        hint = " Or check that each row spells the values of `where` alike."
        return self.fault(problem + hint if self.is_picked else problem)

    def line(self, row: Row) -> str:
        return f"row {row.line - 2}" if self.name == "the frame" else f"line {row.line}"

    def place(self, row: Row) -> str:
        return f"{self.name}, {self.line(row)}"

    def below(self, first: int) -> "Table":
        """The rows from `first` on, under those before as their headings."""
        headings, body = self.rows[:first], self.rows[first:]
        if not body:
            raise self.fault("there is nothing below the header. Add the rows.", headings[-1])
        if headings and all(row.cells[-1] == "" for row in headings):
            names = headings[-1].cells
            is_numbered = counts_up([label(row.cells[0]) for row in body]) and body[1:]
            is_full = all(row.cells[-1] != "" for row in body)
            if is_numbered and is_full and names[0] and self.delimiter != ",":
                headings[-1] = Row(headings[-1].line, ["", *names[:-1]])  # R's write.table
            for row in body if headings[-1].cells[-1] == "" else ():
                if is_number(row.cells[-1]):
                    raise self.fault(TOO_MANY_CELLS, row)
        return replace(self, rows=body, headings=tuple(headings))

    @cached_property
    def names(self) -> list[str]:
        """Each column's lowest heading."""
        stacks = zip(*(row.cells for row in reversed(self.headings)), strict=True)
        return [label(next(filter(None, stack), "")) for stack in stacks] or [""] * self.width

    @cached_property
    def full_names(self) -> list[str]:
        """With the headings above, each of which spans the empty cells to its right."""
        above: list[list[str]] = [[] for _ in range(self.width)]
        for row in self.headings[:-1]:
            spanning = ""
            for column, cell in enumerate(row.cells):
                spanning = label(cell) or spanning
                above[column] += [spanning] if spanning not in ("", self.names[column]) else []
        return [" ".join([*upper, name]) for upper, name in zip(above, self.names, strict=True)]

    def column(self, wanted: str, key: str) -> int:
        names = [dict.fromkeys(pair) for pair in zip(self.names, self.full_names, strict=True)]
        return find_column(names, wanted, key, self.name)

    def texts(self, column: int) -> list[str]:
        return [label(row.cells[column]) for row in self.rows]

    def is_index(self, column: int) -> bool:
        """Whether a column only numbers the rows, as pandas and R write one."""
        if not self.headings or not _INDEX_NAMES.fullmatch(word(self.names[column])):
            return False
        texts = self.texts(column)
        rises = all(map(is_plain_number, texts)) and (np.diff(np.array(texts, float)) == 1).all()
        return bool(rises) and column == 0

    def ask_where(self, what: str, columns: Sequence[int]) -> InputError:
        """For rows that repeat, since these columns tell several tables apart."""
        choices = "; ".join(f"{self.names[at]}: {some(self.texts(at), 8)}" for at in columns)
        example = ", ".join(f"{self.names[at]}: {self.texts(at)[0]}" for at in columns)
        return self.fault(
            f"{what} more than once. Pick one table with `where`, such as `where: {{{example}}}`. "
            f"The choices are {choices}."
        )

    def numbers(self, rows: Sequence[Row], columns: Sequence[int], **expected: bool) -> np.ndarray:
        """The cells of these rows and columns as finite numbers, as `Expect` describes them."""

        def fault(problem: str, cell: Cell) -> InputError:
            holders = (row for row in rows for column in columns if row.cells[column] == cell)
            return self.fault(problem, next(holders, None))

        cells, expect = [row.cells[at] for row in rows for at in columns], Expect(**expected)
        point = self.decimal or decimal_mark(cells, expect, self.delimiter, fault)
        return np.array(parse_cells(cells, point, expect, fault)).reshape(len(rows), len(columns))


def _is_remark(row: Row, width: int) -> bool:
    """Whether a row below the body is a note, and not data that lost its numbers."""
    filled = [label(cell) for cell in row.cells if cell != ""]
    first = filled[0]
    if _NOTE.match(first):
        return True
    if has_number(row) or parse_band(first) or is_total(first):
        return False
    prose = len(re.findall(r"[^\W\d_]{2,}", first)) > 1 or ":" in first
    is_key = len(first) < 3 and len(filled) < width  # such as `p` beside `provisional`
    return is_key or bool(_NUMBERED_NOTE.match(first)) or (prose and not first[0].isdigit())


def without_notes(rows: list[Row]) -> list[Row]:
    width = Counter(len(row.cells) for row in rows[:200]).most_common(1)[0][0] if rows else 0
    for back, row in enumerate(reversed(rows[-40:]), 1):
        is_rule = len(row.cells) == 1 and re.fullmatch("_{3,}", label(row.cells[0]))
        if is_rule and any(
            len(other.cells) > 1 and has_number(other) for other in rows[:-back][-3:]
        ):
            below = rows[-back:]
            if not any(len(other.cells) >= width and is_number(other.cells[-1]) for other in below):
                rows = rows[:-back]
            break
    while rows and _is_remark(rows[-1], width):
        rows.pop()
    return rows


def _picked(table: Table, where: dict[str, OneOrMore]) -> Table:
    """The rows that `where` picks, without its columns, which have no more to say."""
    keys = {word(key) for key in where}
    top = max(
        range(min(len(table.rows), 20)),
        key=lambda at: len(keys & {*map(word, table.rows[at].cells)}),
    )
    parted, columns = table.below(top + 1), []
    rows = parted.rows
    for key, wanted in where.items():
        columns.append(at := parted.column(key, "where"))
        picked = matching((row.cells[at] for row in rows), key, wanted, table.name)
        rows = [row for row in rows if row.cells[at] in picked]
    if len(set(columns)) == table.width:
        raise table.fault("`where` names every column, so that none is left to read.")
    # A heading of several rows may leave the picking column empty in its lower ones.
    lower = takewhile(lambda row: row.cells[columns[0]] == "", parted.rows)
    return _only(
        [at for at in range(table.width) if at not in columns],
        replace(table, is_picked=True),
        [*parted.headings, *lower, *rows],
    )


def _only(columns: list[int], table: Table, rows: list[Row]) -> Table:
    return replace(table, rows=[Row(row.line, [row.cells[at] for at in columns]) for row in rows])


def read_table(source: TableFile, head: int | None = None, may_be_text: bool = False) -> Table:
    """`head` limits text to its first bytes, and leaves `where` to the caller.

    `may_be_text` allows a table whose rows hold labels alone.
    """
    name, rows, delimiter, comments = read_sheet(source, head)
    sample = [row for row in rows[:200] if len(row.cells) > 1]
    if not (may_be_text and len(sample) > 2 * sum(map(has_number, sample)) + 1):
        rows = without_notes(rows)
        if not any(map(has_number, rows)):
            raise InputError(f"{name} holds no table of numbers. Check that it is the right file.")
        sample = [row for row in rows[:200] if has_number(row)] or rows[:200]
    # A title fills fewer cells than the rows below it; a header may lack only its corner.
    filled = Counter(len(row.cells) - row.cells.count("") for row in reversed(sample))
    needed, titles = max(filled.most_common(1)[0][0] - 1, min(2, max(filled))), []
    while len(rows[0].cells) - rows[0].cells.count("") < needed:
        if len(rows[0].cells) > 1 and all(is_number(cell) for cell in rows[0].cells[1:]):
            break  # data with cells missing, which must be reported and not skipped
        titles.append(rows.pop(0))
    usual = Counter(len(row.cells) for row in rows[:200]).most_common(1)[0][0]
    headings = [rows[0], *(row for row in rows[1:2] if not has_number(row))]
    width = max(usual, *(len(row.cells) for row in headings))
    table = Table(name, rows, delimiter, source.decimal, titles)
    for row in rows:
        if len(row.cells) > width:
            raise table.fault(TOO_MANY_CELLS, row)
        row.cells.extend([""] * (width - len(row.cells)))
    if not head:
        full = (row for row in comments if max(needed, 2) <= len(row.cells) <= width)
        body = (row for row in full if row.line > rows[0].line)
        warn_of_comments(source, name, [row.line for row in body if has_number(row) or may_be_text])
    used = [column for column in range(width) if any(row.cells[column] != "" for row in rows)]
    if len(used) < width:
        titles = [Row(line, cells[used[0] :]) for line, cells in titles]
        table = _only(used, replace(table, titles=titles), rows)
    return _picked(table, source.where) if source.where and not head else table
