"""Filling tiles with households from a pool, and numbering their members."""

from typing import NamedTuple

import numpy as np

from usn_gpu.compute.jit import at, compiled
from usn_gpu.compute.loops import integer53, uniform
from usn_gpu.model.loops.people import STEPS_PER_YEAR


class DrawingTables(NamedTuple):
    """A pool whose households are sorted by size, ready to be drawn from."""

    thresholds: np.ndarray  # between sizes, for each number of residents left to house
    first: np.ndarray  # household of each size
    running: np.ndarray  # whole-number weights, summed from 0
    starts: np.ndarray  # each household's first member


@compiled
def fill(
    tables: DrawingTables,
    bounds: np.ndarray,
    keys: np.ndarray,
    member: np.ndarray,
    label: np.ndarray,
) -> None:
    thresholds, first, running, starts = tables
    for tile in range(len(bounds) - 1):
        place, stop = bounds[tile], bounds[tile + 1]
        while place < stop:
            row = at(min(stop - place, len(thresholds) - 1))
            quantile, size = uniform(keys[0], place), 1
            while thresholds[row, at(size)] <= quantile:
                size += 1
            low, count = first[at(size)], first[at(size + 1)] - first[at(size)]
            total = running[at(low + count)] - running[at(low)]
            point = running[at(low)] + np.int64(uniform(keys[1], place) * total)
            while count > 1:
                low += (count >> 1) * (running[at(low + (count >> 1))] <= point)
                count -= count >> 1
            for rank in range(size):
                member[at(place + rank)], label[at(place + rank)] = starts[at(low)] + rank, place
            place += size


@compiled
def number(
    group: np.ndarray,
    member: np.ndarray,
    residents: np.ndarray,
    cursors: np.ndarray,
    place: np.ndarray,
) -> None:
    """Count by group and tile; or, with room in `place`, list the places from those cursors on."""
    resident = 0
    for tile in range(len(residents)):
        for _ in range(residents[tile]):
            row = at(group[at(member[at(resident)])])
            if len(place):
                place[at(cursors[row, tile])] = resident
            cursors[row, tile] += 1
            resident += 1


@compiled
def add_birthdays(year: np.ndarray, key: np.uint64, age: np.ndarray) -> None:
    for person in range(len(year)):
        steps = integer53(key, person) & (STEPS_PER_YEAR - 1)
        age[person] = year[person] + (steps + 0.5) / STEPS_PER_YEAR
