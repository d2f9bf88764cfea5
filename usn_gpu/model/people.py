"""People with a tile, an age and a fitness, ordered by mixing group and then by tile."""

import math
from dataclasses import dataclass

import numpy as np

from usn_gpu.compute.chunks import spans, threaded, together
from usn_gpu.compute.jit import at, compiled
from usn_gpu.compute.loops import integer53, uniform
from usn_gpu.compute.order import order_by
from usn_gpu.compute.words import UNIT
from usn_gpu.config.schema import Fitness, LognormalFitness, ParetoFitness, UniformFitness
from usn_gpu.inputs.ages import AgeTable
from usn_gpu.inputs.bands import Bands
from usn_gpu.inputs.people import Residents
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.model.streams import Stream, generator, stream_keys, words
from usn_gpu.support import limits

CHUNK = 1 << 16  # even, because normal variates come in pairs
# Ages are midpoints of this many steps a year: exact in float32, never 0, never on a band's edge.
STEPS_PER_YEAR = 1 << 16
_SLOTS = 1 << 10


@dataclass(frozen=True)
class People:
    tile: np.ndarray  # int32
    age: np.ndarray  # float32
    group: np.ndarray  # int8
    fitness: np.ndarray  # float64, whole multiples of `unit`
    unit: float
    # (groups, tiles + 1): the people of group g in tile t are starts[g, t] to starts[g, t + 1].
    starts: np.ndarray
    sex: np.ndarray | None = None  # int8, an index into SEXES
    ids: np.ndarray | None = None  # int32, where they differ from this order: a user's own rows

    def __len__(self) -> int:
        return len(self.tile)

    def by_id(self, values: np.ndarray) -> np.ndarray:
        if self.ids is None:
            return values
        ordered = np.empty_like(values)
        ordered[self.ids] = values
        return ordered

    def per_person(self, by_tile: np.ndarray) -> np.ndarray:
        """Each person's value of their tile."""
        return np.tile(by_tile, len(self.starts)).repeat(np.diff(self.starts).ravel())

    def per_segment(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Reduce a value of each person to (groups, tiles), with 0 where nobody lives."""
        held = np.diff(self.starts) > 0
        result = np.zeros(held.shape)
        result[held] = reduce.reduceat(values, self.starts[:, :-1][held])
        return result


def _group_curves(ages: AgeTable, bands: Bands) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each mixing group, its ages and the population's cumulative share at each."""
    cumulative = np.append(0, np.cumsum(ages.shares))
    curves = []
    for low, high in zip(bands.starts, [*bands.starts[1:], np.inf], strict=True):
        edges = np.unique(np.clip(ages.edges, low, high))
        curves.append((edges, np.interp(edges, ages.edges, cumulative)))
    return curves


@compiled
def _draw_ages(
    key: np.uint64, curve: np.ndarray, guide: np.ndarray, first: int, age: np.ndarray
) -> None:
    """`curve` has a row for each edge: its quantile, its age in steps, and the slope from it.

    `guide` has the row in which each of some equal slots of the quantiles begins.
    """
    last = len(curve) - 1
    for index in range(len(age)):
        quantile = uniform(key, first + index)
        low = guide[at(int(quantile * len(guide)))]
        while curve[at(low + 1), 0] <= quantile:
            low += 1
        steps = curve[at(low), 2] * (quantile - curve[at(low), 0]) + curve[at(low), 1]
        age[index] = (min(int(steps), int(curve[last, 1]) - 1) + 0.5) / STEPS_PER_YEAR


def _age_curve(edges: np.ndarray, share: np.ndarray) -> np.ndarray:
    steps, quantile = edges * STEPS_PER_YEAR, (share - share[0]) / (share[-1] - share[0])
    with np.errstate(divide="ignore"):  # nobody falls in an empty band
        return np.column_stack([quantile, steps, np.append(np.diff(steps) / np.diff(quantile), 0)])


def _count_groups(residents: np.ndarray, shares: np.ndarray, seed: int) -> np.ndarray:
    """A multinomial draw for every tile at once, as a chain of binomials."""
    random = generator(seed, Stream.GROUPS)
    counts = np.zeros((len(shares), len(residents)), np.int64)
    left, share_left = residents.copy(), np.cumsum(shares[::-1])[::-1]
    *drawn, last = np.flatnonzero(shares)
    for group in drawn:
        counts[group] = random.binomial(left, shares[group] / share_left[group])
        left -= counts[group]
    counts[last] = left
    return counts


@compiled
def _draw_quantiles(key: np.uint64, first: int, quantile: np.ndarray) -> None:
    """Column c holds the words first + rows * c onwards. None is 0."""
    for row in range(len(quantile)):
        for column in range(quantile.shape[1]):
            quantile[row, column] = (
                integer53(key, first + column * len(quantile) + row) | 1
            ) * UNIT


@compiled
def _to_normals(logarithm: np.ndarray, tangent: np.ndarray, sigma: float, out: np.ndarray) -> None:
    """Box-Muller on pairs, by the half-angle tangent, which beats sin and cos."""
    for pair in range(len(tangent)):
        square = tangent[pair] * tangent[pair]
        radius = math.sqrt(-2 * logarithm[pair]) / (1 + square)
        out[at(2 * pair)] = sigma * (radius * (1 - square))
        out[at(2 * pair + 1)] = sigma * (2 * radius * tangent[pair])


def _fitness_from(spec: Fitness, key: int, span: slice) -> np.ndarray:
    """NumPy computes tan, log, exp and powers, since its last digits are part of a seed's graph."""
    size, rows = span.stop - span.start, 1 + isinstance(spec, LognormalFitness)
    quantile = np.empty((rows, -(-size // rows)))
    _draw_quantiles(np.uint64(key), span.start, quantile)
    if isinstance(spec, LognormalFitness):
        normal = np.empty(quantile.size)
        _to_normals(np.log(quantile[0]), np.tan(np.pi * (quantile[1] - 0.5)), spec.sigma, normal)
        return spec.shift + spec.median * np.exp(normal[:size])
    if isinstance(spec, ParetoFitness):
        return spec.minimum * (1 - quantile[0]) ** (-1 / spec.alpha)
    if isinstance(spec, UniformFitness):
        return spec.low + (spec.high - spec.low) * quantile[0]
    return np.ones(size)


@compiled
def _round_off(fitness: np.ndarray, unit: float) -> None:
    for person in range(len(fitness)):
        fitness[person] = max(np.rint(fitness[person] * (1 / unit)), 1.0) * unit


def to_fixed_point(fitness: np.ndarray, total: float) -> float:
    """Round to the finest fixed point whose sums are exact in any order, and return its unit."""
    # Thirty bits below the mean are plenty, and hide last-digit differences between CPUs' exp.
    unit = 2.0 ** max(math.frexp(total)[1] - 51, math.frexp(total / len(fitness))[1] - 30)
    _round_off(fitness, unit)
    return unit


def draw_fitness(spec: Fitness, count: int, seed: int, threads: int) -> tuple[np.ndarray, float]:
    fitness, (key,) = np.empty(count), stream_keys(seed, Stream.FITNESS, 1)

    def draw(span: slice) -> float:
        fitness[span] = _fitness_from(spec, key, span)
        return fitness[span].sum()

    return fitness, to_fixed_point(fitness, math.fsum(threaded(draw, spans(count, CHUNK), threads)))


def layout(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Everyone's tile and group, and `People.starts`, from the counts by group and tile."""
    sizes = counts.sum(axis=1)
    tile = np.tile(np.arange(counts.shape[1], dtype=np.int32), len(sizes)).repeat(counts.ravel())
    starts = np.cumsum(np.column_stack([np.cumsum(sizes) - sizes, counts]), axis=1)
    return tile, np.arange(len(sizes), dtype=np.int8).repeat(sizes), starts


def draw_sexes(age: np.ndarray, ages: AgeTable, seed: int) -> np.ndarray:
    band = np.searchsorted(ages.edges[1:-1], np.arange(limits.OLDEST_AGE), side="right")
    female = 0.5 if ages.female is None else ages.female[band].take(age.astype(np.intp))
    return (words(seed, Stream.SEXES, 0, np.arange(len(age))) * UNIT >= female).view(np.int8)


def given_people(scenario: Scenario, residents: Residents, seed: int, threads: int) -> People:
    table, bands, tiles = residents.table, scenario.mixing_bands, len(residents.territory.row)
    segment = bands.of(table.age).astype(np.int32) * tiles + residents.tile
    ids = order_by(segment).astype(np.int32)
    tile, group, starts = layout(
        np.bincount(segment, minlength=len(bands) * tiles).reshape(-1, tiles)
    )
    if table.fitness is None:
        fitness, unit = draw_fitness(scenario.config.friendship.fitness, len(ids), seed, threads)
    else:
        fitness = table.fitness.take(ids)
        unit = to_fixed_point(fitness, fitness.sum())
    sex = None if table.sex is None else table.sex.take(ids)
    return People(tile, table.age.take(ids), group, fitness, unit, starts, sex, ids)


def draw_people(scenario: Scenario, seed: int, threads: int) -> People:
    residents = scenario.territory.residents
    curves = _group_curves(scenario.ages, scenario.mixing_bands)
    counts = _count_groups(residents, np.array([share[-1] - share[0] for _, share in curves]), seed)
    sizes = counts.sum(axis=1)
    first = np.cumsum(sizes) - sizes
    age, (key,) = np.empty(sizes.sum(), np.float32), stream_keys(seed, Stream.AGES, 1)

    def draw_ages(group: int) -> None:
        curve, own = _age_curve(*curves[group]), age[first[group] : first[group] + sizes[group]]
        guide = np.searchsorted(curve[:, 0], np.arange(_SLOTS) / _SLOTS, side="right") - 1
        _draw_ages(np.uint64(key), curve, guide, first[group], own)

    def place() -> tuple[np.ndarray, ...]:
        threaded(draw_ages, np.flatnonzero(sizes).tolist(), max(threads // 2, 1))
        return layout(counts)

    spec = scenario.config.friendship.fitness
    (fitness, unit), (tile, group, starts) = together(
        threads, lambda: draw_fitness(spec, len(age), seed, threads), place
    )
    sex = None if scenario.ages.female is None else draw_sexes(age, scenario.ages, seed)
    return People(tile, age, group, fitness, unit, starts, sex)
