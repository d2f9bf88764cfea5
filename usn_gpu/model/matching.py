"""Households from a pool among people who have their ages already.

Each tile is filled from the pool as usual, and its real people take those places in order of age.
"""

import numpy as np

from usn_gpu.compute.order import order_by, ranks_within
from usn_gpu.inputs.households import UNPLACED, VARIOUS
from usn_gpu.inputs.survey import ADULT, Pool
from usn_gpu.model.filling import fill_tiles
from usn_gpu.model.people import People
from usn_gpu.model.streams import Stream, words

_MOST_YEARS_OFF = 6  # beyond this, a household's roles no longer say who is whose parent


def _sexes_of_places(
    wanted: np.ndarray, people: People, tile: np.ndarray, tie: np.ndarray
) -> np.ndarray:
    """As the pool has them, but for the few changes that give each tile its real numbers."""
    assert people.sex is not None
    women = np.bincount(people.tile, people.sex == 0)
    sex = np.empty_like(wanted)
    sex[order_by(2 * tile + (wanted > 0), tie)] = ranks_within(np.bincount(tile)) >= women[tile]
    return sex


def match_to_pool(
    people: People, pool: Pool, residents: np.ndarray, seed: int, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """A label that housemates share, and everyone's role."""
    member, label = fill_tiles(pool, residents, seed, threads)
    tile, year = np.arange(len(residents)).repeat(residents), pool.year.take(member)
    tie = words(seed, Stream.POOL, 2, np.arange(len(people)))
    wanted, found = tile << 8 | year, people.tile.astype(np.int64) << 8 | people.age.astype(int)
    if people.sex is not None and pool.sex[0] >= 0:
        wanted |= _sexes_of_places(pool.sex.take(member), people, tile, tie).astype(int) << 7
        found |= people.sex.astype(int) << 7
    person = np.empty(len(people), np.intp)
    person[order_by(wanted)] = order_by(found, tie)
    age, role = people.age.take(person), pool.role.take(member)

    def in_household_with(chosen: np.ndarray) -> np.ndarray:
        marked = np.zeros(len(label), bool)
        marked[label[chosen]] = True
        return marked.take(label)

    # Children who are left to themselves join an adult of their tile.
    alone, adults = np.flatnonzero(~in_household_with(age >= ADULT)), np.flatnonzero(age >= ADULT)
    counts = np.bincount(tile[adults], minlength=len(residents))
    lost, alone = alone[counts[tile[alone]] == 0], alone[counts[tile[alone]] > 0]
    host = (np.cumsum(counts) - counts)[tile[alone]] + tie[label[alone]] % counts[tile[alone]]
    label[alone] = label[adults[host]]
    is_odd = (np.abs(age - year) > _MOST_YEARS_OFF) & (np.bincount(label).take(label) > 1)
    is_odd[alone] = True
    role[in_household_with(is_odd)] = VARIOUS
    label[lost], role[lost] = lost, UNPLACED
    by_person = np.empty_like(label), np.empty_like(role)
    by_person[0][person], by_person[1][person] = label, role
    return by_person
