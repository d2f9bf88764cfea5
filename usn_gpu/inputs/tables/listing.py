"""Tables with a row for each tile, cell or person. They can be long, so columns are Arrow's."""

import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.compute.chunks import threaded
from usn_gpu.config.sections import OneOrMore, listed
from usn_gpu.errors import InputError, some, warn
from usn_gpu.inputs.tables import vocabulary as words
from usn_gpu.inputs.tables.arrays import (
    as_flags,
    as_numpy,
    as_plain_integers,
    by_chunk,
    bytes_of,
    decoded,
)
from usn_gpu.inputs.tables.cells import Cell
from usn_gpu.inputs.tables.keys import comparable
from usn_gpu.inputs.tables.numbers import Expect, decimal_mark, is_number, label, parse_cells
from usn_gpu.inputs.tables.table import find_column, is_total, matching
from usn_gpu.inputs.tables.vocabulary import word
from usn_gpu.support import machine, text
from usn_gpu.support.spelling import name_rows
from usn_gpu.support.to_arrow import arrow, text_array

_EMPTY = ("", "NA", "NaN", "nan")
_MANY_CELLS, _WORDY = 10_000, r"^[^0-9]*$|[0-9][A-DF-Za-df-z]"
_PLAIN = r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_EITHER_WAY = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"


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
    files: tuple[str, ...] = ()  # if several were appended; `lines` then tell them apart

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        return self.table.column_names

    def fault(self, problem: str, rows: Sequence[int] | np.ndarray = ()) -> InputError:
        return InputError(f"{self.place(rows)}: {problem}")

    def place(self, rows: Sequence[int] | np.ndarray) -> str:
        lines = self.lines[rows] if len(rows) else self.lines[:0]
        return name_rows(self.name, lines, self.is_text, self.files)

    def find(
        self,
        spellings: Collection[str],
        usual: str | None = None,
        remedy: str = "Remove or rename one",
    ) -> int | None:
        """A column named `usual` wins over the other spellings."""
        found = [at for at, name in enumerate(self.names) if word(name) in spellings]
        found = [at for at in found if self.names[at] == usual] or found
        if len(found) > 1:
            both = some(self.names[at] for at in found)
            raise self.fault(f"two columns could mean the same: {both}. {remedy}.")
        return found[0] if found else None

    def column(self, wanted: str, key: str) -> int:
        return find_column([[name] for name in self.names], wanted, key, self.name)

    def residents(self, wanted: OneOrMore | None, taken: Collection[int]) -> list[int]:
        """The columns that `variable` names, or the only one that can hold the residents."""
        if wanted is not None:
            return list(dict.fromkeys(self.column(name, "variable") for name in listed(wanted)))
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
        return found

    def only(self, rows: np.ndarray) -> "Listing":
        table = self.table.take(arrow(rows))
        written = None if self.written is None else self.written.take(arrow(rows))
        return replace(self, table=table, lines=self.lines[rows], written=written)

    def where(self, is_kept: np.ndarray) -> "Listing":
        """As `only`, and much faster where most rows stay."""
        mask = arrow(is_kept.view(np.uint8)).cast(pa.bool_())

        def filtered(table: pa.Table) -> pa.Table:
            columns = threaded(lambda column: column.filter(mask), table.columns, machine.cores())
            return pa.Table.from_arrays(columns, schema=table.schema)

        written = None if self.written is None else filtered(self.written)
        return replace(self, table=filtered(self.table), lines=self.lines[is_kept], written=written)

    def with_column(self, name: str, column: pa.ChunkedArray) -> "Listing":
        """In place of the column of that name, or else after the others."""

        def put(table: pa.Table) -> pa.Table:
            if name in self.names:
                return table.set_column(self.names.index(name), name, column)
            return table.append_column(name, column)

        return replace(self, table=put(self.table), written=self.written and put(self.written))

    def head(self, count: int) -> "Listing":
        return replace(self, table=self.table[:count], lines=self.lines[:count], written=None)

    def encoded(self, at: int) -> Encoded:
        column = decoded(self.table[at])
        if column.null_count or not pa.types.is_string(column.type):
            encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
        else:
            encoded = by_chunk(pc.dictionary_encode, column).combine_chunks()
        return Encoded(as_numpy(encoded.indices), encoded.dictionary)

    def codes(self, at: int) -> tuple[np.ndarray, list]:
        codes, distinct = self.encoded(at)
        return codes, distinct.to_pylist()

    def is_missing(self, at: int) -> np.ndarray:
        def test(chunk: pa.Array) -> pa.Array:
            missing = pc.is_null(chunk, nan_is_null=True)
            if pa.types.is_string(chunk.type) and _shortest(chunk) <= max(map(len, _EMPTY)):
                return pc.or_(missing, pc.is_in(chunk, text_array(_EMPTY)))
            return missing

        return as_flags(by_chunk(test, decoded(self.table[at])))

    def ids(self, at: int) -> pa.ChunkedArray:
        """A column as int64 or as text, with nulls where it is empty."""
        if at not in self._ids:
            column = comparable(self.table[at])
            if pa.types.is_string(column.type) and (is_missing := self.is_missing(at)).any():
                column = comparable(column.take(arrow(np.arange(len(self)), is_missing)))
            self._ids[at] = column
        return self._ids[at]

    @cached_property
    def _ids(self) -> dict[int, pa.ChunkedArray]:
        return {}

    def with_missing(self, at: int, marks: Collection[str]) -> "Listing":
        """With the cells that have these values emptied. The mark -9 also stands for -9.0."""
        column = decoded(self.table[at])
        numbers = [float(mark) for mark in marks if re.fullmatch(_PLAIN, mark)]
        if pa.types.is_string(column.type):
            whole = [f"{number:.0f}" for number in numbers if number.is_integer()]
            values = text_array(
                [*marks, *(f"{each}.{'0' * n}" for each in whole for n in range(1, 9))]
            )
        elif pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            column, values = column.cast(pa.float64(), safe=False), arrow(np.array(numbers, float))
        else:
            return self
        is_marked = by_chunk(lambda chunk: pc.is_in(chunk, values), column)
        if not pc.any(is_marked).as_py():
            return self

        def emptied(table: pa.Table) -> pa.Table:
            kept = decoded(table[at])
            return table.set_column(
                at, self.names[at], pc.if_else(is_marked, pa.nulls(len(self), kept.type), kept)
            )

        return replace(
            self, table=emptied(self.table), written=self.written and emptied(self.written)
        )

    def _plain_numbers(self, at: int, expect: Expect) -> np.ndarray | None:
        """The column's values if Arrow reads them as we would, and none is missing."""
        column = decoded(self.table[at])
        is_text = pa.types.is_string(column.type)
        is_numeric = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        if column.null_count or not (is_numeric or (is_text and self.decimal != ",")):
            return None
        try:
            column[:100].cast(
                pa.float64(), safe=False
            )  # a failure is slow, so it should come early
            values = as_numpy(by_chunk(lambda chunk: chunk.cast(pa.float64(), safe=False), column))
        except pa.ArrowInvalid:
            return None
        if is_text and not (self.decimal or expect.small) and _may_mark_thousands(column):
            return None
        return None if np.isnan(values).any() else values

    def numbers(self, at: int, **expected: bool) -> np.ndarray:
        """A column as finite numbers, as `Expect` describes them."""
        expect = Expect(**expected)
        if (values := self._plain_numbers(at, expect)) is not None:
            bad = (values > 1e15) | (values < (-1e15 if expect.signed else 0))
            if len(
                rows := np.flatnonzero(bad | (values != np.floor(values)) if expect.whole else bad)
            ):
                value = float(values[rows[0]])
                raise self.fault(str(expect.problem(value, value)), rows)
            return values
        if len(rows := np.flatnonzero(self.is_missing(at))):
            raise self.fault(f"a cell is empty: '{self.names[at]}' is missing. Fill it in.", rows)
        codes, distinct = self.codes(at)
        cells: list[Cell] = [str(value).strip() for value in distinct]

        def fault(problem: str, cell: Cell) -> InputError:
            return self.fault(problem, np.flatnonzero(codes == cells.index(cell)))

        # A long column with a stray word in it need not be parsed cell by cell to find that.
        if len(cells) > _MANY_CELLS:
            has_letters = pc.match_substring_regex(text_array(cast(list[str], cells)), _WORDY)
            for index in np.flatnonzero(as_flags(has_letters))[:1]:
                parse_cells([cells[index]], self.decimal or ".", expect, fault)
        point = self.decimal or decimal_mark(cells, expect, self.delimiter, fault)
        return np.array(parse_cells(cells, point, expect, fault))[codes]

    def _as_carried(self, at: int) -> pa.ChunkedArray:
        if not self.is_text:
            return self.table[at]
        if self.written is not None:
            return _typed(self.written[at])
        ids = self._ids.get(at)  # which spares parsing a long column twice
        is_parsed = ids is not None and ids.type == pa.int64() and not ids.null_count
        return ids if is_parsed else _typed(self.table[at])

    def carried(self, used: Collection[int | None]) -> dict[str, pa.ChunkedArray]:
        """The other columns that have names. Text stays text, unless all of it is plain numbers.

        A name that stands twice gets a number the second time, unless its columns are equal.
        """
        columns: dict[str, pa.ChunkedArray] = {}
        accented = []
        for at, name in enumerate(self.names):
            if at in used or not name or name.startswith("Unnamed: "):
                continue
            column = self._as_carried(at)
            if name in columns and not column.equals(columns[name]):
                numbered = (f"{self.names[at]}_{number}" for number in count(2))
                name = next(free for free in numbered if free not in (*columns, *self.names))
            columns[name] = column
            is_text = self.unknown_encoding and pa.types.is_string(column.type)
            if is_text and pc.all(pc.string_is_ascii(column)).as_py() is False:
                accented.append(name)
        if self.unknown_encoding and accented:
            self._check_encoding(self.unknown_encoding, accented)
        return columns

    def _check_encoding(self, path: Path, columns: list[str]) -> None:
        try:
            text.decode(text.read_bytes(path, sys.maxsize), self.name)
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


def _shortest(texts: pa.Array | pa.ChunkedArray) -> int:
    return pc.min(pc.binary_length(texts)).as_py() or 0


def _may_mark_thousands(column: pa.ChunkedArray) -> bool:
    """One number that can be read one way alone settles the mark for all."""
    for chunk in [column[:1000].combine_chunks(), *column.chunks]:
        if (bytes_of(chunk) == ord(".")).any():
            is_unclear = pc.match_substring_regex(chunk, _EITHER_WAY)
            if pc.any(pc.and_not(pc.match_substring(chunk, "."), is_unclear)).as_py():
                return False
    return any((bytes_of(chunk) == ord(".")).any() for chunk in column.chunks)


def _typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Codes such as 007 stay text."""
    if not _shortest(column):
        column = pc.if_else(pc.equal(column, ""), None, column)
    if column.null_count == len(column):
        return column
    if (integers := as_plain_integers(column)) is not None:
        return integers
    for pattern, kind in (
        (r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9]+)?$", pa.float64()),
        ("^([Tt]rue|TRUE|[Ff]alse|FALSE)$", pa.bool_()),
    ):
        fits = partial(pc.match_substring_regex, pattern=pattern)
        if all(
            pc.all(by_chunk(fits, part), min_count=0).as_py() for part in (column[:100], column)
        ):
            return column.cast(kind)
    return column


def picked_rows(listing: Listing, key: str, wanted: OneOrMore) -> np.ndarray:
    codes, distinct = listing.codes(listing.column(key, "where"))
    cells = [label(value) if isinstance(value, float) else str(value) for value in distinct]
    chosen = matching(cells, key, wanted, listing.name)
    return np.array([cell in chosen for cell in cells])[codes]


def picked(listing: Listing, where: Mapping[str, OneOrMore] | None) -> Listing:
    for key, wanted in (where or {}).items():
        listing = listing.where(picked_rows(listing, key, wanted))
    return listing
