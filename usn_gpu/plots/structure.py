"""Plots of the graph's structure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from usn_gpu.analysis.measures import largest_sizes
from usn_gpu.plots.canvas import (
    FIT,
    GENERATED,
    TARGET,
    Source,
    analysed,
    canvas,
    log_y,
    note,
    points_beside_target,
    positive,
)


def degree_distribution(source: Source) -> Figure:
    """People by degree, beside the Poisson law of the same mean and the lognormal tail."""
    table, (figure, axes) = analysed(source).table("degrees"), canvas(2)
    for panel in axes:
        points_beside_target(
            panel, table["degree"], positive(table["people"]), table["poisson"], "Poisson"
        )
        if table["lognormal_tail"].notna().any():
            panel.plot(table["degree"], table["lognormal_tail"], color=FIT, label="Lognormal tail")
        panel.set(xlabel="Degree", ylabel="People")
        panel.legend(frameon=False)
    axes[0].set_title("Degree distribution")
    axes[1].set_title("Its tail")
    log_y(axes[1], 0.5, 2 * table[["people", "poisson"]].max(axis=None))
    return figure


def _draw_sizes(axes: Axes, ranks: np.ndarray, sizes: np.ndarray, what: str) -> None:
    axes.bar(ranks, sizes, color=GENERATED)
    axes.set(title=f"Largest {what}", xlabel="Rank", ylabel="People")
    log_y(axes, 0.5, 2 * sizes[0])


def components(source: Source) -> Figure:
    """The sizes of the 50 largest components."""
    figure, (axes,) = canvas()
    _draw_sizes(axes, *largest_sizes(analysed(source).measures.component), "components")
    return figure


def communities(source: Source) -> Figure:
    """The sizes of the 50 largest communities, and how far their edges reach."""
    analysis, (figure, (left, right)) = analysed(source), canvas(2)
    ranks, sizes = largest_sizes(analysis.measures.community)
    _draw_sizes(left, ranks, sizes, "communities")
    table = analysis.table("communities").head(len(ranks))
    for column, label, colour in (
        ("max_edge_length", "Longest edge", TARGET),
        ("radius", "Radius", FIT),
        ("mean_edge_length", "Mean edge", GENERATED),
    ):
        right.plot(ranks, table[column] / 1000, ".-", color=colour, label=label)
    right.set(title="Their geographic extent", xlabel="Rank", ylabel="km")
    right.set_ylim(0, 1.15 * right.get_ylim()[1])
    right.legend(frameon=False, ncols=3, loc="upper center", fontsize="small")
    return figure


def clustering(source: Source) -> Figure:
    """Local clustering and the neighbours' mean degree, by degree, beside a random graph's."""
    analysis, (figure, (left, right)) = analysed(source), canvas(2)
    table, measures = analysis.table("degrees"), analysis.measures
    degree, ends = table["degree"].to_numpy(), max(2 * measures.edges, 1)
    neighbour = np.full(len(degree), table["people"] @ degree**2 / ends)
    closed = np.where(degree > 1, np.minimum((neighbour - 1) ** 2 / ends, 1), 0)
    points_beside_target(left, degree, table["local_clustering"], closed, "Rewired at random")
    points_beside_target(right, degree, table["neighbour_degree"], neighbour, "Rewired at random")
    left.set(title="Clustering", xlabel="Degree", ylabel="Mean local clustering")
    right.set(title="Assortativity", xlabel="Degree", ylabel="Mean degree of neighbours")
    return figure


def path_lengths(source: Source) -> Figure:
    """Each path source's mean distance to the people it reaches."""
    measures, (figure, (axes,)) = analysed(source).measures, canvas()
    axes.set(title="Path length", xlabel="Mean steps from a source", ylabel="Sources")
    if (mean := measures.path_length.mean) is None:
        note(axes, "No edges")
        return figure
    axes.hist(measures.path_length.source_means, 20, color=GENERATED)
    axes.axvline(mean, color=TARGET, label="Mean over pairs")
    axes.legend(frameon=False)
    return figure
