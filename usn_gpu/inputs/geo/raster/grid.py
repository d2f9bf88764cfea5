"""Counts on a regular grid, from whichever kind of file."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np
from pyproj import CRS
from rasterio import Affine
from rasterio.windows import Window

from usn_gpu.errors import InputError
from usn_gpu.scenario.projection import DEGREES, transformer


class Grid:
    """Positions are in pixels from the corner of the first one: (column, row)."""

    name: str
    variable: str  # what was taken from the file
    affine: Affine
    width: int
    height: int
    crs: CRS

    @property
    def extent(self) -> tuple[Affine, int, int]:
        """Grids that agree in this have the same pixels."""
        return self.affine, self.width, self.height

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.name} {problem}")

    def labels(self) -> list[str]:
        """What it calls its values."""
        return [Path(self.name).name, self.variable]

    def read(self, window: Window, wanted: np.ndarray | None) -> np.ndarray:
        """The values of the wanted pixels, with 0 for the others and for missing data."""
        raise NotImplementedError

    def missing(self, window: Window) -> np.ndarray:
        return np.zeros((window.height, window.width), bool)

    def place(self, col: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates in the raster's CRS."""
        a, b, c, d, e, f = self.affine[:6]
        return a * col + b * row + c, d * col + e * row + f

    def lon_lat(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Points that cover a window evenly, less any that lie off the Earth."""
        steps = np.linspace(0, 1, 5)
        col, row = np.meshgrid(
            window.col_off + steps * window.width, window.row_off + steps * window.height
        )
        lon, lat = transformer(self.crs, DEGREES).transform(*self.place(col.ravel(), row.ravel()))
        found = np.isfinite(lon) & np.isfinite(lat)
        if not found.any():
            raise self.fault(f"lies outside the area of {self.crs.name}. Check its CRS.")
        return lon[found], np.clip(lat[found], -90, 90)


class Summed(Grid):
    """Grids of the same pixels, such as one for each age and sex."""

    def __init__(self, grids: Sequence[Grid]) -> None:
        self._grids, first = grids, grids[0]
        if others := [grid for grid in grids if grid.extent != first.extent]:
            raise others[0].fault(f"has other pixels for {others[0].variable}. Sum one grid's.")
        self.name = " and ".join(dict.fromkeys(grid.name for grid in grids))
        self.variable = " + ".join(dict.fromkeys(grid.variable for grid in grids))
        self.crs, (self.affine, self.width, self.height) = first.crs, first.extent

    @classmethod
    def of(cls, grids: Sequence[Grid]) -> Grid:
        return cls(grids) if grids[1:] else grids[0]

    def labels(self) -> list[str]:
        return [label for grid in self._grids for label in grid.labels()]

    def read(self, window: Window, wanted: np.ndarray | None) -> np.ndarray:
        return reduce(np.add, (grid.read(window, wanted) for grid in self._grids))

    def missing(self, window: Window) -> np.ndarray:
        return reduce(np.logical_and, (grid.missing(window) for grid in self._grids))
