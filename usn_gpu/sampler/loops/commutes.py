"""Drawing the work tiles of the workers of one home tile after another."""

from typing import NamedTuple

import numpy as np

from usn_gpu.compute.jit import at, compiled, helper
from usn_gpu.compute.loops import uniform
from usn_gpu.sampler.loops.cells import LEFT, START, STOP, decay_bounds

_MOST_VARIATION, _TRIES = 3.0, 128


class Pull(NamedTuple):
    """What draws workers to each tile."""

    nodes: np.ndarray  # of the tree of cells
    leaf: np.ndarray  # the cell of each tile
    decay: np.ndarray  # by offset in rows and columns
    running: np.ndarray  # residents, summed over the tiles from 0


class Workers(NamedTuple):
    ids: np.ndarray  # by home tile
    starts: np.ndarray  # of each tile's


class Room(NamedTuple):
    """For the cells that one home tile sees."""

    stack: np.ndarray
    cells: np.ndarray
    bounds: np.ndarray  # the greatest decay to each
    pulls: np.ndarray  # bound times residents, summed from 0


@helper
def _last_at_most(values: np.ndarray, low: int, count: int, point: float) -> int:
    while count > 1:
        low += (count >> 1) * (values[at(low + (count >> 1))] <= point)
        count -= count >> 1
    return low


@compiled
def commute(
    model: Pull,
    tiles: tuple[int, int],
    workers: Workers,
    room: Room,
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
