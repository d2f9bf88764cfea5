"""Working on Arrow's columns with NumPy, without pandas, which is slow to import."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.compute.chunks import spans, threaded
from usn_gpu.support import machine

_POWERS_OF_TEN = 10 ** np.arange(1, 19)
_ROWS_AT_ONCE = 1 << 16


def as_numpy(column: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """For numbers without nulls."""
    return np.from_dlpack(column if isinstance(column, pa.Array) else column.combine_chunks())


def as_flags(column: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """For flags without nulls. The result may be changed."""
    return as_numpy(column.cast(pa.uint8())) > 0


def by_chunk(work: Callable[[pa.Array], pa.Array], column: pa.ChunkedArray) -> pa.ChunkedArray:
    """On all cores, since Arrow works on a column with one."""
    return pa.chunked_array(
        threaded(work, column.chunks or [column.combine_chunks()], machine.cores())
    )


def gathered(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """values[index], on all cores."""
    out = np.empty(len(index), values.dtype)

    def gather(span: slice) -> None:
        out[span] = values.take(index[span])

    threaded(gather, spans(len(index), _ROWS_AT_ONCE), machine.cores())
    return out


def bytes_of(chunk: pa.Array) -> np.ndarray:
    """All the text of an array, and perhaps of its neighbours."""
    return np.frombuffer(chunk.buffers()[2] or b"", np.uint8)


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column


def as_plain_integers(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """Text as int64, if that loses nothing. Codes such as 007 give None."""

    def parse(chunk: pa.Array) -> pa.Array:
        numbers = chunk.cast(pa.int64())
        values = as_numpy(numbers.drop_null())
        size = np.abs(values)
        largest = int(size.max(initial=0))
        more_digits = (
            np.count_nonzero(size >= power) for power in _POWERS_OF_TEN if power <= largest
        )
        needed = len(values) + sum(more_digits) + np.count_nonzero(values < 0)
        if (pc.sum(pc.binary_length(chunk)).as_py() or 0) != needed or largest >= 10**18:
            raise pa.ArrowInvalid
        return numbers

    try:
        parse(column[:100].combine_chunks())  # a failure is slow, so it should come early
        return by_chunk(parse, column)
    except pa.ArrowInvalid:
        return None
