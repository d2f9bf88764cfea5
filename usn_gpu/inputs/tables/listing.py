"""Tables with a row for each tile, cell or person. They can be long, so columns are Arrow's."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.config.sections import TableFile
from usn_gpu.errors import InputError, some, warn
from usn_gpu.inputs.tables import vocabulary as words
from usn_gpu.inputs.tables.cells import Cell, Cleaned, read_arrow, source_name
from usn_gpu.inputs.tables.numbers import Expect, decimal_mark, is_number, label, parse_cells
from usn_gpu.inputs.tables.table import Table, find_column, is_total, matching, read_table
from usn_gpu.inputs.tables.vocabulary import word
from usn_gpu.support import text
from usn_gpu.support.spelling import name_rows

_HEAD = 1 << 18  # bytes in which the header of a longer text is sought
_PLAIN = r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_EITHER_WAY = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"


def arrow(values: np.ndarray) -> pa.Array:
    """As `pa.array`, which imports pandas and so takes half a second."""
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


class Encoded(NamedTuple):
    codes: np.ndarray  # by row, an index into `distinct`
    distinct: pa.Array  # in the order in which they first appear


@dataclass(frozen=True)
class Listing:
    name: str
    table: pa.Table
    lines: np.ndarray  # of a text or a workbook; for other sources, rows counted from 0
    is_text: bool
    delimiter: str | None = None
    decimal: str | None = None
    written: pa.Table | None = None  # the cells before cleaning, if that changed any
    unknown_encoding: Path | None = None  # a text file whose encoding was not given

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        return self.table.column_names

    def fault(self, problem: str, rows: Sequence[int] | np.ndarray = ()) -> InputError:
        return InputError(f"{self.place(rows)}: {problem}")

    def place(self, rows: Sequence[int] | np.ndarray) -> str:
        return name_rows(self.name, self.lines[rows] if len(rows) else self.lines[:0], self.is_text)

    def find(self, spellings: Collection[str], usual: str | None = None) -> int | None:
        """A column named `usual` wins over the other spellings."""
        found = [at for at, name in enumerate(self.names) if word(name) in spellings]
        found = [at for at in found if self.names[at] == usual] or found
        if len(found) > 1:
            both = some(self.names[at] for at in found)
            raise self.fault(f"two columns could mean the same: {both}. Remove or rename one.")
        return found[0] if found else None

    def column(self, wanted: str, key: str) -> int:
        return find_column([[name] for name in self.names], wanted, key, self.name)

    def residents(self, wanted: str | None, taken: Collection[int]) -> int:
        """The column that `variable` names, or the only one that can hold the residents."""
        if wanted is not None:
            return self.column(wanted, "variable")
        numeric = [
            at
            for at, column in enumerate(self.table.columns)
            if at not in taken and any(is_number(str(cell)) for cell in column[:200].to_pylist())
        ]
        named = [numeric[at] for at in words.residents_among([self.names[at] for at in numeric])]
        unnamed = [at for at in numeric if word(self.names[at]) in ("z", "val", "n", "band_1")]
        if len(found := named or unnamed) != 1:
            choices = some((self.names[at] for at in numeric), 30) or "no column holds numbers"
            raise self.fault(
                f"cannot tell which column holds the residents. Name it with `variable`: {choices}."
            )
        return found[0]

    def only(self, rows: np.ndarray) -> "Listing":
        table, written = (whole and whole.take(arrow(rows)) for whole in (self.table, self.written))
        return replace(self, table=table, lines=self.lines[rows], written=written)

    def encoded(self, at: int) -> Encoded:
        column = self.table[at]
        column = (
            column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        )
        encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
        return Encoded(np.from_dlpack(encoded.indices), encoded.dictionary)

    def codes(self, at: int) -> tuple[np.ndarray, list]:
        codes, distinct = self.encoded(at)
        return codes, distinct.to_pylist()

    def is_missing(self, at: int) -> np.ndarray:
        column = self.table[at]
        missing = pc.is_null(column, nan_is_null=True)
        if pa.types.is_string(column.type):
            missing = pc.or_kleene(missing, pc.match_substring_regex(column, "^(|NA|NaN|nan)$"))
        return np.from_dlpack(missing.cast(pa.uint8()).combine_chunks()).view(bool)

    def numbers(self, at: int, **expected: bool) -> np.ndarray:
        """A column as finite numbers, as `Expect` describes them."""
        expect, column = Expect(**expected), self.table[at]
        if len(rows := np.flatnonzero(self.is_missing(at))):
            raise self.fault(f"a cell is empty: '{self.names[at]}' is missing. Fill it in.", rows)
        is_plain = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        if pa.types.is_string(column.type) and self.decimal != ",":
            is_plain = pc.all(pc.match_substring_regex(column, _PLAIN)).as_py()
            # One number that can be read one way alone settles the mark for all.
            if is_plain and not (self.decimal or expect.small):
                unclear = pc.sum(pc.match_substring_regex(column, _EITHER_WAY)).as_py()
                is_plain = not unclear or unclear < pc.sum(pc.match_substring(column, ".")).as_py()
        if is_plain:
            values = np.from_dlpack(column.cast(pa.float64(), safe=False).combine_chunks())
            bad = ~(np.abs(values) <= 1e15) | (values < 0) & (not expect.signed)
            if len(rows := np.flatnonzero(bad | expect.whole & (values != np.floor(values)))):
                value = float(values[rows[0]])
                raise self.fault(str(expect.problem(value, value)), rows)
            return values
        codes, distinct = self.codes(at)
        cells: list[Cell] = [str(value).strip() for value in distinct]

        def fault(problem: str, cell: Cell) -> InputError:
            return self.fault(problem, np.flatnonzero(codes == cells.index(cell)))

        point = self.decimal or decimal_mark(cells, expect, self.delimiter, fault)
        return np.array(parse_cells(cells, point, expect, fault))[codes]

    def carried(self, used: Collection[int | None]) -> dict[str, pa.ChunkedArray]:
        """The other columns that have names. Text stays text, unless all of it is plain numbers."""
        columns, accented = {}, []
        table = self.table if self.written is None else self.written
        for at, (name, column) in enumerate(zip(self.names, table.columns, strict=True)):
            if at in used or not name or name.startswith("Unnamed: "):
                continue
            if name in columns:
                raise self.fault(f"two columns are named '{name}'. Rename one.")
            columns[name] = _typed(column) if self.is_text else column
            if self.unknown_encoding and not pc.all(pc.string_is_ascii(column)).as_py():
                accented.append(name)
        if self.unknown_encoding and accented:
            self._check_encoding(self.unknown_encoding, accented)
        return columns

    def _check_encoding(self, path: Path, columns: list[str]) -> None:
        try:
            text.decode(path.read_bytes(), self.name)
        except InputError:
            for column in columns:
                warn(
                    f"{self.name} is not UTF-8, so the text of '{column}' was read as cp1252. "
                    "Check it, and give `encoding`, such as cp1251 or gbk."
                )

    def without_total(self, at: int) -> "Listing":
        """Check a last row of totals against column `at`, and leave it out."""
        last = [str(column[-1].as_py()) for column in self.table.columns]
        if len(self) < 2 or not any(map(is_total, last)):
            return self
        if any(
            is_total(cell) and cell == str(column[-2].as_py())
            for cell, column in zip(last, self.table.columns, strict=True)
        ):
            return self  # a label that other rows have too
        values = self.numbers(at, whole=True, signed=True)
        if values[-1] != values[:-1].sum():
            raise self.fault(f"the rows add up to {values[:-1].sum():,.0f}. Check them.", [-1])
        return self.only(np.arange(len(self) - 1))


def _typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Codes such as 007 stay text."""
    column = pc.if_else(pc.equal(column, ""), None, column)
    for pattern, kind in (
        ("^-?(0|[1-9][0-9]{0,17})$", pa.int64()),
        (r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9]+)?$", pa.float64()),
        ("^([Tt]rue|TRUE|[Ff]alse|FALSE)$", pa.bool_()),
    ):
        if pc.all(pc.match_substring_regex(column, pattern)).as_py():
            return column.cast(kind)
    return column


def _headed(table: Table, spellings: Sequence[Collection[str]]) -> Table:
    """The header is the first row that names most of the columns sought."""

    def score(at: int) -> int:
        headings = set(map(word, table.rows[at].cells))
        return sum(not headings.isdisjoint(of_column) for of_column in spellings)

    top = max(range(min(len(table.rows), 20)), key=score)
    is_data = not score(top) and all(map(is_number, table.rows[0].cells))
    return table.below(0 if is_data else top + 1)


def _text_array(texts: Sequence[str]) -> pa.Array:
    encoded = list(map(str.encode, texts))
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(texts), *map(pa.py_buffer, (offsets, b"".join(encoded))))


def _spelled(cell: Cell) -> str:
    """A workbook's number gets a fourth decimal if it has three, so that it is read one way."""
    if isinstance(cell, str):
        return cell
    spelled = repr(cell).removesuffix(".0")
    return spelled + "0" * (len(spelled.partition(".")[2]) == 3)


def _from_rows(table: Table, names: list[str]) -> Listing:
    columns = list(zip(*(row.cells for row in table.rows), strict=True))

    def listed(spell: Callable[[Cell], str]) -> pa.Table:
        return pa.Table.from_arrays(
            [_text_array(list(map(spell, cells))) for cells in columns], names
        )

    is_changed = any(Cleaned in map(type, column) for column in columns)
    written = listed(lambda cell: getattr(cell, "written", _spelled(cell))) if is_changed else None
    lines = np.array([row.line for row in table.rows])
    marks = table.delimiter, table.decimal
    return Listing(table.name, listed(_spelled), lines, True, *marks, written)


def _long_text(source: TableFile, spellings: Sequence[Collection[str]]) -> Listing | None:
    """A long, regular text through Arrow's reader; None for one that needs the patient path."""
    from pyarrow import csv

    if source.path.stat().st_size <= _HEAD or b"\0" in text.first_bytes(source.path):
        return None
    head = _headed(read_table(source, _HEAD), spellings)
    numbered, first = [str(at) for at in range(head.width)], head.rows[0].line
    try:
        table = csv.read_csv(
            source.path,
            csv.ReadOptions(
                skip_rows=first - 1, column_names=numbered, encoding=source.encoding or "utf8"
            ),
            csv.ParseOptions(delimiter=head.delimiter or " ", ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(numbered, pa.string())),
        )
    except (pa.ArrowException, UnicodeError):
        return None
    columns = [pc.utf8_trim_whitespace(column) for column in table.columns]
    listing = Listing(
        head.name,
        pa.Table.from_arrays(columns, head.names),
        np.arange(len(table)) + first,
        True,
        head.delimiter,
        head.decimal,
    )
    if pc.any(pc.starts_with(columns[0], "#")).as_py():
        return None
    blank = np.logical_and.reduce([listing.is_missing(at) for at in range(head.width)])
    return listing.only(np.flatnonzero(~blank)) if blank.any() else listing


def picked(listing: Listing, where: Mapping[str, str] | None) -> Listing:
    for key, wanted in (where or {}).items():
        codes, distinct = listing.codes(listing.column(key, "where"))
        cells = [label(value) if isinstance(value, float) else str(value) for value in distinct]
        chosen = matching(cells, key, wanted, listing.name)
        listing = listing.only(np.flatnonzero(np.array([cell in chosen for cell in cells])[codes]))
    return listing


def read_listing(source: TableFile, *spellings: Collection[str]) -> Listing:
    """`spellings` are those of each column that the caller looks for, which find the header."""
    if (table := read_arrow(source)) is not None:
        listing = Listing(source_name(source), table, np.arange(len(table)), False)
        if not len(listing):
            raise listing.fault("there is nothing below the header. Add the rows.")
    elif (long := _long_text(source, spellings)) is not None:
        listing = long
    else:
        headed = _headed(read_table(source.model_copy(update={"where": None})), spellings)
        listing = _from_rows(headed, headed.names)
        if headed.delimiter and not source.encoding:
            listing = replace(listing, unknown_encoding=source.path)
    return picked(listing, source.where)
