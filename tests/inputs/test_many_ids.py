"""Long columns of ids, which our own hash table tells apart, against pandas."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from usn_gpu.inputs.tables import hashing, keys


def in_runs(pool):
    random = np.random.default_rng(0)
    return random.choice(pool, 90_000).repeat(random.integers(1, 3, 90_000))


def test_texts_get_equal_labels_where_they_are_equal():
    texts = in_runs(["", "a", "é", "aa", *(f"{n:x}" for n in range(9000)), "Ha", "Hb", "xHa"])
    whole = pa.array(texts)
    column = pa.chunked_array([whole[:1], whole[1:1], whole[1:777], whole[777:]])
    assert hashing.first_rows_of_texts(column) is not None
    assert np.array_equal(pd.factorize(keys.labels(column))[0], pd.factorize(texts)[0])


def test_texts_that_share_a_fingerprint_stay_apart():
    """A Thue-Morse word and its opposite collide under any polynomial hash of 64 bits."""
    twins = ["".join(ab[n.bit_count() % 2] for n in range(2048)) for ab in ("ab", "ba")]
    column = pa.chunked_array([twins, in_runs(["x", "y"]).tolist(), twins])
    assert hashing.first_rows_of_texts(column) is None
    label = keys.labels(column)
    assert label[0] == label[-2] != label[1] == label[-1]


@pytest.mark.parametrize(
    "pool",
    [np.arange(70_000) + 10**9, np.arange(70_000) << 40, np.array([0, 2**63 - 1]), np.array([7])],
    ids=["close together", "with equal low bits", "far apart", "all alike"],
)
def test_whole_numbers_are_numbered_as_they_first_appear(pool):
    ids = in_runs(pool)
    assert np.array_equal(keys.numbered([ids]), pd.factorize(ids)[0])
