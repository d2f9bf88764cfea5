"""Fill each tile with whole households from a pool, to exactly its residents.

A place is a resident's number, counted tile after tile. Every random word belongs to a place.
"""

from functools import lru_cache

import numpy as np

from usn_gpu.compute.chunks import threaded, together, weighted_spans
from usn_gpu.compute.jit import at, compiled
from usn_gpu.compute.loops import integer53, uniform
from usn_gpu.inputs.bands import Bands
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.inputs.survey import Pool
from usn_gpu.model.decay import round_to_24_bits
from usn_gpu.model.people import STEPS_PER_YEAR, People, draw_fitness, draw_sexes, layout
from usn_gpu.model.pool import size_law
from usn_gpu.model.streams import Stream, stream_keys

_CHUNK = 1 << 15


@lru_cache(maxsize=2)
def _tables(pool: Pool) -> tuple:
    first = np.searchsorted(pool.size, np.arange(pool.size[-1] + 2))
    share = pool.weight / np.bincount(pool.size, pool.weight)[pool.size]
    running = np.append(0, np.cumsum(np.rint(share * 2.0**26).astype(np.int64)))
    thresholds = np.cumsum(round_to_24_bits(size_law(pool)), axis=1)
    return thresholds / thresholds[:, -1:], first, running, np.append(0, np.cumsum(pool.size))


@compiled
def _fill(
    tables: tuple, bounds: np.ndarray, keys: np.ndarray, member: np.ndarray, label: np.ndarray
) -> None:
    thresholds, first, running, starts = tables
    for tile in range(len(bounds) - 1):
        place, stop = bounds[tile], bounds[tile + 1]
        while place < stop:
            row, quantile, size = (
                at(min(stop - place, len(thresholds) - 1)),
                uniform(keys[0], place),
                1,
            )
            while thresholds[row, at(size)] <= quantile:
                size += 1
            low, count = first[at(size)], first[at(size + 1)] - first[at(size)]
            total = running[at(low + count)] - running[at(low)]
            point = running[at(low)] + np.int64(uniform(keys[1], place) * total)
            while count > 1:
                low += (count >> 1) * (running[at(low + (count >> 1))] <= point)
                count -= count >> 1
            for own in range(size):
                member[at(place + own)], label[at(place + own)] = starts[at(low)] + own, place
            place += size


def fill_tiles(
    pool: Pool, residents: np.ndarray, seed: int, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the pool's member who takes it, and the first place of their household."""
    bounds, tables = np.append(0, np.cumsum(residents)), _tables(pool)
    member, label = np.empty((2, bounds[-1]), np.int32)
    keys = np.array(stream_keys(seed, Stream.POOL, 2), np.uint64)
    threaded(
        lambda tiles: _fill(tables, bounds[tiles.start : tiles.stop + 1], keys, member, label),
        weighted_spans(residents, _CHUNK),
        threads,
    )
    return member, label


@compiled
def _number(
    group: np.ndarray,
    member: np.ndarray,
    residents: np.ndarray,
    cursors: np.ndarray,
    place: np.ndarray,
) -> None:
    """Count by group and tile; or, with room in `place`, list the places from those cursors on."""
    own = 0
    for tile in range(len(residents)):
        for _ in range(residents[tile]):
            row = at(group[at(member[at(own)])])
            if len(place):
                place[at(cursors[row, tile])] = own
            cursors[row, tile] += 1
            own += 1


def _by_group(
    pool: Pool, member: np.ndarray, residents: np.ndarray, bands: Bands
) -> tuple[np.ndarray, np.ndarray]:
    """The counts by mixing group and tile, and the places in that order."""
    group, place = bands.of(pool.year), np.empty(len(member), np.int32)
    counts = np.zeros((len(bands), len(residents)), np.int64)
    _number(group, member, residents, counts, place[:0])
    _number(group, member, residents, np.cumsum(counts).reshape(counts.shape) - counts, place)
    return counts, place


@compiled
def _add_birthdays(year: np.ndarray, key: np.uint64, age: np.ndarray) -> None:
    for person in range(len(year)):
        steps = integer53(key, person) & (STEPS_PER_YEAR - 1)
        age[person] = year[person] + (steps + 0.5) / STEPS_PER_YEAR


def people_in_households(
    scenario: Scenario, pool: Pool, seed: int, threads: int
) -> tuple[People, np.ndarray, np.ndarray]:
    """The people, a label that housemates share, and everyone's role."""
    residents, spec = scenario.territory.residents, scenario.config.friendship.fitness
    member, label = fill_tiles(pool, residents, seed, threads)
    (counts, place), (fitness, unit) = together(
        threads,
        lambda: _by_group(pool, member, residents, scenario.mixing_bands),
        lambda: draw_fitness(spec, len(member), seed, threads),
    )
    member, age = member.take(place), np.empty(len(member), np.float32)
    _add_birthdays(pool.year.take(member), np.uint64(*stream_keys(seed, Stream.AGES, 1)), age)
    sex = pool.sex.take(member) if pool.sex[0] >= 0 else draw_sexes(age, scenario.ages, seed)
    tile, group, starts = layout(counts)
    people = People(tile, age, group, fitness, unit, starts, sex)
    return people, label.take(place), pool.role.take(member)
