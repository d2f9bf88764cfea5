"""A layer from any person column, such as care homes: an entry of the section `groups`."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated

import pyarrow as pa
from pydantic import AfterValidator, Field

from usn_gpu.config.sections import NotNegative, OneOrMore, listed
from usn_gpu.config.ties import check_line
from usn_gpu.errors import InputError
from usn_gpu.generation.layers.kind import LayerKind, Society
from usn_gpu.inputs.demography.memberships import Memberships, memberships
from usn_gpu.inputs.tables.listing import Listing
from usn_gpu.inputs.tables.vocabulary import word
from usn_gpu.model.given_sites import given_sites
from usn_gpu.model.sites import Sites
from usn_gpu.record.columns import to_arrow
from usn_gpu.record.core import FORMAT_1_COLUMNS, FORMAT_1_LAYERS
from usn_gpu.record.manifest import FORMAT_2_SITES, SiteColumns
from usn_gpu.record.values import no_such_column
from usn_gpu.support import limits

_TAKEN_LAYERS = ("all", *FORMAT_1_LAYERS, *FORMAT_2_SITES)
_TAKEN_COLUMNS = (
    *("id", "sex", "lon", "lat", "own_fitness", *FORMAT_1_COLUMNS),
    *(name for columns in FORMAT_2_SITES.values() for name in columns),
)


def _ids(name: str, society: Society) -> pa.ChunkedArray:
    """Return the ids in the user's column of that name, or else in the model's."""
    columns = dict(society.columns)
    if residents := society.blueprint.residents:
        columns |= residents.table.columns | (residents.table.ids or {})
    if (found := column_named(name, columns)) is None:
        raise InputError(f"groups: {no_such_column(name, list(columns))}")
    return Listing.of(name, pa.table([to_arrow(columns[found])], [found])).ids(0)


def column_named(name: str, known: Collection[str]) -> str | None:
    """Letter case and spacing may differ, as in every key that names a column."""
    alike = [each for each in known if word(each) == word(name)]
    return name if name in known else alike[0] if len(alike) == 1 else None


class Group(LayerKind):
    column: OneOrMore  # a list is a compound id
    subgroup: OneOrMore | None = None
    mean_degree: NotNegative = 10

    def layer_name(self, key: str) -> str:
        return key.partition(".")[2]

    def columns(self, layer: str) -> SiteColumns:
        return _columns(layer)

    def needed_columns(self) -> dict[str, str]:
        keys = ("column", "subgroup")
        return {name: key for key in keys for name in listed(getattr(self, key))}

    def form_sites(self, society: Society) -> Sites:
        people = society.blueprint.config.people

        def read(names: OneOrMore) -> Memberships:
            is_settled = people is None or people.gives("missing")
            return memberships({name: _ids(name, society) for name in listed(names)}, is_settled)

        site, notes = read(self.column)
        group = read(self.subgroup).number if self.subgroup else None
        sites = given_sites(site, group, society.people.tile, society.blueprint.territory)
        return replace(sites, notes=tuple(f"groups: {note}" for note in notes))


def _columns(layer: str) -> SiteColumns:
    names = SiteColumns(layer, f"{layer}_group", f"{layer}_tile")
    return names if set(names).isdisjoint(_TAKEN_COLUMNS) else _columns(f"{layer}_site")


def _check_names(groups: dict[str, Group]) -> dict[str, Group]:
    columns = [column for name in groups for column in _columns(name)]
    for name in groups:
        if name in _TAKEN_LAYERS:
            raise ValueError(
                f"'{name}' is the name of a layer of ours. Choose another. A table's own "
                "households, schools and workplaces go in `people.columns`."
            )
        check_line(name)
        if shared := [column for column in _columns(name) if columns.count(column) > 1]:
            raise ValueError(f"two layers would both have the column '{shared[0]}'. Rename one.")
    return groups


Groups = Annotated[
    dict[str, Group],
    Field(max_length=limits.LAYERS - len(_TAKEN_LAYERS) + 1),
    AfterValidator(_check_names),
]
