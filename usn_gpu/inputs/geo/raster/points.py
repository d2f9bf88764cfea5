"""Residents at points that lie on no square grid, such as the centres of hexagons."""

import numpy as np
import shapely
from pyproj import CRS
from rasterio import Affine

from usn_gpu.config.territory import TerritoryConfig
from usn_gpu.errors import InputError
from usn_gpu.inputs.geo.boundary import Boundary
from usn_gpu.inputs.geo.raster import clip
from usn_gpu.inputs.geo.raster.lattice import Lattice, choose_lattice, covering
from usn_gpu.inputs.geo.raster.tally import Tally
from usn_gpu.scenario.projection import DEGREES, project

_WIDEST_SPACING = 0.5  # in tiles; beyond it, some tiles would get far more centres than others


class Points:
    """Each point's residents go to the tile that holds it."""

    def __init__(
        self,
        name: str,
        variable: str,
        xy: np.ndarray,
        values: np.ndarray,
        crs: CRS,
        config: TerritoryConfig,
    ) -> None:
        self.name, self.variable = name, variable
        self._xy, self._values, self._crs, self._config = xy, values, crs, config

    def _check_spacing(self, x: np.ndarray, y: np.ndarray) -> None:
        from scipy.spatial import KDTree

        points = np.column_stack([x, y])
        spacing = np.median(KDTree(points).query(points[:: len(x) // 1000 + 1], 2)[0][:, 1])
        if spacing > _WIDEST_SPACING * self._config.tile_size or self._config.unit == "per_km2":
            raise InputError(
                f"{self.name}: the cells do not lie on one regular grid of squares. Give hexagons "
                "and other areas as polygons, in a vector file. Their centres will do only for "
                f"counts, with a `tile_size` of {spacing / _WIDEST_SPACING:,.0f} or more."
            )

    def tally(self, boundary: Boundary | None, lattice: Lattice | None) -> Tally:
        (x, y), config = self._xy, self._config
        around = covering(self.name, self._crs, np.column_stack([x, y, x, y]))
        outline = shapely.get_coordinates(boundary.to(DEGREES)) if boundary else None
        lattice = lattice or choose_lattice(
            self._crs, Affine.identity(), around, outline, config.tile_size
        )
        is_kept = self._values > 0
        if boundary and config.clip != "tile_centres":
            shapely.prepare(area := boundary.to(self._crs))
            is_kept &= shapely.intersects_xy(area, x, y)
            if not is_kept.any():
                raise clip.misses(boundary, self.name, *around)
        x, y = project(self._crs, lattice.crs, x, y)
        self._check_spacing(x, y)
        tally = Tally(self.name, lattice, config)
        tally.add_points(x[is_kept], y[is_kept], self._values[is_kept])
        return tally
