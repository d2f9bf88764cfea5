"""Vectorised matching within tiles. Every array here is sorted by tile."""

import numpy as np

ORDER_STEPS = 1 << 12
_BANDS = 256


def sort_within_tiles(tile: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The stable permutation that sorts by tile, then by an order below ORDER_STEPS."""
    keys = (tile * ORDER_STEPS + order) << 31 | np.arange(len(tile))
    keys.sort()
    return keys & (2**31 - 1)


def run_starts(is_first: np.ndarray) -> np.ndarray:
    """For each element, the index at which its run begins."""
    return np.maximum.accumulate(np.where(is_first, np.arange(len(is_first)), 0))


def firsts(values: np.ndarray) -> np.ndarray:
    """Whether each element differs from the one before."""
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return is_first


def pair_neighbours(tile: np.ndarray, band: np.ndarray) -> np.ndarray:
    """The indices i paired with i + 1: neighbours in one tile, at most one band apart."""
    breaks = firsts(tile)
    breaks[1:] |= np.abs(np.diff(band)) > 1
    return np.flatnonzero((np.arange(len(tile)) - run_starts(breaks)) & 1) - 1


def apportion(
    room: np.ndarray, tile: np.ndarray, wanted: np.ndarray, phase: np.ndarray
) -> np.ndarray:
    """Spread each tile's `wanted` units evenly over its elements' room, as far as that goes.

    `phase`, in [0, 1) for each tile, shifts the pattern so that no position is favoured.
    """
    total = np.bincount(tile, room, len(wanted)).astype(np.int64)
    wanted = np.clip(wanted, 0, total)[tile]
    reached = np.cumsum(room) - (np.cumsum(total) - total)[tile]
    shift, divisor = (phase * total).astype(np.int64)[tile], np.maximum(total, 1)[tile]
    return (reached * wanted + shift) // divisor - ((reached - room) * wanted + shift) // divisor


def fill_slots(
    child_tile: np.ndarray, child_band: np.ndarray, slot_tile: np.ndarray, slot_band: np.ndarray
) -> np.ndarray:
    """Give each child, oldest first, the oldest free slot of a higher band in its tile, or -1.

    If child k may take the first limit[k] slots, the number taken after it is
    min(taken[k - 1] + 1, limit[k]), which unrolls into a running minimum.
    """
    slot_keys = slot_tile * _BANDS + (_BANDS - 1 - slot_band.astype(np.int64))
    first_slot = np.searchsorted(slot_keys, child_tile * _BANDS)
    child_keys = child_tile * _BANDS + (_BANDS - 1 - child_band.astype(np.int64))
    limit = np.searchsorted(slot_keys, child_keys) - first_slot
    is_first = firsts(child_tile)
    rank = np.arange(1, len(child_tile) + 1) - run_starts(is_first)
    restart = child_tile << 33  # makes the running minimum begin anew in each tile
    taken = rank + np.minimum(np.minimum.accumulate(limit - rank - restart) + restart, 0)
    before = np.where(is_first, 0, np.roll(taken, 1))
    return np.where(taken > before, first_slot + taken - 1, -1)
