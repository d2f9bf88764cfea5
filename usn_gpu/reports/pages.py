"""What goes on a report's page. The templates escape every value."""

import base64
import json
from collections.abc import Callable
from functools import partial
from typing import TypedDict

import jinja2
from matplotlib.figure import Figure

import usn_gpu.plots as plots
from usn_gpu._version import __version__
from usn_gpu.analysis import Analysis
from usn_gpu.analysis.figures import COMMUNITY_FIGURES, DEFAULT_FIGURES, FIGURES, Value, compute
from usn_gpu.compute.chunks import together
from usn_gpu.plots.canvas import pixels, png
from usn_gpu.plots.sweeps import MOST_CURVES
from usn_gpu.record.manifest import site_layers
from usn_gpu.scenario.reading import in_a_line
from usn_gpu.support.progress import Progress
from usn_gpu.support.spelling import readable
from usn_gpu.sweeps.results import Sweep
from usn_gpu.sweeps.summary import grid_value

_HEADLINES = ("people", "edges", "mean_degree", "giant_percent", "transitivity", "path_length")
_MOST_DISTRIBUTION_PLOTS, _MOST_ROWS = 6, 500
_SITES = "Schools and workplaces"
_SECTIONS = {
    "The place": (plots.population_map, plots.degree_maps),
    "Degrees": (
        plots.degree_distribution,
        plots.expected_degree,
        plots.degree_by_distance,
        plots.degree_by_density,
        plots.transitivity,
    ),
    "Ages and distance": (
        plots.degree_by_age,
        plots.age_mixing,
        plots.adjacency,
        plots.edge_lengths,
    ),
    "Structure": (plots.components, plots.path_lengths, plots.clustering, plots.communities),
    _SITES: (plots.site_map, plots.site_sizes, plots.commutes),
    "Households": (plots.households, plots.age_bands),
}


class _Picture(TypedDict):
    data: str  # a PNG file, in base 64
    caption: str
    wide: bool


def _render(template: str, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("usn_gpu.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["readable"] = readable
    environment.filters["pretty"] = partial(json.dumps, indent=2, ensure_ascii=False)
    return environment.get_template(template).render(version=__version__, **values)


def _picture(plot: Callable[..., Figure], *arguments: object) -> _Picture:
    figure = plot(*arguments)
    return {
        "data": base64.b64encode(png(pixels(figure))).decode(),
        "caption": (plot.__doc__ or "").strip().partition("\n")[0],
        "wide": figure.get_figwidth() > 8,
    }


def network_page(analysis: Analysis, layer: str, communities: bool, progress: Progress) -> str:
    measures, record = analysis.measures, analysis.measures.record
    wanted = [
        plot for section in _SECTIONS.values() for plot in section if plot is not plots.communities
    ]
    wanted = [
        plot for plot in wanted if site_layers(record.manifest) or plot not in _SECTIONS[_SITES]
    ]
    method = analysis.community_method if communities else None
    figures: dict[str, Value] = {}
    pictures: dict[Callable[..., Figure], _Picture] = {}

    def draw() -> None:
        figures.update(compute(measures, DEFAULT_FIGURES, progress))
        for plot in wanted:
            progress("Drawing", len(pictures) / len(wanted))
            pictures[plot] = _picture(plot, analysis)

    # Communities are found on one thread, and the pictures drawn on another.
    together(measures.graph.threads, draw, lambda: communities and measures.community)
    if communities:
        figures |= compute(measures, COMMUNITY_FIGURES, progress)
        pictures[plots.communities] = _picture(plots.communities, analysis)
    sections = {
        title: [pictures[plot] for plot in section if plot in pictures]
        for title, section in _SECTIONS.items()
    }
    labelled = {name: (FIGURES[name].label, value) for name, value in figures.items()}
    return _render(
        "network.html",
        title=record.name,
        layers=list(record.select(layer)),
        manifest=record.manifest,
        analysis=analysis,
        community_method=method,
        refined=measures.refine,
        inputs={
            key: in_a_line(summary) for key, summary in record.manifest.get("inputs", {}).items()
        },
        headlines=[labelled[name] for name in _HEADLINES],
        figures=labelled.values(),
        sections=sections,
        households=analysis.table("household_types").to_dict("records"),
    )


def _with_interval(row: dict[str, float], name: str) -> str:
    mean, margin = row[f"{name}_mean"], row[f"{name}_high"] - row[f"{name}_mean"]
    return readable(mean) + (f" \u00b1 {float(f'{margin:.2g}'):,g}" if margin > 0 else "")


def sweep_page(sweep: Sweep, progress: Progress) -> str:
    summary, results = sweep.summary, sweep.results
    progress("Drawing", 0.0)
    starts = range(0, len(summary), MOST_CURVES)[:_MOST_DISTRIBUTION_PLOTS]
    sections = {
        "Figures against the grid": [_picture(plots.sweep_figures, sweep)],
        "Distributions": [
            _picture(plots.sweep_distributions, sweep, summary.index[start : start + MOST_CURVES])
            for start in starts
        ],
    }
    names = sweep.summarised
    rows = [
        [
            *(grid_value(row[key]) for key in sweep.keys),
            row["runs"],
            row["failed"],
            *(_with_interval(row, name) for name in names),
        ]
        for row in summary.head(_MOST_ROWS).to_dict("records")
    ]
    return _render(
        "sweep.html",
        title=sweep.manifest["name"],
        manifest=sweep.manifest,
        headlines=[
            ("Grid points", len(summary)),
            ("Seeds", results["seed"].nunique()),
            ("Finished runs", int(summary["runs"].sum())),
            ("Failed runs", len(sweep.failures)),
        ],
        sections=sections,
        columns=[*sweep.keys, "runs", "failed", *names],
        rows=rows,
        points=len(summary),
        plotted=min(len(summary), len(starts) * MOST_CURVES),
        failures=sweep.failures["error"].value_counts().head(20).items(),
        backends=sorted(sweep.backends),
        community_methods=sorted(set(results.get("community_method", ())) - {None}),
    )
