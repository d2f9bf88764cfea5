"""Filling tiles with households from a pool, and numbering their members."""

from typing import NamedTuple

import numpy as np

from usn_gpu.compute.jit import at, compiled, helper
from usn_gpu.compute.loops import integer53, uniform
from usn_gpu.model.loops.people import STEPS_PER_YEAR

# A band's pull is _GAIN times its relative lack among those left to house. _CAUTION, in residents,
# keeps the last homes of a tile from favouring any size. These are part of what a seed means.
_GAIN, _CAUTION, _STRONGEST_PULL = 1.5, 20, 4.0
_LUCK = 4.0  # the range of the lot that is added to a difference in merit
_APPLICANTS_PER_UNEVENNESS, _MOST_APPLICANTS = 2, 32


class DrawingTables(NamedTuple):
    """A pool whose households are sorted by size, ready to be drawn from."""

    thresholds: np.ndarray  # between sizes, for each number of residents left to house
    first: np.ndarray  # household of each size
    running: np.ndarray  # whole-number weights, summed from 0
    starts: np.ndarray  # each household's first member


class AgeTargets(NamedTuple):
    """What `fill_by_age` steers towards."""

    band: np.ndarray  # of each member of the pool
    overall: np.ndarray  # each band's share of all people, above 0
    shares: np.ndarray  # (tiles, bands)


@helper
def _draw(tables: DrawingTables, left: int, keys: np.ndarray, word: int) -> int:
    """A household for a tile with so many residents left to house."""
    thresholds, first, running, _ = tables
    row, quantile, size = at(min(left, len(thresholds) - 1)), uniform(keys[0], word), 1
    while thresholds[row, at(size)] <= quantile:
        size += 1
    low, count = first[at(size)], first[at(size + 1)] - first[at(size)]
    total = running[at(low + count)] - running[at(low)]
    point = running[at(low)] + np.int64(uniform(keys[1], word) * total)
    while count > 1:
        low += (count >> 1) * (running[at(low + (count >> 1))] <= point)
        count -= count >> 1
    return low


@helper
def _move_in(
    starts: np.ndarray, household: int, place: int, member: np.ndarray, label: np.ndarray
) -> int:
    """Return the next free place."""
    size = starts[at(household + 1)] - starts[at(household)]
    for rank in range(size):
        member[at(place + rank)], label[at(place + rank)] = starts[at(household)] + rank, place
    return place + size


@compiled
def fill(
    tables: DrawingTables,
    bounds: np.ndarray,
    keys: np.ndarray,
    member: np.ndarray,
    label: np.ndarray,
) -> None:
    for tile in range(len(bounds) - 1):
        place, stop = bounds[tile], bounds[tile + 1]
        while place < stop:
            household = _draw(tables, stop - place, keys, place)
            place = _move_in(tables.starts, household, place, member, label)


@compiled
def fill_by_age(
    tables: DrawingTables,
    targets: AgeTargets,
    bounds: np.ndarray,
    keys: np.ndarray,
    room: np.ndarray,
    member: np.ndarray,
    label: np.ndarray,
) -> None:
    """Several households apply for each home. The odds favour the ages that the tile lacks."""
    starts, (band, overall, shares) = tables.starts, targets
    needed, pull = room[0], room[1]
    for tile in range(len(bounds) - 1):
        place, stop = bounds[tile], bounds[tile + 1]
        for each in range(len(overall)):
            needed[each] = shares[tile, each] * (stop - place)
        while place < stop:
            left, unevenness = stop - place, 0.0
            for each in range(len(overall)):
                excess = (needed[each] / overall[each] - left) / (left + _CAUTION)
                pull[each] = min(max(_GAIN * excess, -_STRONGEST_PULL), _STRONGEST_PULL)
                unevenness += overall[each] * pull[each] * pull[each]
            applicants = 2 + min(int(_APPLICANTS_PER_UNEVENNESS * unevenness), _MOST_APPLICANTS - 2)
            chosen, merit_of_chosen = 0, -np.inf
            for word in range(_MOST_APPLICANTS * place, _MOST_APPLICANTS * place + applicants):
                household, merit = _draw(tables, left, keys, word), 0.0
                for person in range(at(starts[at(household)]), at(starts[at(household + 1)])):
                    merit += pull[at(band[person])]
                if merit - merit_of_chosen > _LUCK * (uniform(keys[2], word) - 0.5):
                    chosen, merit_of_chosen = household, merit
            for person in range(at(starts[at(chosen)]), at(starts[at(chosen + 1)])):
                needed[at(band[person])] -= 1
            place = _move_in(starts, chosen, place, member, label)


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
