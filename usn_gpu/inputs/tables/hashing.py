"""Telling millions of ids apart. Arrow's own hash tables wait for memory at every lookup."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from usn_gpu.compute.chunks import spans, threaded
from usn_gpu.compute.jit import at, compiled, prefetch
from usn_gpu.compute.loops import random_word
from usn_gpu.compute.words import scramble
from usn_gpu.inputs.tables.arrays import bytes_of
from usn_gpu.support import machine

_AHEAD, _ROWS_AT_ONCE, _SLOTS_PER_RUN = 32, 1 << 16, 2
_MULTIPLIER = 0x100000001B3  # FNV's prime
_NO_KEY = np.uint64(0)


class _Texts(NamedTuple):
    """Row r is data[offsets[r] : offsets[r + 1]]."""

    offsets: np.ndarray
    data: np.ndarray


@compiled
def _find_first_rows(values: np.ndarray, table: np.ndarray, first_row: np.ndarray) -> None:
    """A value's low bits are its slot in `table`, which holds its first row, or else -1."""
    mask, last = len(table) - 1, len(values) - 1
    for row in range(len(values)):
        prefetch(table, values[at(min(row + 2 * _AHEAD, last))] & mask)
        prefetch(values, table[at(values[at(min(row + _AHEAD, last))] & mask)])
        slot = values[row] & mask
        while True:
            first = row if table[at(slot)] < 0 else table[at(slot)]
            if values[at(first)] == values[row]:
                break
            slot = (slot + 1) & mask
        table[at(slot)] = first_row[row] = first


@compiled
def _number_in_place(first_row: np.ndarray) -> None:
    count = 0
    for row in range(len(first_row)):
        prefetch(first_row, first_row[at(min(row + _AHEAD, len(first_row) - 1))])
        first, first_row[row] = first_row[row], count
        first_row[row] = first_row[at(first)]
        count += first == row


def _first_rows(values: np.ndarray, slots: int) -> np.ndarray:
    table = np.full(1 << (slots - 1).bit_length(), -1, np.int32)
    first_row = np.empty(len(values), np.int32)
    _find_first_rows(values, table, first_row)
    return first_row


def _slots_for(values: np.ndarray) -> int:
    # Members of one household stand together as a rule, so there are fewer runs than rows.
    return _SLOTS_PER_RUN * (1 + int(np.count_nonzero(values[1:] != values[:-1])))


def number_integers(values: np.ndarray) -> np.ndarray:
    """int32 numbers from 0, in the order in which the values first appear."""
    span, slots = int(values.max()) - int(values.min()) + 1, _slots_for(values)
    if span > slots:  # otherwise each has a slot of its own. Scrambling keeps them distinct.
        values = scramble(values.astype(np.uint64)).view(np.int64)
    number = _first_rows(values, min(span, slots))
    _number_in_place(number)
    return number


@compiled
def _fingerprint(texts: _Texts, first: int, stop: int, out: np.ndarray) -> None:
    offsets, data = texts
    for row in range(at(first), at(stop)):
        word = np.int64(offsets[row + at(1)] - offsets[row])
        for place in range(at(offsets[row]), at(offsets[row + at(1)])):
            word = word * _MULTIPLIER + data[place]
        out[row] = random_word(_NO_KEY, word)


@compiled
def _all_equal_their_first(texts: _Texts, first: int, stop: int, first_row: np.ndarray) -> bool:
    (offsets, data), differences = texts, 0
    for row in range(first, stop):
        prefetch(offsets, first_row[at(min(row + 2 * _AHEAD, stop - 1))])
        prefetch(data, offsets[at(first_row[at(min(row + _AHEAD, stop - 1))])])
        other = first_row[at(row)]
        start, other_start = offsets[at(row)], offsets[at(other)]
        length = offsets[at(row + 1)] - start
        if length != offsets[at(other + 1)] - other_start:
            return False
        for place in range(length):
            differences |= data[at(start + place)] ^ data[at(other_start + place)]
    return differences == 0


def first_rows_of_texts(column: pa.ChunkedArray) -> np.ndarray | None:
    """Where each row's text first appears; None if two texts happen to share a fingerprint."""
    is_large = column.nbytes >= 2**31
    whole = pa.concat_arrays((column.cast(pa.large_string()) if is_large else column).chunks)
    offsets = np.frombuffer(whole.buffers()[1], np.int64 if is_large else np.int32, len(whole) + 1)
    texts, fingerprints = _Texts(offsets, bytes_of(whole)), np.empty(len(whole), np.int64)
    pieces, cores = spans(len(whole), _ROWS_AT_ONCE), machine.cores()
    threaded(lambda rows: _fingerprint(texts, rows.start, rows.stop, fingerprints), pieces, cores)
    found = _first_rows(fingerprints, _slots_for(fingerprints))
    is_right = threaded(
        lambda rows: _all_equal_their_first(texts, rows.start, rows.stop, found), pieces, cores
    )
    return found if all(is_right) else None
