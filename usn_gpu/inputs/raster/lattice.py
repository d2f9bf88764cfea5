"""Where tiles lie: on the raster's own grid if its squares are true, else in a local projection."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from usn_gpu.inputs.projection import DEGREES, EARTH, distortion, in_metres, transformer
from usn_gpu.inputs.raster.file import RasterFile

# No flat map of a country is as true as that of a city can be.
_CITY_WIDTH, _CITY_DISTORTION, _COUNTRY_DISTORTION = 300e3, 0.01, 0.02


@dataclass(frozen=True)
class Lattice:
    crs: CRS
    anchor: tuple[float, float]  # a corner of some tile
    tile_size: float
    ground: CRS  # equal-area and centred on the place, for measuring areas

    @property
    def crs_name(self) -> str:
        authority = self.crs.to_authority(min_confidence=100) if self.crs != self.ground else None
        return ":".join(authority) if authority else self.crs.srs.removesuffix(" +type=crs")


def _local_projection(lon: np.ndarray, lat: np.ndarray) -> CRS:
    """Centred on the mean direction of the points, which holds across the antimeridian too."""
    around = np.mean(np.cos(np.radians(lat)) * np.exp(1j * np.radians(lon)))
    centre_lat = np.degrees(np.arctan2(np.sin(np.radians(lat)).mean(), abs(around)))
    centre = f"+lat_0={centre_lat:.2f} +lon_0={np.angle(around, deg=True):.2f}"
    return CRS(f"+proj=laea {centre} +datum=WGS84 +units=m")


def _is_true(crs: CRS, lon: np.ndarray, lat: np.ndarray) -> bool:
    if not in_metres(crs) or len(lon) < 2:
        return False
    width = EARTH.inv(lon[0], lat[0], lon[-1], lat[-1])[2]
    worst = distortion(crs, *transformer(DEGREES, crs).transform(lon, lat))
    return worst <= (_CITY_DISTORTION if width < _CITY_WIDTH else _COUNTRY_DISTORTION)


def _anchor(edge: float, pixel: float) -> float:
    """Round coordinates if pixel edges fall on them, as in census grids; else the raster's edge."""
    return 0.0 if abs(edge / pixel - round(edge / pixel)) < 1e-6 else edge


def choose_lattice(
    raster: RasterFile, window: Window, outline: np.ndarray | None, tile_size: float
) -> Lattice:
    """`outline` holds the boundary's points as lon and lat, if there is a boundary."""
    lon, lat = raster.lon_lat(window)
    ground = _local_projection(*((lon, lat) if outline is None else outline.T))
    affine = raster.affine
    if affine.b or affine.d or not _is_true(raster.crs, lon, lat):
        return Lattice(ground, (0.0, 0.0), tile_size, ground)
    anchor = _anchor(affine.c, affine.a), _anchor(affine.f, affine.e)
    return Lattice(raster.crs, anchor, tile_size, ground)
