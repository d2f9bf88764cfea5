"""Means over seeds, with 95% intervals."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit


def mean_and_margin(runs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each column's mean and the half-width of its Student interval, NaN with one value."""
    count = runs.count()
    with np.errstate(invalid="ignore"):
        return runs.mean(), stdtrit(count - 1, 0.975) * runs.std() / np.sqrt(count)


def summarise(grid: pd.DataFrame, values: pd.DataFrame, point: np.ndarray) -> pd.DataFrame:
    """A row for each row of `grid`, from the finished runs' `values` and the point of each."""
    numbers = values.select_dtypes(["number", "bool", "boolean"]).astype(float)
    rows = []
    for index in grid.index:
        runs = numbers[point == index]
        mean, margin = mean_and_margin(runs)
        rows.append([len(runs), *np.column_stack([mean, mean - margin, mean + margin]).ravel()])
    names = [f"{name}_{part}" for name in numbers for part in ("mean", "low", "high")]
    return pd.concat([grid, pd.DataFrame(rows, columns=["runs", *names])], axis=1)


def grid_value(value: object) -> str:
    """A cell of a grid key's column, as YAML would spell it."""
    return "null" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else str(value)
