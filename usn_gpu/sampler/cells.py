"""A binary tree of cells over tiles in Morton order, so that each cell is one run of tiles."""

import numpy as np

from usn_gpu.scenario.territory import Territory, morton_codes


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


def cell_tree(territory: Territory) -> CellTree:
    return territory.derived.get("cell tree", lambda: CellTree(territory))
