"""The paper's households: roles by age, matched within each tile. docs/model.md has the rules.

Every random word belongs to a person or a tile, so the cut into tasks changes nothing.
"""

import numpy as np

from usn_gpu.compute.chunks import threaded, weighted_spans
from usn_gpu.model.households import Housing
from usn_gpu.model.loops import heuristic as loops
from usn_gpu.model.people import People
from usn_gpu.model.streams import Stream, stream_keys
from usn_gpu.scenario.households import (
    UNPLACED,
    RoleTable,
)
from usn_gpu.support import limits

CHUNK = 1 << 15


def _cumulative(shares: np.ndarray) -> np.ndarray:
    """Each row's thresholds between its outcomes."""
    running = np.cumsum(shares, axis=1)
    return np.ascontiguousarray((running / running[:, -1:])[:, :-1])


def match_households(
    people: People,
    roles: RoleTable,
    sizes: np.ndarray,
    seed: int,
    threads: int,
) -> Housing:
    keys = np.array(stream_keys(seed, Stream.HOUSEHOLDS, 4), np.uint64)
    label, role = np.empty(len(people), np.int32), np.empty(len(people), np.int8)
    band = roles.bands.of(np.arange(limits.OLDEST_AGE + 1)).astype(np.intp)
    edges = np.append(roles.bands.starts, limits.OLDEST_AGE + 1) * loops.STEPS_PER_YEAR
    laws = loops.Laws(
        np.column_stack([band, edges[band], edges[band + 1] - 1]),
        _cumulative(roles.shares),
        _cumulative(sizes),
        sizes.shape[1] - 1 - np.argmax(sizes[:, ::-1] > 0, axis=1),
    )
    residents = np.diff(people.starts).sum(axis=0)

    def settle(tiles: slice) -> None:
        table = np.empty((loops.SCRATCH_ROWS, residents[tiles].max()), np.int32)
        counts, bounds = np.empty(128, np.int32), np.empty(UNPLACED + 2, np.int64)
        span = tiles.start, tiles.stop
        loops.settle(
            table, people.starts, span, people.age, laws, counts, bounds, keys, label, role
        )

    threaded(settle, weighted_spans(residents, CHUNK), threads)
    return Housing(label, role)
