"""Several files as one table: appended below each other, and joined side by side."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.compute.chunks import spans, threaded
from usn_gpu.config.sections import OneOrMore
from usn_gpu.errors import InputError, some
from usn_gpu.inputs.tables import keys
from usn_gpu.inputs.tables.carried import carried, merges_ids
from usn_gpu.inputs.tables.cells import emptied
from usn_gpu.inputs.tables.keys import NONE
from usn_gpu.inputs.tables.listing import Listing, find_column, picked_rows
from usn_gpu.inputs.tables.vocabulary import word
from usn_gpu.support import machine
from usn_gpu.support.spelling import LINES_PER_FILE
from usn_gpu.support.to_arrow import arrow


def _gathered(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return values[index], on all cores."""
    out = np.empty(len(index), values.dtype)

    def gather(span: slice) -> None:
        out[span] = values.take(index[span])

    threaded(gather, spans(len(index), 1 << 16), machine.cores())
    return out


def appended(parts: Sequence[Listing]) -> Listing:
    """Put tables below each other by their columns' names. One that a file lacks is empty there."""
    first = parts[0]
    if not parts[1:]:
        return first
    more = dict.fromkeys(name for part in parts for name in part.names if name not in first.names)
    names = [*first.names, *more]
    is_text = any(part.is_text for part in parts)
    columns = []
    for at, name in enumerate(names):
        places = [
            at if part.names == names else part.names.index(name) if name in part.names else None
            for part in parts
        ]
        kinds = {part.table[i].type for part, i in zip(parts, places, strict=True) if i is not None}
        kind = kinds.pop() if len(kinds) == 1 and not is_text else pa.string()
        chunks = []
        for part, place in zip(parts, places, strict=True):
            if place is None:
                chunks.append(pa.nulls(len(part), kind))
            else:
                column = part.table[place]
                chunks += (column if column.type == kind else part.texts(place)).chunks
        columns.append(pa.chunked_array(chunks, kind))
    return replace(
        first,
        name=some((part.name for part in parts), 3),
        table=pa.Table.from_arrays(columns, names),
        lines=np.concatenate([part.lines + at * LINES_PER_FILE for at, part in enumerate(parts)]),
        is_text=is_text,
        is_encoding_guessed=any(part.is_encoding_guessed for part in parts),
        files=tuple(part.name for part in parts),
    )


class Part(NamedTuple):
    """One file of a joined table. All its rows are in use."""

    listing: Listing
    row: np.ndarray | None  # of the listing for each of the table's, or NONE; None if the same
    joined_by: "tuple[Field, ...]" = ()  # the earlier columns that hold its key

    def spread(self, values: np.ndarray, absent: float = NONE) -> np.ndarray:
        """Turn a value for each row of the file into one for each row of the table."""
        if self.row is None:
            return values
        return _gathered(np.append(values, np.array(absent, values.dtype)), self.row)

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
        return self._replace(listing=listing, row=_gathered(new_row, row))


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
        """The columns with their names. In a clash of names the earlier file's column stands."""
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
        listing, row, _ = self.parts[field.part]
        if len(rows := np.flatnonzero(listing.is_missing(field.at))):
            raise listing.fault(problem, rows)
        if row is not None and len(rows := np.flatnonzero(row == NONE)):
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
        """Number an id, or a compound one, from 0 as int32. NONE stands where there is none."""
        for _, row, joined_by in self.parts:
            if row is not None and joined_by == tuple(fields):  # a join has told them apart already
                return keys.numbered([row])
        parts = [(self.parts[field.part], field.at) for field in fields]
        return keys.numbered(
            [part.spread(keys.members(part.listing.ids(at))) for part, at in parts]
        )

    def at_rows(self, rows: np.ndarray) -> "Joined":
        """Keep these rows, each as often as it is listed."""
        return replace(self, parts=tuple(part.at_rows(rows) for part in self.parts))

    def head(self, count: int) -> "Joined":
        """The first rows."""
        parts = []
        for listing, row, _ in self.parts:
            if row is None:
                parts.append(Part(listing.between(0, count), None))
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

    def carried(self, used: Collection[Field]) -> tuple[dict, dict]:
        """Return the other columns by name; and their ids, where their numbers lose some."""
        columns, ids = {}, {}
        kept = self.fields.keys() - set(used)
        for index, part in enumerate(self.parts):
            listing = part.listing
            left_out = [at for at in range(len(listing.names)) if (index, at) not in kept]
            for at, (name, column) in carried(listing, left_out).items():
                columns[name] = part.spread_column(column)
                if listing.is_text and merges_ids(listing.cells(at), column):
                    ids[name] = part.spread_column(listing.ids(at))
        return columns, ids

    def _texts(self, field: Field) -> pa.ChunkedArray:
        part = self.parts[field.part]
        return emptied(part.spread_column(part.listing.texts(field.at)), self.is_missing(field))

    def filled_from_later_files(self, field: Field) -> "Joined":
        """Fill a column's empty cells from a later file's column of the same name."""
        name = self.name(field)
        later = [
            Field(index, part.listing.names.index(name))
            for index, part in enumerate(self.parts)
            if index > field.part and name in part.listing.names
        ]
        if not (later and self.is_missing(field).any()):
            return self
        filled = pc.coalesce(*map(self._texts, (field, *later)))
        listing, row, _ = self.parts[0]
        listing = (listing if row is None else listing.only(row)).with_column(name, filled)
        return replace(self, parts=(Part(listing, None), *self.parts[1:]))

    def joined(self, other: Listing, on: Mapping[str, str]) -> "Joined":
        """Each row gets the columns of the one row of `other` that has its key."""
        joined_by = tuple(self.field(name, "on") for name in on)
        ours = list(map(self.ids, joined_by))
        their_columns = [other.column(name, "on") for name in on.values()]
        key = " and ".join(on)
        row = other.rows_with(ours, their_columns)
        if len(rows := np.flatnonzero(row == keys.UNMATCHED)):
            raise self.fault(
                f"{key} {keys.spelled(ours, rows[0])} is not in {other.name}. Add it there, or "
                "list it in `missing` if it stands for none.",
                rows,
            )
        repeated = {Field(len(self.parts), at) for at in their_columns}
        is_told_apart = not any(keys.is_minus_one(other.ids(at)).any() for at in their_columns)
        part = Part(other, None, joined_by if is_told_apart else ()).at_rows(row)
        return Joined((*self.parts, part), self.keys | repeated)
