"""From people to a plan that draws each pair with exactly the paper's probability."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from usn_gpu.backend import host
from usn_gpu.compute.chunks import together
from usn_gpu.compute.plan import Coins, SamplingPlan
from usn_gpu.compute.protocols import Backend
from usn_gpu.config.schema import Decay
from usn_gpu.errors import InputError
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.inputs.territory import Territory
from usn_gpu.model import decay as decays
from usn_gpu.model import mixing
from usn_gpu.model.balance import balanced
from usn_gpu.model.people import People
from usn_gpu.model.streams import Stream, stream_keys
from usn_gpu.sampler.blocks import draw_blocks
from usn_gpu.sampler.cells import CellTree, cell_tree
from usn_gpu.sampler.coins import LikelyPairs, likely_pairs
from usn_gpu.sampler.pairs import PairModel
from usn_gpu.sampler.ring import plan_ring
from usn_gpu.support import machine

_TOLERATED_LOSS = 0.001
_MANY_BLOCKS = 1 << 21


@dataclass(frozen=True)
class Expectation:
    """What the model expects of the friendships, given the people."""

    scale: np.ndarray  # (groups, groups)
    edges: np.ndarray  # (groups, groups), before capping
    capping_loss: float
    notes: list[str]
    fitness: np.ndarray  # as the pairs have it, which `balance` changes
    balance: dict[str, Any] | None


class TooManyFriends(InputError):
    largest: float  # the mean degree that would fit


@lru_cache(maxsize=2)
def _geometry(
    territory: Territory, spec: Decay
) -> tuple[CellTree, np.ndarray, np.ndarray, np.ndarray]:
    """What all seeds of a place share: the tree, the decay table, and that table flattened."""
    decay = decays.decay_table(spec, territory.shape, territory.tile_size)
    flattened = decays.flatten(decay, *territory.local)
    decay.flags.writeable = False
    return cell_tree(territory), decay, *flattened


def _largest_fitting_factor(likely: LikelyPairs, expected_edges: float) -> float:
    """The largest factor on the mean degree whose loss is tolerable. The share lost only grows."""
    fits, too_large = 1e-300, 1.0
    while too_large > fits * 1.0001:
        factor = math.sqrt(fits) * math.sqrt(too_large)
        if likely.capping_loss(factor) <= _TOLERATED_LOSS * factor * expected_edges:
            fits = factor
        else:
            too_large = factor
    return fits


def _check_capping(likely: LikelyPairs, expected_edges: float, mean_degree: float) -> float:
    loss = likely.capping_loss()
    if loss > _TOLERATED_LOSS * expected_edges:
        largest = mean_degree * _largest_fitting_factor(likely, expected_edges)
        step = 10.0 ** (math.floor(math.log10(largest)) - 2)
        error = TooManyFriends(
            f"friendship.mean_degree: {mean_degree:g} does not fit these people: some pairs would "
            f"need a probability over 1, and capping them would lose {loss / expected_edges:.2%} "
            f"of the friendships (the limit is {_TOLERATED_LOSS:.1%}). The largest mean_degree "
            f"that fits at this seed is {math.floor(largest / step) * step:.3g}. A gentler "
            "distance decay or fitness allows more."
        )
        error.largest = largest
        raise error
    return loss


def plan_friendships(
    scenario: Scenario,
    people: People,
    seed: int,
    backend: Backend,
    threads: int,
) -> tuple[SamplingPlan, Expectation]:
    territory, mean_degree = scenario.territory, scenario.config.friendship.mean_degree
    tree, decay, tile_position, flat_decay = _geometry(territory, scenario.distance)
    cohesion, balance = scenario.config.friendship.cohesion, None
    if scenario.config.friendship.balance and mean_degree:
        # On the host for either backend, so that both go on from the same numbers.
        row, col = territory.local
        field = partial(host(threads).field, row=row, col=col, decay=decay)
        people, balance = balanced(people, scenario, field)
    cumulative = np.zeros(len(people) + 1, np.int64)
    # Borrowing this array for the squares spares the page faults of another.
    squares = people.per_segment(np.add, np.square(people.fitness, out=cumulative[1:].view(float)))
    np.multiply(people.fitness, 1 / people.unit, out=cumulative[1:], casting="unsafe")
    np.cumsum(cumulative, out=cumulative)
    running = cumulative[people.starts] * people.unit
    mass = np.diff(running)

    attraction = mixing.total_attraction(
        backend.attraction(mass, *territory.local, decay), mass, squares
    )
    mixed = mixing.mixing(people.starts[:, -1] - people.starts[:, 0], scenario.contacts)
    scale, edges = mixing.scales_and_edges(mean_degree, len(people), mixed, attraction)
    running = np.ascontiguousarray(running.T)
    model = PairModel(
        people,
        tree,
        decay,
        scale,
        mass=running.take(tree.stop, axis=0) - running.take(tree.start, axis=0),
        fittest=tree.maximum(
            np.ascontiguousarray(people.per_segment(np.maximum, people.fitness).T)
        ),
    )
    expected_edges = float(np.triu(edges).sum())

    def list_coins() -> tuple[Coins, float]:
        likely = likely_pairs(model)
        loss = _check_capping(likely, expected_edges, mean_degree)
        return likely.coins(*stream_keys(seed, Stream.COINS, 1)), loss

    (coins, loss), (sure, doubtful) = together(
        threads, list_coins, lambda: draw_blocks(model, seed, threads)
    )

    if len(sure.ends) + len(doubtful.ends) > _MANY_BLOCKS:
        machine.return_freed_memory()  # of their batches

    notes = []
    if loss > 0:
        notes.append(
            f"Some pairs had a probability over 1 and were capped, which loses {loss:.3g} of "
            f"{expected_edges:,.0f} expected friendships."
        )
    if mean_degree > 0 and not expected_edges and len(people) > 1:
        notes.append("There are no friendships: the contacts and the distance decay allow no pair.")
    elif mean_degree > 0 and (mixed[edges == 0] > 0).any():
        notes.append("Some age groups are out of each other's reach; other pairs make up for them.")
    position, ring = people.per_person(tile_position), None
    if cohesion and expected_edges:
        ring = plan_ring(
            people, territory, (decay, scale, position), cohesion, expected_edges, seed
        )
    pairs = people.fitness, people.unit, cumulative, position, flat_decay
    plan = SamplingPlan(*pairs, None, sure, doubtful, coins, len(people), people.ids, ring)
    return plan, Expectation(scale, edges, loss, notes, people.fitness, balance)
