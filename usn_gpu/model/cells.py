"""A binary tree of cells over tiles in Morton order, so that each cell is one run of tiles."""

import numpy as np

from usn_gpu.inputs.territory import Territory, morton_codes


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
        box = self.maximum(np.column_stack([row, col, -row, -col]))
        self._high, self._low = box[:, :2].T.copy(), -box[:, 2:].T.copy()
        self._extent = ((self._high - self._low) ** 2).sum(axis=0)

    def maximum(self, by_tile: np.ndarray) -> np.ndarray:
        """The largest of each column of (tiles, columns) in each cell."""
        result = by_tile.take(self.start, axis=0)
        for parents in reversed(self._parents_by_level):
            children = result[self.left[parents[0]] : self.left[parents[-1]] + 2]
            result[parents] = np.maximum(children[::2], children[1::2])
        return result

    def is_tile(self, cell: np.ndarray) -> np.ndarray:
        return self.left[cell] == 0

    def decay_bounds(
        self, a: np.ndarray, b: np.ndarray, decay: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest decay between a tile of cell a and a tile of cell b."""
        ahead = self._high.take(a, axis=1) - self._low.take(b, axis=1)
        behind = self._high.take(b, axis=1) - self._low.take(a, axis=1)
        far, near = np.maximum(ahead, behind), np.maximum(-np.minimum(ahead, behind), 0)
        return decay[far[0], far[1]], decay[near[0], near[1]]

    def split(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Smaller pairs that cover the same unordered pairs of tiles, and their parent's index.

        The wider cell is halved. A cell paired with itself gives three pairs.
        """
        same = a == b
        split_a = self._extent[a] >= self._extent[b]
        split_b = ~split_a | same
        new_a, new_b = np.where(split_a, self.left[a], a), np.where(split_b, self.left[b], b)
        index = np.arange(len(a))
        return (
            np.concatenate([new_a, new_a + split_a, new_a[same]]),
            np.concatenate([new_b, new_b + split_b, new_b[same] + 1]),
            np.concatenate([index, index, index[same]]),
        )
