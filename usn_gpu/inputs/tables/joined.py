"""Several files as one table: appended below each other, and joined side by side."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.config.sections import OneOrMore
from usn_gpu.errors import InputError, some
from usn_gpu.inputs.tables import keys
from usn_gpu.inputs.tables.arrays import decoded, gathered
from usn_gpu.inputs.tables.keys import NONE
from usn_gpu.inputs.tables.listing import Listing, picked_rows
from usn_gpu.inputs.tables.table import find_column
from usn_gpu.inputs.tables.vocabulary import word
from usn_gpu.support.spelling import LINES_PER_FILE
from usn_gpu.support.to_arrow import arrow


def _stacked(tables: Sequence[pa.Table], names: list[str], as_text: bool) -> pa.Table:
    columns = []
    for at, name in enumerate(names):
        found = [
            decoded(
                table[at] if table.column_names == names else table[table.column_names.index(name)]
            )
            if name in table.column_names
            else pa.chunked_array([pa.nulls(len(table))])
            for table in tables
        ]
        kinds = {column.type for column in found} - {pa.null()}
        kind = kinds.pop() if len(kinds) == 1 and not as_text else pa.string()
        columns.append(
            pa.chunked_array([c for each in found for c in each.cast(kind).chunks], kind)
        )
    return pa.Table.from_arrays(columns, names)


def appended(parts: Sequence[Listing]) -> Listing:
    """Columns go by their names. One that a file lacks is empty in its rows."""
    first = parts[0]
    if not parts[1:]:
        return first
    more = dict.fromkeys(name for part in parts for name in part.names if name not in first.names)
    names, is_text = [*first.names, *more], any(part.is_text for part in parts)
    as_written = [part.table if part.written is None else part.written for part in parts]
    is_cleaned = any(part.written is not None for part in parts)
    return replace(
        first,
        name=some((part.name for part in parts), 3),
        table=_stacked([part.table for part in parts], names, is_text),
        written=_stacked(as_written, names, is_text) if is_cleaned else None,
        lines=np.concatenate([part.lines + at * LINES_PER_FILE for at, part in enumerate(parts)]),
        is_text=is_text,
        unknown_encoding=first.unknown_encoding if is_text == first.is_text else None,
        files=tuple(part.name for part in parts),
    )


class Part(NamedTuple):
    """One file of a joined table. All its rows are in use."""

    listing: Listing
    row: np.ndarray | None  # of the listing for each of the table's, or NONE; None if the same
    joined_by: "tuple[Field, ...]" = ()  # the earlier columns that hold its key

    def spread(self, values: np.ndarray, absent: float = NONE) -> np.ndarray:
        """From a value for each row of the file to one for each row of the table."""
        if self.row is None:
            return values
        return gathered(np.append(values, np.array(absent, values.dtype)), self.row)

    def spread_column(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        return column if self.row is None else column.take(arrow(self.row, self.row < 0))

    def at_rows(self, rows: np.ndarray) -> "Part":
        row = rows if self.row is None else self.row.take(rows)
        is_used = np.zeros(len(self.listing) + 1, bool)
        is_used[row] = True
        if is_used[:-1].all():
            return self._replace(row=row)
        new_row = np.cumsum(is_used, dtype=np.int32) - 1
        new_row[NONE] = NONE
        listing = self.listing.where(is_used[:-1])
        return self._replace(listing=listing, row=gathered(new_row, row))


class Field(NamedTuple):
    """A column of a joined table."""

    part: int
    at: int


@dataclass(frozen=True)
class Joined:
    """Each file is parsed on its own rows, which are fewer, and which its faults should name."""

    parts: tuple[Part, ...]
    keys: frozenset[Field] = frozenset()  # of the joined files, which only repeat another column

    def __len__(self) -> int:
        listing, row, _ = self.parts[0]
        return len(listing if row is None else row)

    @property
    def first(self) -> Listing:
        return self.parts[0].listing

    @property
    def fields(self) -> dict[Field, str]:
        """With their names. In a clash of names the earlier file's column stands."""
        names: dict[Field, str] = {}
        for index, (listing, *_) in enumerate(self.parts):
            earlier = set(names.values())
            names |= {
                Field(index, at): name
                for at, name in enumerate(listing.names)
                if name not in earlier and Field(index, at) not in self.keys
            }
        return names

    def name(self, field: Field) -> str:
        return self.parts[field.part].listing.names[field.at]

    def fault(self, problem: str, rows: np.ndarray | None = None) -> InputError:
        listing, row, _ = self.parts[0]
        if rows is None:
            return listing.fault(problem)
        return listing.fault(problem, rows if row is None else np.unique(row[rows]))

    def field(self, wanted: str, key: str) -> Field:
        """The column that a key names."""
        fields = self.fields
        names = " and ".join(part.listing.name for part in self.parts)
        return list(fields)[find_column([[name] for name in fields.values()], wanted, key, names)]

    def has(self, name: str) -> bool:
        return word(name) in map(word, self.fields.values())

    def find(self, spellings: Collection[str], usual: str) -> Field | None:
        """The column of one of these spellings, in the first file that has one."""
        remedy = f"Choose one with `columns: {{{usual}: ...}}`"
        for index, (listing, *_) in enumerate(self.parts):
            if (at := listing.find(spellings, usual, remedy)) is not None:
                return Field(index, at)
        return None

    def is_missing(self, field: Field) -> np.ndarray:
        part = self.parts[field.part]
        return part.spread(part.listing.is_missing(field.at), absent=True)

    def refuse_empty(self, field: Field, problem: str) -> None:
        """Names the file that has the empty cells, which is the first where a key is missing."""
        listing = self.parts[field.part].listing
        if len(rows := np.flatnonzero(listing.is_missing(field.at))):
            raise listing.fault(problem, rows)
        if len(rows := np.flatnonzero(self.is_missing(field))):
            raise self.fault(problem, rows)

    def read(self, field: Field, parse: Callable[[Listing, int], np.ndarray]) -> np.ndarray:
        """A column that every row must have."""
        part = self.parts[field.part]
        if part.row is not None and len(rows := np.flatnonzero(part.row < 0)):
            raise self.fault(
                f"'{self.name(field)}' is missing, since the key to {part.listing.name} is. Fill "
                "it in.",
                rows,
            )
        return part.spread(parse(part.listing, field.at))

    def numbers(self, field: Field, **expected: bool) -> np.ndarray:
        return self.read(field, lambda listing, at: listing.numbers(at, **expected))

    def ids(self, field: Field) -> pa.ChunkedArray:
        part = self.parts[field.part]
        return part.spread_column(part.listing.ids(field.at))

    def numbered(self, fields: Sequence[Field]) -> np.ndarray:
        """An id, or a compound one, as int32 numbers from 0. NONE stands where it is missing."""
        for _, row, joined_by in self.parts:
            if row is not None and joined_by == tuple(fields):  # a join has told them apart already
                return keys.numbered([row])
        parts = [self.parts[field.part] for field in fields]
        return keys.numbered(
            [
                part.spread(keys.labels(part.listing.ids(field.at)))
                for part, field in zip(parts, fields, strict=True)
            ]
        )

    def at_rows(self, rows: np.ndarray) -> "Joined":
        """These rows, each as often as it is listed."""
        return replace(self, parts=tuple(part.at_rows(rows) for part in self.parts))

    def head(self, count: int) -> "Joined":
        """The first rows."""
        parts = []
        for listing, row, _ in self.parts:
            if row is None:
                parts.append(Part(listing.head(count), None))
            else:
                used, new_row = np.unique(row[:count], return_inverse=True)
                has_none = int(used[0] == NONE)
                parts.append(Part(listing.only(used[has_none:]), new_row - has_none))
        return replace(self, parts=tuple(parts))

    def picked(self, where: Mapping[str, OneOrMore]) -> "Joined":
        table = self
        for key, wanted in where.items():
            field = table.field(key, "where")
            part = table.parts[field.part]
            is_picked = part.spread(picked_rows(part.listing, key, wanted), absent=False)
            table = table.at_rows(np.flatnonzero(is_picked))
        return table

    def carried(self, used: Collection[Field]) -> dict[str, pa.ChunkedArray]:
        columns, kept = {}, self.fields.keys() - set(used)
        for index, part in enumerate(self.parts):
            left_out = [at for at in range(len(part.listing.names)) if (index, at) not in kept]
            for name, column in part.listing.carried(left_out).items():
                columns[name] = part.spread_column(column)
        return columns

    def _texts(self, field: Field) -> pa.ChunkedArray:
        return self.ids(field).cast(pa.string())

    def filled_from_later_files(self, field: Field) -> "Joined":
        """Where this column is empty, it takes the value of a later file's column of its name."""
        name = self.name(field)
        later = [
            Field(index, part.listing.names.index(name))
            for index, part in enumerate(self.parts)
            if index > field.part and name in part.listing.names
        ]
        if not (later and self.is_missing(field).any()):
            return self
        filled = pc.coalesce(*map(self._texts, (field, *later))).fill_null("")
        listing, row, _ = self.parts[0]
        listing = (listing if row is None else listing.only(row)).with_column(name, filled)
        return replace(self, parts=(Part(listing, None), *self.parts[1:]))

    def joined(self, other: Listing, on: Mapping[str, str]) -> "Joined":
        """Each row gets the columns of the one row of `other` that has its key."""
        joined_by = tuple(self.field(name, "on") for name in on)
        ours = list(map(self.ids, joined_by))
        their_columns = [other.column(name, "on") for name in on.values()]
        theirs, key = [other.ids(at) for at in their_columns], " and ".join(on)
        row, repeats = keys.look_up(ours, theirs)
        if len(repeats):
            raise other.fault(
                f"the key {keys.spelled(theirs, repeats[0])} ({' and '.join(on.values())}) is "
                "repeated. Keep one row for each, or pick rows with `where`.",
                repeats,
            )
        if len(rows := np.flatnonzero(row == keys.UNMATCHED)):
            raise self.fault(
                f"{key} {keys.spelled(ours, rows[0])} is not in {other.name}. Add it there, or "
                "list it in `missing` if it stands for none.",
                rows,
            )
        repeated = {Field(len(self.parts), at) for at in their_columns}
        return Joined(
            (*self.parts, Part(other, None, joined_by).at_rows(row)), self.keys | repeated
        )
