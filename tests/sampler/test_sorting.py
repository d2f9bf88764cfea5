"""From keys in any order to sorted edges, on the CPU."""

import numpy as np
import pytest

from cpu_fallback import sampling
from usn_gpu.compute.plan import Blocks, Coins, SamplingPlan


def plan_of_certain_pairs(one, other, people, taken):
    """A row with one coin that always comes up, for each pair."""
    rows, fitness = np.arange(len(one), dtype=np.int32), np.ones(people)
    coins = Coins(rows + np.int64(1), one, rows, np.ones(len(one)), other, 1)
    none = Blocks(np.empty(0, int), np.empty((0, 4), np.int32), np.empty((0, 0)), (0, 0, 0))
    household = np.arange(people, dtype=np.int32) // 3
    alike = fitness, 1.0, np.arange(people + 1), rows[:0], np.ones(1)
    return SamplingPlan(
        *alike, none, none, coins, people, taken=(taken,), find_household=lambda: household
    )


# The last has too many people for keys of 32 bits.
@pytest.mark.parametrize("people", [400, 1 << 16, 300_000, 4_500_000])
def test_pairs_in_any_order_become_sorted_edges_less_housemates_and_the_taken(people):
    random = np.random.default_rng(people)
    some = np.append(random.integers(0, people, 900), [0, 1, people - 2, people - 1])
    one, other = random.choice(some, (2, 150_000)).astype(np.int32)
    one[:3000] = some[0]
    pairs = set(zip(np.minimum(one, other).tolist(), np.maximum(one, other).tolist(), strict=True))
    taken = sorted({*sorted(pairs)[::3], *((u, v + 1) for u, v in sorted(pairs)[1::3])})
    plan = plan_of_certain_pairs(one, other, people, tuple(np.array(taken, np.int32).T.copy()))
    drawn = sampling.draw(plan, 2, lambda done: None)
    free = sorted((u, v) for u, v in pairs - set(taken) if u != v)
    assert list(zip(*drawn.edges, strict=True)) == [(u, v) for u, v in free if u // 3 != v // 3]
    assert drawn.between_housemates == sum(u // 3 == v // 3 for u, v in free)
