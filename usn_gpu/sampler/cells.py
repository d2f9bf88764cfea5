"""A binary tree of cells over tiles in Morton order, so that each cell is one run of tiles."""

from functools import lru_cache

import numpy as np

from usn_gpu.compute.jit import at, helper
from usn_gpu.inputs.territory import Territory, morton_codes

# The columns of `CellTree.nodes` that follow the four of its box.
_EXTENT, LEFT, START, STOP = range(4, 8)


class CellTree:
    """Cell 0 is the root. A cell of several tiles has the children `left` and `left + 1`."""

    def __init__(self, territory: Territory) -> None:
        row, col = territory.local
        code = morton_codes(row, col)
        cells = 2 * len(code) - 1
        self.start, self.stop = np.zeros(cells, np.intp), np.full(cells, len(code), np.intp)
        self.left = np.zeros(cells, np.intp)
        self._parents_by_level: list[np.ndarray] = []
        level = np.arange(1)
        while len(parents := level[self.stop[level] - self.start[level] > 1]):
            start, stop = self.start[parents], self.stop[parents]
            bit = np.frexp(code[start] ^ code[stop - 1])[1] - 1
            middle = np.searchsorted(code, code[stop - 1] >> bit << bit)
            level = np.arange(2 * len(parents)) + level[-1] + 1
            self.left[parents] = level[::2]
            self.start[level[::2]], self.stop[level[::2]] = start, middle
            self.start[level[1::2]], self.stop[level[1::2]] = middle, stop
            self._parents_by_level.append(parents)
        # Each box is its last row and column, then the negatives of its first.
        box = self.maximum(np.column_stack([row, col, -row, -col]))
        extent = (box[:, 0] + box[:, 2]) ** 2 + (box[:, 1] + box[:, 3]) ** 2
        self.nodes = np.column_stack([box, extent, self.left, self.start, self.stop])

    def maximum(self, by_tile: np.ndarray) -> np.ndarray:
        """The largest of each column of (tiles, columns) in each cell."""
        result = by_tile.take(self.start, axis=0)
        for parents in reversed(self._parents_by_level):
            children = result[self.left[parents[0]] : self.left[parents[-1]] + 2]
            result[parents] = np.maximum(children[::2], children[1::2])
        return result


cell_tree = lru_cache(maxsize=2)(CellTree)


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
