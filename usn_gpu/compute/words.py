"""Counter-based random words (SplitMix64): word k of a stream depends on its key and k alone.

The CUDA kernels compute the same words, which is what makes the backends agree.
"""

import numpy as np

GAMMA = 0x9E3779B97F4A7C15
UNIT = 2.0**-53
_WORD_MASK = 2**64 - 1


def scramble(state: np.ndarray) -> np.ndarray:
    """Turn uint64 states into random words, in place."""
    shifted = state >> np.uint64(30)
    state ^= shifted
    state *= np.uint64(0xBF58476D1CE4E5B9)
    state ^= np.right_shift(state, np.uint64(27), out=shifted)
    state *= np.uint64(0x94D049BB133111EB)
    state ^= np.right_shift(state, np.uint64(31), out=shifted)
    return state


def strides(counters: np.ndarray) -> np.ndarray:
    """The distance of each counter's state from the start of its stream."""
    return counters.astype(np.uint64) * np.uint64(GAMMA)


def integers53(key: int, stride: np.ndarray, first: int = 0) -> np.ndarray:
    """Random integers below 2**53 for the counters behind `stride`, each moved on by `first`."""
    words = scramble(stride + np.uint64((key + first * GAMMA) & _WORD_MASK))
    words >>= np.uint64(11)
    return words.view(np.int64)


def uniforms(key: int, stride: np.ndarray, first: int = 0) -> np.ndarray:
    """Random floats in [0, 1), from the same words as `integers53`."""
    values = integers53(key, stride, first).astype(np.float64)
    values *= UNIT
    return values
