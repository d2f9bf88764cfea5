"""Columns by name, person by person. A tile's column stands for all who live there."""

from collections.abc import Collection

import numpy as np

from usn_gpu.errors import InputError, some, suggest
from usn_gpu.record.core import Record
from usn_gpu.scenario.columns import Coded, Column
from usn_gpu.support.types import Unchecked


def no_such_column(name: str, known: Collection[str]) -> str:
    """Return the message for a name that is none of the people's columns."""
    return (
        f"the people have no column '{name}'.{suggest(name, known)} "
        f"Their columns: {some(known, 30) or 'none'}."
    )


def column_named(record: Record, key: str, name: str) -> tuple[Column, np.ndarray | slice]:
    """Return a column, and the index that spreads it over the people."""
    if name in record.columns:
        return record.columns[name], slice(None)
    if name not in (known := record.column_names):
        raise InputError(f"{key}: {no_such_column(name, known)}")
    return record.place.all_columns()[name], record.array("tile")


def ranks_of(values: Column) -> tuple[np.ndarray, list[Unchecked]]:
    """Return each value's index among the distinct ones, or -1 for a gap; and those, in order."""
    import pandas as pd

    if isinstance(values, Coded):
        order = np.argsort(values.labels)
        rank = np.append(np.argsort(order), -1).astype(np.int32)[values.codes]
        return rank, [values.labels[index] for index in order]
    series = (
        values if isinstance(values, np.ndarray) else values.to_pandas(integer_object_nulls=True)
    )
    rank, distinct = pd.factorize(series, sort=True)
    return rank.astype(np.int32), np.asarray(distinct).tolist()


def ranks(record: Record, key: str, name: str) -> tuple[np.ndarray, list[Unchecked]]:
    """Return `ranks_of` a named column, for each person."""
    values, by_person = column_named(record, key, name)
    rank, distinct = ranks_of(values)
    return rank[by_person], distinct
