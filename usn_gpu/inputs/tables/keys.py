"""Ids in tables: numbering them, and finding one table's in another."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.compute.chunks import threaded
from usn_gpu.inputs.tables.arrays import (
    as_flags,
    as_numpy,
    as_plain_integers,
    bytes_of,
    decoded,
    gathered,
)
from usn_gpu.support import machine
from usn_gpu.support.to_arrow import arrow, text_array

NONE, UNMATCHED = -1, -2
_MOST_SPREAD = 4  # ids that lie this close together need no hashing, which is many times slower
_WITH_EXPONENT = r"^[1-9](\.[0-9]+)?[eE]\+?(0*[0-9]|0*1[0-4])$"  # below 1e15, and so exact
_MOST_HASHED_AT_ONCE = 50_000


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
    # Members of one household stand together as a rule, so each run is looked up once.
    is_first = np.append(True, label[1:] != label[:-1])
    heads, run = label[is_first], np.cumsum(is_first, dtype=np.int32) - 1
    if (heads[1:] > heads[:-1]).all():
        return run
    if (span := int(heads.max()) - int(heads.min())) >= _MOST_SPREAD * len(label):
        return as_numpy(pc.dictionary_encode(arrow(heads)).indices).take(run)
    heads, runs = heads - heads.min(), np.arange(len(heads), dtype=np.int32)
    first = np.full(span + 1, len(heads), np.int32)
    np.minimum.at(first, heads, runs)
    first = gathered(first, heads)
    return gathered(gathered(np.cumsum(first == runs, dtype=np.int32) - 1, first), run)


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


class _Runs(NamedTuple):
    """Of equal neighbours among texts."""

    heads: pa.Array
    is_head: np.ndarray
    ending: np.ndarray  # of each head: one byte that follows from its last two


def _runs(chunk: pa.Array) -> _Runs:
    is_head = np.append(True, as_flags(pc.not_equal(chunk[1:], chunk[:-1])))
    heads = chunk.take(arrow(np.flatnonzero(is_head)))
    offsets = np.frombuffer(heads.buffers()[1], np.int32, len(heads) + 1)
    padded, length = np.append(np.zeros(2, np.uint8), bytes_of(heads)), np.diff(offsets)
    last, before = padded[offsets[1:] + 1] * (length > 0), padded[offsets[1:]] * (length > 1)
    return _Runs(heads, is_head, last + before * np.uint8(16))


def _labels_of_many_texts(column: pa.ChunkedArray) -> np.ndarray:
    """Texts are hashed in heaps by their endings, since small tables of hashes are far faster."""
    runs = threaded(_runs, [chunk for chunk in column.chunks if len(chunk)], machine.cores())
    heads = pa.concat_arrays([each.heads.cast(pa.large_string()) for each in runs])
    ending = np.concatenate([each.ending for each in runs])
    order, label = np.argsort(ending, kind="stable"), np.empty(len(heads), np.int64)
    bounds = np.unique(np.cumsum(np.append(0, np.bincount(ending))))

    def hash_heap(heap: tuple[int, int]) -> None:
        rows = order[slice(*heap)]
        label[rows] = heap[0] + as_numpy(pc.dictionary_encode(heads.take(arrow(rows))).indices)

    threaded(hash_heap, pairwise(bounds), machine.cores())
    is_head = np.concatenate([each.is_head for each in runs])
    return gathered(label, np.cumsum(is_head, dtype=np.int32) - 1)


def labels(column: pa.ChunkedArray) -> np.ndarray:
    """A whole number from 0 for each id, alike for equal ids, and NONE for a null."""
    if column.null_count:
        label = np.full(len(column), NONE, np.int64)
        if column.null_count < len(column):
            label[as_flags(column.is_valid())] = labels(column.drop_null())
        return label
    if pa.types.is_integer(column.type) and (values := as_numpy(column)).min() >= 0:
        return values
    if pa.types.is_string(column.type) and len(column) > _MOST_HASHED_AT_ONCE:
        return _labels_of_many_texts(column)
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
