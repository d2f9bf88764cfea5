"""Features of a map, with the rows of a table that `join` matches to them."""

from typing import NamedTuple

import numpy as np

from usn_gpu.config.persons import JoinFile
from usn_gpu.inputs.tables import keys
from usn_gpu.inputs.tables.listing import Listing
from usn_gpu.inputs.tables.reading import read_listing
from usn_gpu.inputs.tables.vocabulary import word


class Matched(NamedTuple):
    table: Listing
    key_columns: list[int]  # of the table
    row: np.ndarray  # of the table for each feature; negative if it has none
    problem: str  # with the first feature that has none


def match(features: Listing, join: JoinFile) -> Matched:
    """Find each feature's row. A code matches with its leading zeros or, failing that, without."""
    table = read_listing(join, *({word(name)} for name in join.keys.values()), may_be_text=True)
    ours = [features.ids(features.column(name, "on")) for name in join.keys]
    key_columns = [table.column(name, "on") for name in join.keys.values()]
    row = table.rows_with(ours, key_columns)
    theirs = [table.ids(at) for at in key_columns]
    problem = (
        f"{' and '.join(join.keys)} {keys.spelled(ours, int(row.argmin()))} is not in "
        f"{table.name}, whose first is {keys.spelled(theirs, 0)}."
    )
    return Matched(table, key_columns, row, problem)
