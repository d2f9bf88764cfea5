"""Making Arrow's arrays. `pyarrow.array` would import pandas, which slows every command."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa


def arrow(values: np.ndarray, is_null: np.ndarray | None = None) -> pa.Array:
    kind, values = pa.from_numpy_dtype(values.dtype), np.ascontiguousarray(values)
    valid = None if is_null is None else pa.py_buffer(np.packbits(~is_null, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [valid, pa.py_buffer(values)])


def text_array(texts: Sequence[str]) -> pa.Array:
    encoded = list(map(str.encode, texts))
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(texts), *map(pa.py_buffer, (offsets, b"".join(encoded))))
