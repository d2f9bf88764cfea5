"""The report's plots, as functions that return matplotlib figures.

Each takes a Network, or the result of `usn_gpu.analyze`, which chooses the layer and spares
repeated work. Those whose names begin with `sweep` take a Sweep. None touches pyplot's state.
"""

from usn_gpu.plots.maps import adjacency, degree_maps, population_map
from usn_gpu.plots.structure import (
    clustering,
    communities,
    components,
    degree_distribution,
    path_lengths,
)
from usn_gpu.plots.sweeps import sweep_distributions, sweep_figures
from usn_gpu.plots.targets import (
    age_mixing,
    degree_by_age,
    degree_by_distance,
    edge_lengths,
    expected_degree,
    households,
)

__all__ = [
    "adjacency",
    "age_mixing",
    "clustering",
    "communities",
    "components",
    "degree_by_age",
    "degree_by_distance",
    "degree_distribution",
    "degree_maps",
    "edge_lengths",
    "expected_degree",
    "households",
    "path_lengths",
    "population_map",
    "sweep_distributions",
    "sweep_figures",
]
