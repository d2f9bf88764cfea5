"""Each worker's tile of work, in proportion to its residents times a decay, with no matrix.

A home tile sees the territory as cells over which the decay varies little. A worker picks a cell by
its bound and a tile by its residents, and is thinned to the exact decay.
"""

import numpy as np

from usn_gpu.compute.chunks import threaded, weighted_spans
from usn_gpu.compute.loops import owners
from usn_gpu.compute.order import order_by
from usn_gpu.model.streams import Stream, stream_keys
from usn_gpu.sampler.cells import cell_tree
from usn_gpu.sampler.loops import commutes as loops
from usn_gpu.scenario.territory import Territory

_CHUNK = 1 << 15
_SLOTS_PER_TILE = 32


def draw_work_tiles(
    territory: Territory,
    decay: np.ndarray,
    workers: np.ndarray,
    home: np.ndarray,
    seed: int,
    threads: int,
) -> np.ndarray:
    tree, tiles = cell_tree(territory), len(territory.row)
    leaf, leaves = np.empty(tiles, np.int64), np.flatnonzero(tree.left == 0)
    leaf[tree.start[leaves]] = leaves
    running = np.append(0, np.cumsum(territory.residents))
    shift = (int(running[-1]) // (_SLOTS_PER_TILE * tiles)).bit_length()
    guide = owners(running, threads, shift)
    model = loops.Pull(tree.nodes, leaf, decay, running.astype(float), guide, shift)
    order, counts = order_by(home), np.bincount(home, minlength=tiles)
    by_home = loops.Workers(workers[order], np.append(0, np.cumsum(counts)))
    keys = np.array(stream_keys(seed, Stream.COMMUTES, 3), np.uint64)
    drawn, work_tile = np.empty((2, len(workers)), np.int32)

    def draw(span: slice) -> None:
        stack, cells = np.empty(128, np.int64), np.empty(tiles, np.int64)
        bounds, pulls = np.empty((2, tiles + 1))
        waiting, picks = np.empty((2, counts[span].max()), np.int64)
        room = loops.Room(stack, cells, bounds, pulls, waiting, picks, np.empty(len(picks)))
        loops.commute(model, (span.start, span.stop), by_home, room, keys, drawn)

    threaded(draw, weighted_spans(counts, _CHUNK), threads)
    work_tile[order] = drawn
    return work_tile
