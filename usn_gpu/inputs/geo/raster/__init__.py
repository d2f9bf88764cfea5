"""A territory from a raster, or a table or vector file of cells. docs/places.md has the method."""

import re
import zipfile
from contextlib import ExitStack, suppress
from functools import partial

import numpy as np
import shapely
from rasterio.windows import Window

from usn_gpu.config import frames
from usn_gpu.config.schema import GridFile, TerritoryConfig
from usn_gpu.errors import InputError, warn
from usn_gpu.inputs.geo import vectors
from usn_gpu.inputs.geo.boundary import Boundary, read_boundary
from usn_gpu.inputs.geo.raster import clip
from usn_gpu.inputs.geo.raster.cells import read_cells
from usn_gpu.inputs.geo.raster.file import open_raster
from usn_gpu.inputs.geo.raster.grid import Grid
from usn_gpu.inputs.geo.raster.lattice import Lattice, choose_lattice
from usn_gpu.inputs.geo.raster.shapes import Areas, read_shapes
from usn_gpu.inputs.geo.raster.tally import Tally
from usn_gpu.inputs.geo.tiles import check_georeference
from usn_gpu.inputs.provenance.taken import took
from usn_gpu.scenario.projection import DEGREES
from usn_gpu.scenario.territory import Territory, TileList, morton_codes
from usn_gpu.support import text

_TABLES = (".csv", ".tsv", ".txt", ".xyz", ".dat", ".parquet", ".xls", ".xlsx")
_DENSITY_WORDS = re.compile(
    r"(^|[^a-z])(pd|dens|popdens?)([^a-z]|$)|densit|(per|/)[ _]?(sq[a-z.]*[ _]?)?k(m|ilom)|km\^?-2"
)
_NOTABLE_LOSS = 0.005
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


def _with_margin(boundary: Boundary, lattice: Lattice, raster: Grid) -> shapely.Geometry:
    """The pixels under every tile whose centre can be inside the boundary."""
    around = boundary.to(lattice.crs).convex_hull.buffer(lattice.tile_size)
    return clip.in_pixels(Boundary(boundary.name, around, lattice.crs), raster).area


def _warn_if_density(name: str, labels: list[str], tally: Tally) -> None:
    if any(_DENSITY_WORDS.search(label.lower()) for label in labels if label):
        sign = "its name or tags say so"
    elif tally.lived_density > _IMPLAUSIBLE_DENSITY:
        sign = f"people would live at {tally.lived_density:,.0f} per km2"
    else:
        return
    warn(
        f"{name} looks like a density ({sign}), but is read as counts: {tally.total:,.0f} "
        "residents. Set `unit: per_km2`, or `unit: count` if this is right."
    )


def _open(source: GridFile, config: TerritoryConfig, stack: ExitStack) -> Grid | Areas:
    if frames.is_frame(source.file):
        has_shapes = frames.GEOMETRY in frames.lookup(source.file).table.column_names
        return (read_shapes if has_shapes else read_cells)(source, config)
    path, suffix = source.path, source.path.suffix.lower()
    if suffix == ".zip":
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            suffix = (
                ".shp" if any(".shp" in name.lower() for name in archive.namelist()) else suffix
            )
            suffix = (
                ".zip"
                if any(re.search(r"\.(tiff?|asc)$", name, re.I) for name in archive.namelist())
                else suffix
            )
    if suffix in _TABLES and not re.match(rb"\s*(ncols|north:)", text.first_bytes(path), re.I):
        return read_cells(source, config)
    if suffix in vectors.SUFFIXES:
        try:
            return read_shapes(source, config)
        except InputError as error:
            with suppress(InputError):  # a GeoPackage may hold a raster
                return stack.enter_context(open_raster(path, config))
            raise error
    return stack.enter_context(open_raster(path, config))


def _without_repeats(
    grid: Grid, earlier: list[Grid], block: Window, values: np.ndarray
) -> np.ndarray:
    """Where sheets overlap, the first that has residents at a pixel's centre counts."""
    for other in earlier:
        row, col = np.nonzero(values)
        x, y = grid.place(col + block.col_off + 0.5, row + block.row_off + 0.5)
        a, b, c, d, e, f = (~other.affine)[:6]
        across, down = (
            np.floor(axis).astype(int) for axis in (a * x + b * y + c, d * x + e * y + f)
        )
        on = (across >= 0) & (across < other.width) & (down >= 0) & (down < other.height)
        if on.any():
            row, col, across, down = row[on], col[on], across[on], down[on]
            window = Window(across.min(), down.min(), np.ptp(across) + 1, np.ptp(down) + 1)
            is_counted = other.read(window, None)[down - down.min(), across - across.min()] > 0
            if is_counted.any():
                warn(
                    f"{grid.name} overlaps {other.name}. "
                    "Where both have residents, the first listed counts."
                )
            values[row[is_counted], col[is_counted]] = 0
    return values


def _tally_grids(
    grids: list[Grid], name: str, boundary: Boundary | None, config: TerritoryConfig
) -> Tally:
    for grid in grids[1:]:
        if not grid.crs.equals(grids[0].crs, ignore_axis_order=True):
            raise grid.fault(f"is in another CRS than {grids[0].name}. Give sheets of one grid.")
    areas: dict[Grid, shapely.Geometry | None] = dict.fromkeys(grids)
    outline = None
    if boundary:
        parts = {grid: clip.in_pixels(boundary, grid) for grid in grids}
        areas = {grid: area for grid, (area, _) in parts.items() if not area.is_empty}
        if not areas:
            whole = [grid.lon_lat(Window(0, 0, grid.width, grid.height)) for grid in grids]
            raise clip.misses(boundary, name, *np.concatenate(whole, axis=1))
        outline = shapely.get_coordinates(boundary.to(DEGREES))
        if (outside := 1 - sum(share for _, share in parts.values())) > _MOST_OUTSIDE:
            warn(f"{outside:.0%} of {boundary.name} is outside {name}, and left empty.")
    covering = np.concatenate(
        [grid.lon_lat(clip.window_around(areas[grid], grid)) for grid in areas], axis=1
    )
    first = next(iter(areas))
    lattice = choose_lattice(first.crs, first.affine, covering, outline, config.tile_size)
    if boundary and config.clip == "tile_centres":
        margins = {grid: _with_margin(boundary, lattice, grid) for grid in grids}
        areas = {grid: area for grid, area in margins.items() if not area.is_empty}
    tally = Tally(name, lattice, config)
    for index, (grid, area) in enumerate(areas.items()):
        without_repeats = partial(_without_repeats, grid, list(areas)[:index])
        for block, piece in clip.blocks(clip.window_around(area, grid), area):
            tally.add(grid, block, piece, without_repeats)
    return tally


def read_raster(config: TerritoryConfig) -> Territory:
    boundary, size = read_boundary(config), config.tile_size
    by_centre = config.clip == "tile_centres"
    with ExitStack() as stack:
        sources = [_open(source, config, stack) for source in config.grids]
        sources = sources or [read_cells(config.tiles, config)]  # type: ignore[arg-type]
        name, first = " and ".join(source.name for source in sources), sources[0]
        grids = [source for source in sources if isinstance(source, Grid)]
        if len(grids) == len(sources):
            tally = _tally_grids(grids, name, boundary, config)
        elif isinstance(first, Areas) and not sources[1:]:
            tally = first.tally(boundary)
        else:
            raise InputError(f"{name}: vector files cannot be sheets. Merge them into one.")
        if config.unit is None:
            _warn_if_density(
                name, [first.variable, *(label for grid in grids for label in grid.labels())], tally
            )
    if config.clip == "residents" and tally.lost_at_coasts > max(_NOTABLE_LOSS * tally.total, 1):
        warn(
            f"{name}: {tally.lost_at_coasts:,.0f} residents are left out, with the parts outside "
            "the boundary of cells that border missing data. If that is the sea, `clip: land` "
            "keeps them."
        )
    (row, col, residents), lattice = tally.tiles(), tally.lattice
    west, south = lattice.anchor
    if boundary and by_centre:
        x, y = west + (col + 0.5) * size, south + (row + 0.5) * size
        inside = shapely.contains_xy(boundary.to(lattice.crs), x, y)
        row, col, residents = row[inside], col[inside], residents[inside]
    if len(row):
        west, south = west + float(col.min()) * size, south + float(row.min()) * size
        row, col = row - row.min(), col - col.min()
    tiles = TileList(row, col, _round_keeping_total(row, col, residents))
    territory, _ = Territory.from_tiles(name, tiles, size, lattice.crs_name, (west, south))
    check_georeference(territory)
    took(first.variable, tally.cells, territory.people, rows_are="cells")
    return territory
