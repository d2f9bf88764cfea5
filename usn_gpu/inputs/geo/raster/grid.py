"""Counts on a regular grid, from whichever kind of file."""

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
