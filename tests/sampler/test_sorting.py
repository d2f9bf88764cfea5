"""From keys in any order to sorted edges, on the CPU."""

import numpy as np
import pytest

from cpu_fallback import sampling
from cpu_fallback.kernels import edges


@pytest.mark.parametrize("hub", [0, 100, 3000])
def test_keys_in_any_order_become_sorted_edges_less_the_taken(hub):
    random = np.random.default_rng(hub)
    u = np.append(random.integers(0, 300, 4000), np.full(hub, 7))
    keys = u << 32 | random.integers(u, 400)
    found = sampling._sorted(keys, (np.array([0, 99]), np.array([99, len(u)])), range(300), len(u))
    taken = np.unique(np.append(keys[::3], keys[1::3] + 1))
    ends = (taken >> 32).astype(np.int32), taken.astype(np.int32)
    found = found[: edges.drop_taken(found, *ends)]
    v, counts = np.empty(len(found), np.int32), np.zeros(401, np.int32)
    kept, _ = edges.unpack(found, np.arange(400, dtype=np.int32), v, counts)
    expected = {divmod(key, 1 << 32) for key in np.setdiff1d(keys, taken).tolist()}
    drawn = list(zip(np.arange(400).repeat(counts[1:]), v[:kept], strict=True))
    assert drawn == sorted(pair for pair in expected if pair[0] != pair[1])
