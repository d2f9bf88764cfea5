"""Who belongs to which school, workplace or other group, by a user's own ids."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from usn_gpu.inputs.tables import keys

_FOR_NONE = {"0", "0.0", "x", "-", ".", "?", "none", "null", "n/a", "no", "false", "unknown"}
_NOTABLE_SHARE, _NOTABLE_RATIO = 0.1, 3  # of the people, and over the next largest group


class Memberships(NamedTuple):
    number: np.ndarray  # int32 from 0 for each person, or -1 for none
    notes: list[str]


def looks_like_none(value: str) -> bool:
    is_nines = len(value) > 1 and not value.strip("9")
    return value.casefold() in _FOR_NONE or value.startswith("-") or is_nines


def memberships(columns: Mapping[str, pa.ChunkedArray], is_settled: bool) -> Memberships:
    """Several columns are a compound id. A null is none, and so is -1, as in a network's people.

    `is_settled` says that the user has stated which other values stand for none.
    """
    labels = []
    for column in columns.values():
        label = keys.labels(column)
        labels.append(np.where(keys.equals(column, -1), keys.NONE, label))
    number = keys.numbered(labels)
    size = np.append(np.bincount(number[number >= 0]), [0, 0])
    second, largest = np.sort(size)[-2:]
    if is_settled or largest <= max(_NOTABLE_SHARE * len(number), 1):
        return Memberships(number, [])
    member = int(np.argmax(number == size.argmax()))
    name, column = list(columns.items())[-1]
    value = str(column[member].as_py())
    # Groups that are numbered from 0 have a group 0 as well.
    is_usual = value == "0" and 0 < largest < _NOTABLE_RATIO * second
    note = (
        f"the {largest:,} people whose '{name}' is {value} are read as one group. If that means "
        f"none, add `missing: {{{name}: [{value}]}}` beside the people's `file`; if not, "
        "`missing: []`."
    )
    return Memberships(number, [note] if looks_like_none(value) and not is_usual else [])
