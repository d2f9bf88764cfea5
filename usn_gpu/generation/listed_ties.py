"""The layers of the section `ties`, with their ids matched to the people."""

import numpy as np

from usn_gpu.compute.protocols import Edges
from usn_gpu.errors import InputError
from usn_gpu.generation.layers.groups import column_named
from usn_gpu.record.values import no_such_column
from usn_gpu.scenario import Blueprint
from usn_gpu.scenario.columns import Column
from usn_gpu.ties.layers import people_of


def _ends(blueprint: Blueprint, name: str, wanted: str) -> Edges:
    """Match one layer. A table's own column `id` comes before our numbers."""
    columns: dict[str, Column] = {}
    if residents := blueprint.residents:
        columns |= residents.table.columns | (residents.table.ids or {})
    if column_named("id", columns) is None:
        columns["id"] = np.arange(blueprint.territory.people)
    ties = blueprint.ties[name]
    try:
        if (found := column_named(wanted, columns)) is None:
            raise InputError(f"id: {no_such_column(wanted, list(columns))}")
        person = people_of(ties, columns[found], found)
    except InputError as error:
        raise InputError(f"ties.{name}: {error}") from None
    return Edges(person[ties.u], person[ties.v])


def listed_ties(blueprint: Blueprint) -> dict[str, Edges]:
    """Return the people at the ends of each row, by layer. They are the same at every seed."""
    wanted = {name: source.id or "id" for name, source in (blueprint.config.ties or {}).items()}
    if not wanted:
        return {}

    def match() -> dict[str, Edges]:
        return {name: _ends(blueprint, name, column) for name, column in wanted.items()}

    return blueprint.territory.derived.get((*wanted.items(), *blueprint.ties.values()), match)
