"""Each worker's tile of work, in proportion to its residents times a decay, with no matrix.

A home tile sees the territory as cells over which the decay varies little. A worker picks a cell by
its bound and a tile by its residents, and is thinned to the exact decay.
"""

import numpy as np

from usn_gpu.compute.chunks import threaded, weighted_spans
from usn_gpu.compute.jit import at, compiled, helper
from usn_gpu.compute.loops import uniform
from usn_gpu.compute.order import order_by
from usn_gpu.inputs.territory import Territory
from usn_gpu.model.streams import Stream, stream_keys
from usn_gpu.sampler.cells import LEFT, START, STOP, cell_tree, decay_bounds

_CHUNK, _MOST_VARIATION, _TRIES = 1 << 15, 3.0, 128


@helper
def _last_at_most(values: np.ndarray, low: int, count: int, point: float) -> int:
    while count > 1:
        low += (count >> 1) * (values[at(low + (count >> 1))] <= point)
        count -= count >> 1
    return low


@compiled
def _commute(
    model: tuple,
    tiles: tuple[int, int],
    workers: tuple,
    room: tuple,
    keys: np.ndarray,
    out: np.ndarray,
) -> None:
    nodes, leaf, decay, running = model
    (ids, starts), (stack, cells, bounds, pulls) = workers, room
    for home in range(*tiles):
        stack[0], pulls[0], depth, count = 0, 0.0, int(starts[home] < starts[home + 1]), 0
        while depth:
            depth -= 1
            cell = stack[at(depth)]
            least, greatest = decay_bounds(nodes, decay, leaf[home], cell)
            if greatest > _MOST_VARIATION * least:
                stack[at(depth)], stack[at(depth + 1)] = nodes[cell, LEFT], nodes[cell, LEFT] + 1
                depth += 2
            else:
                residents = running[nodes[cell, STOP]] - running[nodes[cell, START]]
                cells[count], bounds[count] = cell, greatest
                pulls[count + 1] = pulls[count] + greatest * residents
                count += 1
        for worker in range(starts[home], starts[home + 1]):
            for word in range(_TRIES * ids[worker], _TRIES * (ids[worker] + 1)):
                pick = _last_at_most(pulls, 0, count, uniform(keys[0], word) * pulls[count])
                first, stop = nodes[at(cells[pick]), START], nodes[at(cells[pick]), STOP]
                point = running[first] + uniform(keys[1], word) * (running[stop] - running[first])
                out[worker] = tile = _last_at_most(running, first, stop - first, point)
                exact = decay_bounds(nodes, decay, leaf[home], leaf[at(tile)])[1]
                if uniform(keys[2], word) * bounds[pick] < exact:
                    break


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
    model = tree.nodes, leaf, decay, np.append(0.0, np.cumsum(territory.residents))
    order, counts = order_by(home), np.bincount(home, minlength=tiles)
    by_home = workers[order], np.append(0, np.cumsum(counts))
    keys = np.array(stream_keys(seed, Stream.COMMUTES, 3), np.uint64)
    drawn, work_tile = np.empty((2, len(workers)), np.int32)

    def draw(span: slice) -> None:
        room = np.empty(128, np.int64), np.empty(tiles, np.int64), *np.empty((2, tiles + 1))
        _commute(model, (span.start, span.stop), by_home, room, keys, drawn)

    threaded(draw, weighted_spans(counts, _CHUNK), threads)
    work_tile[order] = drawn
    return work_tile
