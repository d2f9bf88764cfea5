"""People with a tile, an age and a fitness, ordered by mixing group and then by tile."""

import math
from dataclasses import dataclass

import numpy as np

from usn_gpu.compute.chunks import run_all, spans, threaded
from usn_gpu.compute.words import UNIT, integers53, strides, uniforms
from usn_gpu.config.schema import Fitness, LognormalFitness, ParetoFitness, UniformFitness
from usn_gpu.inputs.ages import AgeTable
from usn_gpu.inputs.bands import Bands
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.model.streams import Stream, generator, stream_keys

CHUNK = 1 << 16  # even, because normal variates come in pairs
# Ages are midpoints of this many steps a year: exact in float32, never 0, never on a band's edge.
_STEPS_PER_YEAR = 1 << 16


@dataclass(frozen=True)
class People:
    tile: np.ndarray  # int32
    age: np.ndarray  # float32
    group: np.ndarray  # int8
    fitness: np.ndarray  # float64, whole multiples of `unit`
    unit: float
    # (groups, tiles + 1): the people of group g in tile t are starts[g, t] to starts[g, t + 1].
    starts: np.ndarray

    def __len__(self) -> int:
        return len(self.tile)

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


def _ages_at(edges: np.ndarray, share: np.ndarray, quantile: np.ndarray) -> np.ndarray:
    edges = edges * _STEPS_PER_YEAR
    if len(edges) == 2:
        steps = quantile * (edges[1] - edges[0]) + edges[0]
    else:
        steps = np.interp(quantile, (share - share[0]) / (share[-1] - share[0]), edges)
    whole_steps = np.minimum(steps.astype(np.int32), int(edges[-1]) - 1).astype(np.float32)
    return (whole_steps + 0.5) / _STEPS_PER_YEAR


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


def _normals(quantile: np.ndarray) -> np.ndarray:
    """Box-Muller on pairs of uniforms, by the half-angle tangent, which beats sin and cos."""
    tangent = np.tan(np.pi * (quantile[1::2] - 0.5))
    square = tangent * tangent
    radius = np.sqrt(-2 * np.log(np.ascontiguousarray(quantile[::2]))) / (1 + square)
    return np.column_stack([radius * (1 - square), 2 * radius * tangent]).ravel()


def _fitness_at(spec: Fitness, quantile: np.ndarray) -> np.ndarray:
    if isinstance(spec, LognormalFitness):
        return spec.shift + spec.median * np.exp(spec.sigma * _normals(quantile))
    if isinstance(spec, ParetoFitness):
        return spec.minimum * (1 - quantile) ** (-1 / spec.alpha)
    if isinstance(spec, UniformFitness):
        return spec.low + (spec.high - spec.low) * quantile
    return np.ones_like(quantile)


def _draw_fitness(spec: Fitness, count: int, seed: int, threads: int) -> tuple[np.ndarray, float]:
    """Fitness in the finest fixed point whose sums are exact in any order, and its unit."""
    fitness, stride = np.empty(count), strides(np.arange(CHUNK))
    (key,) = stream_keys(seed, Stream.FITNESS, 1)

    def draw(span: slice) -> float:
        size = span.stop - span.start
        odd = integers53(key, stride[: size + size % 2], span.start) | 1  # never a quantile of 0
        fitness[span] = _fitness_at(spec, odd * UNIT)[:size]
        return fitness[span].sum()

    total = math.fsum(threaded(draw, spans(count, CHUNK), threads))
    # Thirty bits below the mean are plenty, and hide last-digit differences between CPUs' exp.
    unit = 2.0 ** max(math.frexp(total)[1] - 51, math.frexp(total / count)[1] - 30)

    def round_off(span: slice) -> None:
        part = fitness[span]
        part *= 1 / unit
        np.maximum(np.rint(part, out=part), 1, out=part)
        part *= unit

    run_all(round_off, spans(count, 8 * CHUNK), threads)
    return fitness, unit


def draw_people(scenario: Scenario, seed: int, threads: int) -> People:
    residents = scenario.territory.residents
    curves = _group_curves(scenario.ages, scenario.mixing_bands)
    counts = _count_groups(residents, np.array([share[-1] - share[0] for _, share in curves]), seed)
    sizes = counts.sum(axis=1)
    first = np.cumsum(sizes) - sizes
    starts = np.cumsum(np.column_stack([first, counts]), axis=1)
    age, stride = np.empty(sizes.sum(), np.float32), strides(np.arange(CHUNK))
    (key,) = stream_keys(seed, Stream.AGES, 1)

    def draw_ages(task: tuple[int, slice]) -> None:
        group, span = task
        start, count = int(first[group]) + span.start, span.stop - span.start
        age[start : start + count] = _ages_at(*curves[group], uniforms(key, stride[:count], start))

    tasks = [
        (group, span) for group, size in enumerate(sizes.tolist()) for span in spans(size, CHUNK)
    ]
    run_all(draw_ages, tasks, threads)
    tile = np.tile(np.arange(len(residents), dtype=np.int32), len(sizes)).repeat(counts.ravel())
    group = np.arange(len(sizes), dtype=np.int8).repeat(sizes)
    fitness, unit = _draw_fitness(scenario.config.friendship.fitness, len(age), seed, threads)
    return People(tile, age, group, fitness, unit, starts)
