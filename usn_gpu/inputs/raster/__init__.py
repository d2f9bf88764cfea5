"""A territory from a population raster. docs/places.md describes the method."""

import numpy as np
import shapely

from usn_gpu.config.schema import TerritoryConfig
from usn_gpu.errors import warn
from usn_gpu.inputs.boundary import Boundary, read_boundary
from usn_gpu.inputs.projection import DEGREES
from usn_gpu.inputs.raster import clip
from usn_gpu.inputs.raster.file import RasterFile, open_raster
from usn_gpu.inputs.raster.lattice import Lattice, choose_lattice
from usn_gpu.inputs.raster.tally import Tally
from usn_gpu.inputs.territory import Territory, morton_codes
from usn_gpu.inputs.tiles import check_georeference

# Residents per square kilometre. The densest districts on Earth hold about half of this.
_IMPLAUSIBLE_DENSITY = 300_000
_MOST_OUTSIDE = 0.05


def _round_keeping_total(row: np.ndarray, col: np.ndarray, residents: np.ndarray) -> np.ndarray:
    """Pass each tile's fraction on to the next along a Morton curve, so that it stays nearby."""
    order = np.argsort(morton_codes(row, col))
    running = np.floor(np.cumsum(np.round(residents[order], 6)) + 0.5).astype(np.int64)
    rounded = np.empty(len(order), np.int64)
    rounded[order] = np.diff(running, prepend=0)
    return rounded


def _with_margin(boundary: Boundary, lattice: Lattice, raster: RasterFile) -> shapely.Geometry:
    """The pixels under every tile whose centre can be inside the boundary."""
    around = boundary.to(lattice.crs).convex_hull.buffer(lattice.tile_size)
    return clip.in_pixels(Boundary(boundary.name, around, lattice.crs), raster)[0]


def _warn_if_density(raster: RasterFile, tally: Tally) -> None:
    if raster.calls_itself_density():
        sign = "its name or tags say so"
    elif tally.lived_density > _IMPLAUSIBLE_DENSITY:
        sign = f"people would live at {tally.lived_density:,.0f} per km2"
    else:
        return
    warn(
        f"{raster.name} looks like a density ({sign}), but is read as counts: {tally.total:,.0f} "
        "residents. Set `unit: per_km2`, or `unit: count` if this is right."
    )


def read_raster(config: TerritoryConfig) -> Territory:
    boundary, size = read_boundary(config), config.tile_size
    by_centre = config.clip == "tile_centres"
    with open_raster(config) as raster:
        area = outline = None
        if boundary:
            area, outside = clip.in_pixels(boundary, raster)
            outline = shapely.get_coordinates(boundary.to(DEGREES))
            if outside > _MOST_OUTSIDE:
                warn(f"{outside:.0%} of {boundary.name} is outside {raster.name}, and left empty.")
        lattice = choose_lattice(raster, clip.window_around(area, raster), outline, size)
        if boundary and by_centre:
            area = _with_margin(boundary, lattice, raster)
        tally = Tally(raster, lattice, config.unit == "per_km2")
        for block, piece in clip.blocks(clip.window_around(area, raster), area):
            tally.add(block, piece)
        if config.unit is None:
            _warn_if_density(raster, tally)
    row, col, residents = tally.tiles()
    west, south = lattice.anchor
    if boundary and by_centre:
        x, y = west + (col + 0.5) * size, south + (row + 0.5) * size
        inside = shapely.contains_xy(boundary.to(lattice.crs), x, y)
        row, col, residents = row[inside], col[inside], residents[inside]
    if len(row):
        west, south = west + float(col.min()) * size, south + float(row.min()) * size
        row, col = row - row.min(), col - col.min()
    tiles = row, col, _round_keeping_total(row, col, residents)
    territory = Territory.from_tiles(raster.name, tiles, size, lattice.crs_name, (west, south))
    check_georeference(territory)
    return territory
