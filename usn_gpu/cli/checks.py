"""What is installed, and whether the GPU gives the CPU's results."""

from importlib import metadata

import numpy as np

from usn_gpu.backend import select_backend
from usn_gpu.generation import generate
from usn_gpu.network import Network

_PACKAGES = (
    *("numpy", "numba", "scipy", "pandas", "pyarrow", "rasterio", "networkit", "distributed"),
    *("cupy", "cudf", "cugraph", "dask-cuda", "networkx", "igraph", "starsim", "covasim"),
)
# Between them these reach both attraction methods and all three sampling kernels.
CHECKS: dict[str, tuple[str, dict]] = {
    "Sabaudia": ("sabaudia", {}),
    "Sabaudia with very likely pairs": (
        "sabaudia",
        {"friendship.mean_degree": 12, "friendship.fitness.sigma": 0.6},
    ),
    "Viterbo, age-blind": ("viterbo", {"friendship.contacts": None, "households": None}),
}


def installed_versions() -> dict[str, str | None]:
    """GPU packages carry their CUDA version in their names, such as cupy-cuda12x."""
    found = {
        str(each.name).lower().replace("_", "-"): each.version for each in metadata.distributions()
    }
    suffixes = ("", "-cuda12x", "-cuda13x", "-cu12", "-cu13")
    return {
        name: next((found[name + suffix] for suffix in suffixes if name + suffix in found), None)
        for name in _PACKAGES
    }


def same_graph(one: Network, other: Network) -> bool:
    return all(map(np.array_equal, one.record.edge_arrays(), other.record.edge_arrays()))


def compare_generation(place: str, overrides: dict) -> bool:
    cpu, gpu = (
        generate(place, seed=1, backend=name, overrides=overrides) for name in ("cpu", "gpu")
    )
    return same_graph(cpu, gpu)


def compare_analysis() -> bool:
    """Whether cuGraph's exact primitives equal the CPU's."""
    network = generate("sabaudia", seed=1, backend="gpu")
    position = np.arange(len(network)) // 200 << 32 | np.arange(len(network)) % 200

    def primitives(name: str) -> list[np.ndarray]:
        graph = select_backend(name, 1, "analysis")[0].graph(network.record.layers, len(network))
        _, first_member, label = np.unique(
            graph.components(), return_index=True, return_inverse=True
        )
        sums = graph.distance_sums(np.arange(0, len(network), 2000))
        by_edge = graph.neighbour_degrees(), graph.offsets(position, (200, 200))
        return [graph.degrees(), first_member[label], graph.triangles(), sums, *by_edge]

    return all(map(np.array_equal, primitives("cpu"), primitives("gpu")))
