"""Ids in tables: numbering them, and finding one table's in another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.inputs.tables.arrays import (
    as_flags,
    as_numpy,
    as_plain_integers,
    decoded,
    gathered,
)
from usn_gpu.support.to_arrow import arrow, text_array

NONE, UNMATCHED = -1, -2
_MOST_SPREAD = 4  # ids that lie this close together need no hashing, which is many times slower
_WITH_EXPONENT = r"^[1-9](\.[0-9]+)?[eE]\+?(0*[0-9]|0*1[0-4])$"  # below 1e15, and so exact
_MOST_FOR_ARROW = 100_000  # ids; fewer are not worth compiling our own loops for


def comparable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """As int64 where that loses nothing, and otherwise as text."""
    column = decoded(column)
    if pa.types.is_string(column.type):
        return column if (integers := as_plain_integers(column)) is None else integers
    try:
        return column.cast(pa.int64())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return column.cast(pa.string())


def loosened(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """As text in which 0100, 100.0 and 1e+02 are alike, as they are to a spreadsheet and to R."""
    texts = pc.utf8_trim_whitespace(column.cast(pa.string()))
    has_exponent = pc.match_substring_regex(texts, _WITH_EXPONENT)
    if pc.any(has_exponent).as_py():
        numbers = pc.if_else(has_exponent, texts, None).cast(pa.float64())
        whole = pc.if_else(pc.equal(numbers, pc.floor(numbers)), numbers, None).cast(pa.int64())
        texts = pc.coalesce(whole.cast(pa.string()), texts)
    return pc.replace_substring_regex(texts, r"^0*([0-9]+)(\.0*)?$", r"\1")


def _numbered_integers(label: np.ndarray) -> np.ndarray:
    if len(label) <= _MOST_FOR_ARROW:
        return as_numpy(pc.dictionary_encode(arrow(label)).indices).copy()
    from usn_gpu.inputs.tables.hashing import number_integers

    return number_integers(label)


def numbered(parts: Sequence[np.ndarray]) -> np.ndarray:
    """int32 numbers for a compound id, from 0 as they first appear. NONE in a part gives NONE."""
    if not len(parts[0]):
        return np.empty(0, np.int32)
    is_known = np.logical_and.reduce([part >= 0 for part in parts])
    if not is_known.all():
        number = np.full(len(is_known), NONE, np.int32)
        number[is_known] = numbered([part[is_known] for part in parts])
        return number
    number = _numbered_integers(parts[0])
    for part in parts[1:]:
        number = _numbered_integers(number.astype(np.int64) << 32 | _numbered_integers(part))
    return number


def labels(column: pa.ChunkedArray) -> np.ndarray:
    """A whole number from 0 for each id, alike for equal ids, and NONE for a null."""
    if column.null_count:
        label = np.full(len(column), NONE, np.int64)
        if column.null_count < len(column):
            label[as_flags(column.is_valid())] = labels(column.drop_null())
        return label
    if pa.types.is_integer(column.type) and (values := as_numpy(column)).min() >= 0:
        return values
    if pa.types.is_string(column.type) and len(column) > _MOST_FOR_ARROW:
        from usn_gpu.inputs.tables.hashing import first_rows_of_texts

        if (first_row := first_rows_of_texts(column)) is not None:
            return first_row
    return as_numpy(pc.dictionary_encode(column.combine_chunks()).indices)


def shared_labels(
    one: Sequence[pa.ChunkedArray], other: Sequence[pa.ChunkedArray]
) -> list[np.ndarray]:
    """`labels` for the compound ids of two tables, alike where the ids are."""
    parts = []
    for left, right in zip(one, other, strict=True):
        if left.type != right.type:
            left, right = left.cast(pa.string()), right.cast(pa.string())
        parts.append(labels(pa.chunked_array([*left.chunks, *right.chunks], left.type)))
    label = parts[0]
    if parts[1:] or label.max() > _MOST_SPREAD * len(label):
        label = numbered(parts)
    return np.split(label, [len(one[0])])


class Found(NamedTuple):
    row: np.ndarray  # of each id among the others: NONE for a null, UNMATCHED if it is not there
    repeats: np.ndarray  # the rows of an id that the others have twice, if any


def _look_up(ids: Sequence[pa.ChunkedArray], among: Sequence[pa.ChunkedArray]) -> Found:
    wanted, offered = shared_labels(ids, among)
    row_of = np.full(max(wanted.max(), offered.max()) + 2, UNMATCHED, np.int32)
    rows = np.arange(len(offered), dtype=np.int32)
    row_of[offered] = rows
    row_of[NONE] = NONE
    repeated = offered[(gathered(row_of, offered) != rows) & (offered >= 0)]
    return Found(
        gathered(row_of, wanted), rows[offered == repeated[0]] if len(repeated) else rows[:0]
    )


def look_up(ids: Sequence[pa.ChunkedArray], among: Sequence[pa.ChunkedArray]) -> Found:
    """Each is a compound id, with a column for each of its parts."""
    found = _look_up(ids, among)
    is_text = any(pa.types.is_string(column.type) for column in (*ids, *among))
    if is_text and not len(found.repeats) and (found.row == UNMATCHED).any():
        loosely = _look_up(list(map(loosened, ids)), list(map(loosened, among)))
        return found if len(loosely.repeats) else loosely
    return found


def spelled(ids: Sequence[pa.ChunkedArray], row: int) -> str:
    return ", ".join(repr(str(column[int(row)].as_py())[:60]) for column in ids)


def concatenated(parts: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray:
    if not parts[1:]:
        return parts[0]
    return comparable(pc.binary_join_element_wise(*(part.cast(pa.string()) for part in parts), ""))


def equals(column: pa.ChunkedArray, number: int) -> np.ndarray:
    value = (
        text_array([str(number)]) if pa.types.is_string(column.type) else arrow(np.array([number]))
    )
    return as_flags(pc.is_in(column, value))
