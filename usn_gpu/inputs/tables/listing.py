"""The typed table that every source becomes, with a row for each tile, cell, person or day."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.compute.chunks import threaded
from usn_gpu.config import frames
from usn_gpu.config.sections import OneOrMore, listed
from usn_gpu.errors import InputError, some, suggest
from usn_gpu.inputs.tables import cells, keys
from usn_gpu.inputs.tables.numbers import Expect, read_numbers
from usn_gpu.inputs.tables.vocabulary import is_total, word
from usn_gpu.support import machine
from usn_gpu.support.spelling import name_rows
from usn_gpu.support.text import folded
from usn_gpu.support.to_arrow import arrow, text_array


class Row(NamedTuple):
    line: int
    cells: list[str]


def find_column(names: Sequence[Collection[str]], wanted: str, key: str, name: str) -> int:
    """Return the one column that a key names. Each has its spellings, the usual one first."""
    for form in (str, folded, word):
        matches = [at for at, spellings in enumerate(names) if form(wanted) in map(form, spellings)]
        if len(matches) == 1:
            return matches[0]
    shown = [text for spellings in names for text in spellings if text]
    raise InputError(
        f"{name}: no single column is named '{wanted}'.{suggest(wanted, shown)} "
        f"Give `{key}` one of: {some(shown, 30)}."
    )


def matching(found: Iterable[str], key: str, wanted: OneOrMore, name: str) -> set[str]:
    """Return the values that `where` picks: the same text, or else but for case and padding."""
    found = [cell for cell in dict.fromkeys(found) if cell]
    chosen: set[str] = set()
    for one in listed(wanted):
        for form in (str, lambda text: folded(text).removesuffix(".0").lstrip("0")):
            if alike := {cell for cell in found if form(cell) == form(one)}:
                break
        else:
            raise InputError(
                f"{name} has no row whose {key} is '{one}'.{suggest(one, found)} "
                f"Values include: {some(found)}."
            )
        chosen |= alike
    return chosen


@dataclass(frozen=True)
class Listing:
    """Columns as their source holds them. Whatever reads one does so through `cells`."""

    name: str
    table: pa.Table
    lines: np.ndarray  # of a text or a workbook; for other sources, rows counted from 0
    is_text: bool
    delimiter: str | None = None
    decimal: str | None = None
    is_encoding_guessed: bool = False
    files: tuple[str, ...] = ()  # if several were appended; `lines` then tell them apart

    @classmethod
    def of(cls, name: str, table: pa.Table, decimal: str | None = None) -> "Listing":
        """Take columns that have types of their own, from a frame, Parquet or a vector file."""
        names = cells.typed(cells.text_column(table.column_names)).to_pylist()
        table = pa.Table.from_arrays(list(map(frames.with_plain_text, table.columns)), names)
        return cls(name, table, np.arange(len(table)), False, None, decimal)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def names(self) -> list[str]:
        return self.table.column_names

    @cached_property
    def _known(self) -> dict[tuple[str, int], pa.ChunkedArray]:
        return {}

    def cells(self, at: int) -> pa.ChunkedArray:
        """Return a column as int64, as floats, or as cleaned text."""
        if ("cells", at) not in self._known:
            self._known["cells", at] = cells.typed(self.table[at])
        return self._known["cells", at]

    def ids(self, at: int) -> pa.ChunkedArray:
        """Return a column as int64 or as text, with nulls where it is missing."""
        if ("ids", at) not in self._known:
            self._known["ids", at] = keys.as_ids(self.cells(at))
        return self._known["ids", at]

    def texts(self, at: int) -> pa.ChunkedArray:
        """Return a column as cleaned text, which is empty for a null."""
        return pc.coalesce(cells.spelled(self.cells(at), self.decimal), text_array([""])[0])

    def numbers(self, at: int, **expected: bool) -> np.ndarray:
        """Return a column as finite numbers, as `Expect` describes them."""
        if len(rows := np.flatnonzero(self.is_missing(at))):
            raise self.fault(f"a cell is empty: '{self.names[at]}' is missing. Fill it in.", rows)
        return read_numbers(
            self.cells(at), Expect(**expected), self.decimal, self.delimiter, self.fault
        )

    def codes(self, at: int) -> tuple[np.ndarray, list[str]]:
        """Return each row's index into the column's distinct texts, and those texts."""
        column = self.cells(at)
        encoded = cells.by_chunk(
            pc.dictionary_encode, self.texts(at) if column.null_count else column
        )
        encoded = encoded.combine_chunks()
        distinct = encoded.dictionary.cast(pa.string()).to_pylist()
        return cells.as_numpy(encoded.indices), distinct

    def is_missing(self, at: int) -> np.ndarray:
        return cells.is_missing(self.cells(at))

    def rows(self, start: int, stop: int) -> list[Row]:
        part = self.between(start, stop)
        columns = [part.texts(at).to_pylist() for at in range(len(self.names))]
        return [Row(line, row) for line, *row in zip(part.lines.tolist(), *columns, strict=True)]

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
        """Return the column of one of these spellings. One that is named `usual` wins."""
        found = [at for at, name in enumerate(self.names) if word(name) in spellings]
        found = [at for at in found if self.names[at] == usual] or found
        if len(found) > 1:
            both = some(self.names[at] for at in found)
            raise self.fault(f"two columns could mean the same: {both}. {remedy}.")
        return found[0] if found else None

    def column(self, wanted: str, key: str) -> int:
        return find_column([[name] for name in self.names], wanted, key, self.name)

    def rows_with(self, wanted: Sequence[pa.ChunkedArray], columns: Sequence[int]) -> np.ndarray:
        """Return the one row that has each wanted key in these columns, or `keys.UNMATCHED`."""
        ids = list(map(self.ids, columns))
        row, repeats = keys.look_up(wanted, ids)
        if len(repeats):
            headings = " and ".join(self.names[at] for at in columns)
            raise self.fault(
                f"the key {keys.spelled(ids, repeats[0])} ({headings}) is repeated. Keep one row "
                "for each, or pick rows with `where`.",
                repeats,
            )
        return row

    def between(self, start: int, stop: int) -> "Listing":
        return replace(self, table=self.table[start:stop], lines=self.lines[start:stop])

    def only(self, rows: np.ndarray) -> "Listing":
        return replace(self, table=self.table.take(arrow(rows)), lines=self.lines[rows])

    def where(self, is_kept: np.ndarray) -> "Listing":
        """Keep the flagged rows, which is much faster than `only` where most of them stay."""
        if is_kept.all():
            return self
        mask = arrow(is_kept.view(np.uint8)).cast(pa.bool_())
        columns = threaded(lambda each: each.filter(mask), self.table.columns, machine.cores())
        table = pa.Table.from_arrays(columns, self.names)
        return replace(self, table=table, lines=self.lines[is_kept])

    def with_column(self, name: str, column: pa.ChunkedArray) -> "Listing":
        """Put a column in place of the one of that name, or else after the others."""
        if name in self.names:
            return replace(self, table=self.table.set_column(self.names.index(name), name, column))
        return replace(self, table=self.table.append_column(name, column))

    def with_missing(self, at: int, marks: Collection[str]) -> "Listing":
        """Empty the cells that have one of these values. The mark -9 also stands for -9.0."""
        wanted = keys.as_ids(cells.typed(cells.text_column(list(marks)))).drop_null()
        is_marked = cells.is_among(self.ids(at), wanted.cast(pa.string()).to_pylist())
        if not is_marked.any():
            return self
        column = cells.emptied(self.table[at], is_marked)
        return replace(self, table=self.table.set_column(at, self.names[at], column))

    def total_label(self) -> int | None:
        """Return the column in which the last row, and no other, is called a total."""
        last = self.rows(len(self) - 1, len(self))[0].cells
        labelled = (at for at, cell in enumerate(last) if is_total(cell) and len(self) > 1)
        alone = (at for at in labelled if cells.is_among(self.cells(at), [last[at]]).sum() == 1)
        return next(alone, None)

    def without_total(self, at: int | None) -> "Listing":
        """Leave out the last row, whose cell in the column `at` must be the sum of those above."""
        if at is not None and not self.is_missing(at)[-1]:
            values = self.numbers(at, signed=True)
            if not np.isclose(values[-1], total := values[:-1].sum(), rtol=1e-9):
                raise self.fault(f"the rows add up to {total:,.0f}. Check them.", [-1])
        return self.between(0, len(self) - 1)


def picked_rows(listing: Listing, key: str, wanted: OneOrMore) -> np.ndarray:
    codes, distinct = listing.codes(listing.column(key, "where"))
    chosen = matching(distinct, key, wanted, listing.name)
    return np.array([cell in chosen for cell in distinct])[codes]


def picked(listing: Listing, where: Mapping[str, OneOrMore] | None) -> Listing:
    for key, wanted in (where or {}).items():
        listing = listing.where(picked_rows(listing, key, wanted))
    return listing
