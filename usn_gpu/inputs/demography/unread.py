"""Warnings about a column that was not read but looks as if it should be, or an unlikely reading.

Each names the line to add. Giving that key, even as null, ends it.
"""

import re
from collections.abc import Collection

import numpy as np

from usn_gpu.errors import warn
from usn_gpu.inputs.demography import guesses
from usn_gpu.inputs.demography.person_rows import PersonRows
from usn_gpu.inputs.tables import keys
from usn_gpu.inputs.tables.joined import Field
from usn_gpu.inputs.tables.vocabulary import word

FOR_LARGE_HOUSEHOLDS = (
    "If the value stands for none, list it in `missing`; `groups` takes institutions."
)
_LARGEST_MEAN_HOUSEHOLD = 10  # the largest countries' means are under 9
_SMALL_CHILD, _MOST_AGE_CLASSES = 10, 21


def _warn(rows: PersonRows, ours: str, column: guesses.Column | None, problem: str) -> None:
    if column and not rows.source.settles("columns", ours):
        warn(
            f"{rows.table.first.name}: '{column.name}' looks like {problem}. Beside `file`, add "
            f"`columns: {{{ours}: {column.name}}}`, or `columns: {{{ours}: null}}` if it is not."
        )


def is_about(message: str, column: str) -> bool:
    """Whether a warning says that this column is unread."""
    named = re.search(r": '(.*?)' looks like ", message)
    return named is not None and word(named[1]) == word(column)


def warn_of_young_ages(rows: PersonRows, age: np.ndarray, household: np.ndarray | None) -> None:
    has_homes = household is not None and household.max() < len(household) - 1
    is_unlikely = age.max() < _SMALL_CHILD or (
        age.max() <= _MOST_AGE_CLASSES and (has_homes or age.min() <= 1)
    )
    if is_unlikely and len(age) > _MOST_AGE_CLASSES and not rows.source.settles("codes", "age"):
        warn(
            f"{rows.table.first.name}: '{rows.table.name(rows.required('age')[0])}' is read as the "
            f"age in years, so nobody is over {age.max():g}. If it holds classes, add "
            "`codes: {age: {1: 0-17, 2: 18-64, ...}}` beside `file`; if not, `codes: {age: null}`."
        )


def restart_of_ids(rows: PersonRows, household: np.ndarray) -> str | None:
    """A sentence with the remedy, if households' numbers seem to begin anew within the table."""
    household = household[: guesses.ROWS]
    if (np.diff(household) >= 0).all():
        return None
    read = [field for ours in ("household", "age", "sex") for field in rows.fields(ours)]
    cluster = guesses.cluster(guesses.first_rows(rows.table, read).values(), household)
    own_names = ", ".join(map(rows.table.name, rows.fields("household")))
    if cluster is None:
        return None
    return (
        f"'{own_names}' seems to begin anew in each '{cluster.name}': beside `file`, add "
        f"`columns: {{household: [{cluster.name}, {own_names}]}}`."
    )


def warn_of_large_households(rows: PersonRows, household: np.ndarray) -> None:
    if rows.source.settles("columns", "household"):
        return
    mean, restart = len(household) / (int(household.max()) + 1), restart_of_ids(rows, household)
    if restart or mean > _LARGEST_MEAN_HOUSEHOLD:
        name = rows.table.name(rows.required("household")[0])
        remedy = restart or "Name the right columns with `columns: {household: [...]}`."
        warn(
            f"{rows.table.first.name}: households by '{name}' have {mean:.1f} members on average. "
            f"{remedy} If they are right, add `columns: {{household: null}}`."
        )


def warn_of_unread(
    rows: PersonRows,
    read: Collection[Field],
    place: Collection[Field],
    household: np.ndarray | None,
) -> None:
    """`read` are all the columns that were. A survey has no `place`."""
    columns = guesses.first_rows(rows.table)
    others = [column for field, column in columns.items() if field not in read]
    if not others:
        return
    homes = None if household is None else household[: guesses.ROWS]
    where = keys.numbered([columns[field].label for field in place]) if place else None
    if homes is None and not rows.fields("count"):
        problem = "a household's id, but is not read as that"
        _warn(rows, "household", guesses.household(others, where), problem)
    if not rows.fields("sex"):
        _warn(rows, "sex", guesses.sex(others), "the sex, but is not read as that")
    tally = None
    if not rows.fields("count"):
        traits = [
            columns[field].label + 1 for ours in ("age", "sex") for field in rows.fields(ours)
        ]
        traits += [] if where is None else [where]
        tally = guesses.count(others, traits, homes is not None)
        _warn(rows, "count", tally, "a count of people, but each row is read as one person")
    if not place and not rows.fields("weight"):
        problem = "a weight, but the survey is read unweighted"
        _warn(rows, "weight", guesses.weight(others, homes, by_name=False), problem)
    is_settled = rows.source.settles("columns", "weight") or rows.fields("count") or tally
    if place and not is_settled and (weight := guesses.weight(others, homes, by_name=True)):
        warn(
            f"{rows.table.first.name}: '{weight.name}' looks like a weight, but each row is read "
            "as one person. Give a survey as `households.sample`; add `columns: {count: "
            f"{weight.name}}}` for whole numbers of people, or `columns: {{weight: null}}`."
        )
