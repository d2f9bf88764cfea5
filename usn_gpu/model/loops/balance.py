"""Weighting everyone's fitness by their tile."""

import numpy as np

from usn_gpu.compute.jit import at, compiled


@compiled
def weigh(
    drawn: np.ndarray,
    starts: np.ndarray,
    weight: np.ndarray,
    ceilings: np.ndarray,
    first_ceilings: np.ndarray,
    fitness: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Write the weighted fitness, and sum it and its square by group and tile.

    No weight lifts anyone over their group's ceiling. Whoever was over the first ceiling, before
    any weights, may stay as far over this one.
    """
    for group in range(len(starts)):
        ceiling, unweighted = ceilings[group], first_ceilings[group]
        for tile in range(len(weight)):
            mass = squares = 0.0
            for person in range(at(starts[group, tile]), at(starts[group, tile + 1])):
                value = drawn[person] * weight[tile]
                if value > ceiling:
                    value = min(value, ceiling * max(1.0, drawn[person] / unweighted))
                fitness[person], mass, squares = value, mass + value, squares + value * value
            sums[0, group, tile], sums[1, group, tile] = mass, squares
