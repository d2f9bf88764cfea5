"""What the loops ask of the tree of cells, whose `nodes` has a row for each."""

from typing import NamedTuple

import numpy as np

from usn_gpu.compute.jit import at, helper

# The columns that follow the four of a cell's box.
_EXTENT, LEFT, START, STOP = range(4, 8)


class CellModel(NamedTuple):
    """All that bounds the probabilities between two cells."""

    nodes: np.ndarray
    decay: np.ndarray  # by offset in rows and columns
    scale: np.ndarray  # (groups, groups)
    mass: np.ndarray  # (cells, groups): total fitness
    fittest: np.ndarray  # (cells, groups): greatest fitness


@helper
def decay_bounds(nodes: np.ndarray, decay: np.ndarray, a: int, b: int) -> tuple[float, float]:
    """The least and the greatest decay between a tile of cell a and a tile of cell b."""
    one, other = at(a), at(b)
    north, east = nodes[one, 0] + nodes[other, 2], nodes[one, 1] + nodes[other, 3]
    south, west = nodes[one, 2] + nodes[other, 0], nodes[one, 3] + nodes[other, 1]
    least = decay[at(max(north, south)), at(max(east, west))]
    return least, decay[at(-min(north, south, 0)), at(-min(east, west, 0))]


@helper
def part_of_pair(nodes: np.ndarray, a: int, b: int, part: int) -> tuple[int, int]:
    """One of the smaller pairs that cover the same unordered pairs of tiles.

    The wider cell is halved, for parts 0 and 1. A cell paired with itself has a part 2.
    """
    left = nodes[at(a), LEFT]
    if a == b:
        return left + (part == 1), left + (part > 0)
    if nodes[at(a), _EXTENT] >= nodes[at(b), _EXTENT]:
        return left + part, b
    return a, nodes[at(b), LEFT] + part
