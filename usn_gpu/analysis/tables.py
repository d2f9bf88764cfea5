"""Every table, by name. docs/analysis.md describes their columns."""

from collections.abc import Callable

import pandas as pd

from usn_gpu.analysis import ages, geography, households, structure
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
        geography.edge_lengths,
        geography.tiles,
        households.household_types,
        households.household_sizes,
        households.household_roles,
    )
}
