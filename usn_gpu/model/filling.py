"""Fill each tile with whole households from a pool, to exactly its residents.

A place is a resident's number, counted tile after tile. Every random word belongs to a place.
"""

from typing import NamedTuple

import numpy as np

from usn_gpu.compute.chunks import threaded, together, weighted_spans
from usn_gpu.model.households import Housing
from usn_gpu.model.loops import filling as loops
from usn_gpu.model.people import People, draw_fitness, draw_sexes, layout
from usn_gpu.model.pool import FittedPool
from usn_gpu.model.streams import Stream, stream_keys
from usn_gpu.scenario import Scenario
from usn_gpu.scenario.bands import Bands
from usn_gpu.scenario.households import Pool
from usn_gpu.scenario.tile_ages import TileAges

_CHUNK = 1 << 15


class Filled(NamedTuple):
    """By place."""

    member: np.ndarray  # of the pool, who takes it
    label: np.ndarray  # the first place of their household


class _ByGroup(NamedTuple):
    counts: np.ndarray  # by mixing group and tile
    place: np.ndarray  # in that order


class HousedPeople(NamedTuple):
    people: People
    housing: Housing


def fill_tiles(
    pool: FittedPool, residents: np.ndarray, seed: int, threads: int, ages: TileAges | None = None
) -> Filled:
    bounds, tables = np.append(0, np.cumsum(residents)), pool.drawing
    filled = Filled(*np.empty((2, bounds[-1]), np.int32))
    keys = np.array(stream_keys(seed, Stream.POOL, 3), np.uint64)
    band = None if ages is None else ages.bands.of(pool.pool.age)

    def fill(tiles: slice) -> None:
        of_tiles = bounds[tiles.start : tiles.stop + 1]
        if ages is None or band is None:
            return loops.fill(tables, of_tiles, keys, *filled)
        shares = np.ascontiguousarray(ages.shares[:, tiles].T)
        targets = loops.AgeTargets(band, np.maximum(ages.overall, 1e-9), shares)
        room = np.empty((2, len(ages.bands)))
        return loops.fill_by_age(tables, targets, of_tiles, keys, room, *filled)

    threaded(fill, weighted_spans(residents, _CHUNK), threads)
    return filled


def _by_group(pool: Pool, member: np.ndarray, residents: np.ndarray, bands: Bands) -> _ByGroup:
    group, place = bands.of(pool.age), np.empty(len(member), np.int32)
    counts = np.zeros((len(bands), len(residents)), np.int64)
    loops.number(group, member, residents, counts, place[:0])
    loops.number(group, member, residents, np.cumsum(counts).reshape(counts.shape) - counts, place)
    return _ByGroup(counts, place)


def people_in_households(
    scenario: Scenario, fitted: FittedPool, seed: int, threads: int
) -> HousedPeople:
    pool = fitted.pool
    residents, spec = scenario.territory.residents, scenario.config.friendship.fitness
    member, label = fill_tiles(fitted, residents, seed, threads, scenario.tile_ages)
    (counts, place), (fitness, unit) = together(
        threads,
        lambda: _by_group(pool, member, residents, scenario.mixing_bands),
        lambda: draw_fitness(spec, len(member), seed, threads),
    )
    member, age = member.take(place), np.empty(len(member), np.float32)
    loops.add_birthdays(pool.age.take(member), np.uint64(*stream_keys(seed, Stream.AGES, 1)), age)
    sex = pool.sex.take(member) if pool.sex[0] >= 0 else draw_sexes(age, scenario.ages, seed)
    tile, group, starts = layout(counts)
    people = People(tile, age, group, fitness, unit, starts, sex)
    return HousedPeople(people, Housing(label.take(place), pool.role.take(member)))
