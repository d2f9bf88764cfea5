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
        # Each box is its last row and column, then the negatives of its first.
        self._box = self.maximum(np.column_stack([row, col, -row, -col]).astype(np.int32))
        self._mirrored_box = np.roll(self._box, 2, axis=1)
        self._extent = ((self._box + self._mirrored_box)[:, :2].astype(np.int64) ** 2).sum(axis=1)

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
        reach = self._box.take(a, axis=0)
        reach += self._mirrored_box.take(b, axis=0)
        north, east, south, west = reach.T
        far = np.maximum(north, south) * decay.shape[1] + np.maximum(east, west)
        gap_rows, gap_cols = np.minimum(north, south), np.minimum(east, west)
        near = np.minimum(gap_rows, 0) * -decay.shape[1] - np.minimum(gap_cols, 0)
        return decay.take(far, mode="wrap"), decay.take(near, mode="wrap")

    def split(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Smaller pairs that cover the same unordered pairs of tiles, and their parent's index.

        The wider cell is halved. A cell paired with itself gives three pairs.
        """
        same = a == b
        split_a = self._extent.take(a) >= self._extent.take(b)
        split_b = ~split_a | same
        new_a = a + split_a * (self.left.take(a) - a)
        new_b = b + split_b * (self.left.take(b) - b)
        index = np.arange(len(a))
        return (
            np.concatenate([new_a, new_a + split_a, new_a[same]]),
            np.concatenate([new_b, new_b + split_b, new_b[same] + 1]),
            np.concatenate([index, index, index[same]]),
        )
