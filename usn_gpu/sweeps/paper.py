"""The paper's three tables as one sweep, and our means beside the paper's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from usn_gpu.config.yaml_file import read_mapping
from usn_gpu.errors import check_choice
from usn_gpu.support import bundled
from usn_gpu.support.types import Foreign, Settings
from usn_gpu.sweeps.results import Sweep

PLACES = ("florence", "sabaudia")
TABLES = ("giant", "distance", "full")
FIGURES = (
    *("giant_percent", "path_length", "assortativity"),
    *("transitivity", "local_clustering", "components", "mean_degree"),
)
CASE = ["city", "table", "layer", "density", "fitness", "beta", "mu"]
# Every table then has the same columns.
_FULL_MODEL = {
    "households": [{"roles": "italy", "sizes": "italy"}],
    "territory.density": ["real"],
    "friendship.contacts": ["italy"],
}
_ASSORTATIVITY = {"florence": 0.03, "sabaudia": 0.08}
_PATH_LENGTH = {"florence": 0.04, "sabaudia": 0.07}


def paper_sweep(places: Sequence[str], tables: Sequence[str], seeds: int) -> Settings:
    for place in places:
        check_choice("place of the paper's tables", place, PLACES)
    grids = [read_mapping(bundled.sweeps()[f"paper_{table}"])["grid"] for table in tables]
    return {
        "name": "The paper's tables",
        "base": places[0],
        "seeds": seeds,
        "figures": FIGURES,
        "grid": [{"base": list(places), **_FULL_MODEL, **grid} for grid in grids],
    }


def _tolerance(cell: Foreign) -> float:
    """How far our mean is expected to lie from the paper's; NaN where a gap is only reported."""
    if cell.figure == "giant_percent":
        return 1.5 if cell.mu > 1 else 4.0 if cell.layer == "friendship" else np.nan
    if cell.figure == "path_length":
        return _PATH_LENGTH[cell.city] * cell.paper
    return _ASSORTATIVITY[cell.city] if cell.figure == "assortativity" else np.nan


def compare(sweep: Sweep, tables: Sequence[str]) -> pd.DataFrame:
    """A row for each cell of the paper's tables that the sweep covers."""
    summary = sweep.summary
    ours = summary.assign(
        city=summary["base"],
        layer=np.where(summary["households"].isna(), "friendship", "all"),
        density=summary["territory.density"],
        fitness=summary["friendship.fitness.kind"],
        beta=summary["friendship.distance.beta"].astype(float),
        mu=summary["friendship.mean_degree"],
        by_age=summary["friendship.contacts"].notna(),
    )
    paper = pd.read_csv(bundled.FOLDER / "paper_tables.csv")
    paper = paper[paper["table"].isin(tables)].assign(by_age=lambda rows: rows["table"] == "full")
    both = paper.merge(ours, on=[*(key for key in CASE if key != "table"), "by_age"])
    parts = [
        both[CASE].assign(
            figure=name,
            paper=both[name],
            ours=both[f"{name}_mean"],
            margin=both[f"{name}_high"] - both[f"{name}_mean"],
        )
        for name in FIGURES
    ]
    cells = pd.concat(parts).dropna(subset="paper").sort_index(kind="stable").reset_index(drop=True)
    cells["tolerance"] = [_tolerance(cell) for cell in cells.itertuples()]
    within = (cells["ours"] - cells["paper"]).abs() <= cells["tolerance"]
    cells["verdict"] = np.select(
        [cells["tolerance"].isna(), within], ["reported", "within"], "outside"
    )
    return cells
