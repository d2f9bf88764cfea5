"""Ours and the peers. The peers' models are easier: no distances, ages or households."""

from functools import cache, partial

import numpy as np

import usn_gpu
from benchmarks.measure import Contender, Made
from usn_gpu.compute.words import integers53, strides
from usn_gpu.support.types import Settings

MEAN_DEGREE = 10
ITALY = {"country": "ITA"}
LAYERS = {"schools": ITALY, "work": ITALY}
# A country's people in four layers, with settings that every release since 4ebf8e5 has.
FOUR_LAYERS = {
    "ages": ITALY,
    "households": ITALY,
    **LAYERS,
    "friendship.contacts": ITALY | {"setting": "community"},
}


def _generate(place: str, overrides: Settings, backend: str, seed: int) -> usn_gpu.Network:
    settings = {"friendship.mean_degree": MEAN_DEGREE, **overrides}
    return usn_gpu.generate(place, seed=seed, backend=backend, overrides=settings)


def ours(place: str, overrides: Settings, backend: str, seed: int) -> Made:
    network = _generate(place, overrides, backend, seed)
    return Made(network.manifest["counts"]["edges"], network.manifest["timings"], network)


def entrant(place: str, overrides: Settings, backend: str = "cpu") -> Contender:
    return partial(ours, place, overrides, backend)


@cache
def _kept(place: str) -> usn_gpu.Network:
    return _generate(place, {}, "cpu", 0)


def figures(place: str, seed: int) -> Made:
    return Made(usn_gpu.analyze(_kept(place), seed=seed, backend="cpu")["edges"], {}, None)


def our_row(backend: str, sources: dict[int, int], seed: int) -> Made:
    """A sweep's row. Notes in `sources` how many the path length took."""
    network = _generate("florence", {}, backend, seed)
    figures = usn_gpu.analyze(network, backend=backend)
    sources[seed] = figures["path_sources"]
    return Made(figures["edges"], {}, network)


def erdos_renyi(people: int, edges: int, seed: int) -> Made:
    import networkit

    networkit.setSeed(seed, True)
    graph = networkit.generators.ErdosRenyiGenerator(people, 2 * edges / people**2).generate()
    return Made(graph.numberOfEdges(), {}, graph)


def chung_lu(degrees: list[int], seed: int) -> Made:
    import networkit

    networkit.setSeed(seed, True)
    graph = networkit.generators.ChungLuGenerator(degrees).generate()
    return Made(graph.numberOfEdges(), {}, graph)


def block_model(people: int, edges: int, seed: int) -> Made:
    import igraph

    sizes = np.diff(np.arange(5) * people // 4).tolist()
    chances = ((np.eye(4) * 4 + 1) * edges / people**2).tolist()
    graph = (
        igraph.Graph.SBM(chances, sizes)
        if int(igraph.__version__[0])
        else igraph.Graph.SBM(people, chances, sizes)
    )
    return Made(graph.ecount(), {}, graph)


def covasim_hybrid(people: int, seed: int) -> Made:
    """Covasim's own population: households, schools, work and community, with no geography."""
    import covasim

    sim = covasim.Sim(pop_size=people, pop_type="hybrid", rand_seed=seed, verbose=0).init()
    return Made(sum(len(layer) for layer in sim.networks.values()), {}, sim)


def floor(edges: int, seed: int) -> Made:
    """Three random words and a sort per edge, in NumPy on one thread. It generates no graph."""
    keys, stride = np.zeros(edges, np.int64), strides(np.arange(1 << 15))
    for start in range(0, edges, len(stride)):
        part = keys[start : start + len(stride)]
        for word in range(3):
            part ^= integers53(3 * seed + word, stride[: len(part)], start)
    keys.sort()
    return Made(edges, {}, keys)


def networkit_row(people: int, edges: int, sources: dict[int, int], seed: int) -> Made:
    """NetworKit alone: a graph of our size, and our figures from as many path sources."""
    import networkit

    made = erdos_renyi(people, edges, seed)
    graph = made.graph
    degrees = networkit.centrality.DegreeCentrality(graph).run().scores()
    networkit.components.ConnectedComponents(graph).run().getComponentSizes()
    # Transitivity follows from these and the degrees.
    networkit.centrality.LocalClusteringCoefficient(graph, turbo=True).run().scores()
    networkit.correlation.Assortativity(graph, degrees).run().getCoefficient()
    networkit.distance.SPSP(graph, list(range(sources[seed]))).run().getDistances(asarray=True)
    return made
