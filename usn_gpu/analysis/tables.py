"""Every table, by name. docs/analysis.md describes their columns."""

from collections.abc import Callable

import pandas as pd

from usn_gpu.analysis import ages, geography, households, sites, structure
from usn_gpu.analysis.measures import Measures

TABLES: dict[str, Callable[[Measures], pd.DataFrame]] = {
    table.__name__: table
    for table in (
        structure.degrees,
        structure.components,
        structure.communities,
        structure.people,
        ages.age_groups,
        ages.age_mixing,
        ages.age_bands,
        ages.contacts,
        ages.tile_ages,
        geography.edge_lengths,
        geography.tiles,
        geography.density,
        households.household_types,
        households.household_sizes,
        households.household_roles,
        sites.sites,
        sites.site_sizes,
        sites.commutes,
    )
}
