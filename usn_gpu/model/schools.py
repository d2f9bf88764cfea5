"""Pupils in classrooms of nearby schools, each with a teacher. docs/model.md has the rules."""

from collections.abc import Mapping

import numpy as np

from usn_gpu.compute.order import order_by
from usn_gpu.compute.words import UNIT
from usn_gpu.config.schema import LEVELS, SchoolsConfig
from usn_gpu.inputs.territory import Territory
from usn_gpu.model.sites import (
    SIZES,
    ById,
    Sites,
    along_curve,
    cut_into_sites,
    member_shares,
    split_evenly,
)
from usn_gpu.model.streams import Stream, generator, words

LEVEL_STARTS = (3, 6, 12, 15, 18)  # the usual ages of ISCED's levels 0 to 3, and their end
_TEACHERS_AGES = ((22, 65), (LEVEL_STARTS[-1], np.inf))  # the second if the first has too few


def _size_law(mean: float, shape: float) -> np.ndarray:
    """A gamma law."""
    logarithm = (shape - 1) * np.log(SIZES) - SIZES * shape / mean
    return np.exp(logarithm - logarithm.max())


def _classrooms(
    school: np.ndarray, year: np.ndarray, years: int, class_size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Sizes and schools, for pupils by school and age. A small school mixes its years."""
    by_year = np.bincount(school) >= years * class_size * 0.6
    first = np.flatnonzero(np.diff(school * 128 + year * by_year[school], prepend=-1))
    sizes, cohort = split_evenly(np.diff(first, append=len(school)), class_size)
    return sizes, school[first[cohort]]


def _teachers(
    people: ById, territory: Territory, room_tile: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Adults at random, and the classroom of each: both in the curve's order, so they are near."""
    for low, high in _TEACHERS_AGES:
        if len(adults := np.flatnonzero((people.age >= low) & (people.age < high))) >= len(
            room_tile
        ):
            break
    lot = words(seed, Stream.SCHOOLS, 2, adults)
    if len(adults) > len(room_tile):
        adults = adults[lot < np.partition(lot, len(room_tile))[len(room_tile)]]
    adults = adults[
        along_curve(territory, people.tile[adults], words(seed, Stream.SCHOOLS, 3, adults))
    ]
    rooms = along_curve(territory, room_tile)
    return adults, rooms[np.arange(len(adults)) * len(rooms) // max(len(adults), 1)]


def form_schools(
    people: ById,
    territory: Territory,
    config: SchoolsConfig,
    country: Mapping[str, float],
    seed: int,
) -> Sites:
    young = np.flatnonzero(people.age < LEVEL_STARTS[-1])
    age, quantile = people.age[young], words(seed, Stream.SCHOOLS, 0, young) * UNIT
    parts, attendance, shares, schools = [], {}, 0, 0
    for index, level in enumerate(LEVELS):
        low, high = LEVEL_STARTS[index : index + 2]
        given = getattr(config.attendance, level, None)
        attendance[level] = country[level] if given is None else given
        mean = getattr(config.size, level, None) or country[f"{level}_size"]
        law = _size_law(mean, country[f"{level}_shape"])
        pupils = young[(age >= low) & (age < high) & (quantile < attendance[level])]
        # Siblings share a word, and so stand together.
        tie = words(seed, Stream.SCHOOLS, 1, people.household[pupils])
        pupils = pupils[along_curve(territory, people.tile[pupils], tie)]
        random = generator(seed, Stream.SCHOOLS, index)
        sizes, tiles = cut_into_sites(territory, people.tile[pupils], law, random, mean / 4)
        school, year = np.arange(len(sizes)).repeat(sizes), people.age[pupils].astype(np.int64)
        order = order_by(school * 32 + year, words(seed, Stream.SCHOOLS, 4, pupils))
        class_size = config.class_size or country["class_size"]
        room_size, room_school = _classrooms(school, year[order], high - low, class_size)
        parts.append((pupils[order], room_size, room_school + schools, tiles))
        schools, shares = schools + len(sizes), shares + len(pupils) * member_shares(law)
    pupils, room_size, room_school, tiles = map(np.concatenate, zip(*parts, strict=True))
    teachers, taught = _teachers(people, territory, tiles[room_school], seed)
    room = np.append(np.arange(len(room_size)).repeat(room_size), taught)
    members = np.append(pupils, teachers).astype(np.int32)[order_by(room)]
    targets = {
        "attendance": attendance,
        "size_shares": np.divide(shares, max(len(pupils), 1)).tolist(),
    }
    return Sites(members, np.bincount(room), room_school, tiles, targets)
