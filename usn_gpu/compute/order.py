"""Stable ordering by whole numbers, through a plain sort: many times as fast as argsort."""

import numpy as np


def order_by(key: np.ndarray, tie: np.ndarray | None = None) -> np.ndarray:
    """The indices that sort keys below 2**32. Equal ones go by `tie`: random words of 53 bits."""
    index_bits = len(key).bit_length()
    packed = key.astype(np.int64)
    if tie is not None:
        spare = min(63 - index_bits - int(key.max(initial=0)).bit_length(), 53)
        packed = packed << spare | tie >> 53 - spare
    packed <<= index_bits
    packed |= np.arange(len(key))
    packed.sort()
    packed &= (1 << index_bits) - 1
    return packed


def ranks_within(sizes: np.ndarray) -> np.ndarray:
    """0, 1, ... within each of the runs that have these sizes."""
    return np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes).repeat(sizes)
