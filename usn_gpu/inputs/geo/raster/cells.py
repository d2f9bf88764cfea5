"""A grid from a table of cells: by x and y, by longitude and latitude, or by INSPIRE ids."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rasterio import Affine
from rasterio.windows import Window

from usn_gpu.config.schema import TerritoryConfig
from usn_gpu.config.sections import TableFile
from usn_gpu.errors import some
from usn_gpu.inputs.geo.raster.grid import Grid
from usn_gpu.inputs.geo.tiles import check_once_each
from usn_gpu.inputs.tables import vocabulary as words
from usn_gpu.inputs.tables.listing import Listing, read_listing
from usn_gpu.inputs.tables.vocabulary import LAT, LON, word
from usn_gpu.scenario.projection import parse_crs

_X = re.compile(r"(x|east|easting)(_\w+)?|\w+_x|xcoord")
_Y = re.compile(r"(y|north|northing)(_\w+)?|\w+_y|ycoord")
_CORNER = re.compile(r"(^|_)(llc?|sw|min|corner)(_|$)")
# As in CRS3035RES1000mN2300000E4400000, and the older 1kmN2300E4400, whose zeros are cut.
_INSPIRE = r"(?:CRS(?P<crs>\d+)RES)?(?P<size>\d+)(?P<unit>k?m)N(?P<north>\d+)E(?P<east>\d+)$"
_OFF_GRID = 0.05  # of a cell, as rounded coordinates may be


class _Centres(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    cell_size: float
    crs: str


class _CoordinateColumns(NamedTuple):
    x: int
    y: int
    in_degrees: bool  # by their names


def _from_ids(listing: Listing, at: int) -> _Centres:
    parts = pc.extract_regex(listing.table[at].cast(pa.string()), _INSPIRE).combine_chunks()
    if parts.null_count:
        rows = np.flatnonzero(parts.is_null().to_numpy(zero_copy_only=False))
        raise listing.fault("this is not the id of a grid cell. Remove the row.", rows)
    kinds = [pc.unique(parts.field(name)).to_pylist() for name in ("crs", "size", "unit")]
    if max(map(len, kinds)) > 1:
        raise listing.fault("its cells differ in size or CRS. Pick one kind with `where`.")
    (code,), (size,), (unit,) = kinds
    metres = str(int(size) * (1000 if unit == "km" else 1))
    scale = 1 if code else 10 ** (len(metres) - len(metres.rstrip("0")))
    x, y = (parts.field(name).cast(pa.float64()).to_numpy() * scale for name in ("east", "north"))
    return _Centres(x + int(metres) / 2, y + int(metres) / 2, float(metres), f"EPSG:{code or 3035}")


def _spacing(values: np.ndarray) -> float:
    """The distance between neighbouring cells, made exact over the whole span; 0 for one cell."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 1e-9 * max(np.abs(values).max(), 1)]
    if not len(gaps):
        return 0.0
    steps = np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean())
    return float(gaps.sum() / steps.sum())


def _coordinates(listing: Listing) -> _CoordinateColumns:
    names = [word(name) for name in listing.names]
    if not any(names) and len(names) == 3:
        return _CoordinateColumns(0, 1, False)
    x, y = (
        [at for at, name in enumerate(names) if pattern.fullmatch(name)] for pattern in (_X, _Y)
    )
    lon, lat = listing.find(LON), listing.find(LAT)
    if x and y:
        return _CoordinateColumns(x[0], y[0], False)
    if lon is None or lat is None:
        raise listing.fault(
            "no header names the columns row, col and residents; or x and y; or lon and lat; and "
            f"none holds INSPIRE ids. Its columns: {some(listing.names, 30)}."
        )
    return _CoordinateColumns(lon, lat, True)


class CellTable(Grid):
    def __init__(self, listing: Listing, config: TerritoryConfig, crs: str | None = None) -> None:
        self.name = listing.name
        first = [str(column[0].as_py()) for column in listing.table.columns]
        ids = [at for at, cell in enumerate(first) if re.search(_INSPIRE, cell)]
        if ids:
            x, y, width, crs = _from_ids(listing, ids[0])
            height, used = width, ids
        else:
            *used, in_degrees = _coordinates(listing)
            small = in_degrees or bool(config.crs and parse_crs(config.crs, "`crs`").is_geographic)
            x, y = (listing.numbers(at, signed=True, small=small) for at in used)
            width, height = _spacing(x) or _spacing(y), _spacing(y) or _spacing(x)
            crs = crs or config.crs or ("EPSG:4326" if in_degrees else None)
            if not width:
                raise self.fault("has one cell, whose size is unknown. Give it as `tiles`.")
            if _CORNER.search(word(listing.names[used[0]])):
                x, y = x + width / 2, y + height / 2
        if crs is None:
            raise self.fault("has no CRS. Give it as `crs`, such as `crs: EPSG:3035`.")
        self.crs = parse_crs(crs, self.name)
        if config.crs and not self.crs.equals(
            parse_crs(config.crs, "`crs`"), ignore_axis_order=True
        ):
            raise self.fault(f"is in {self.crs.name}, not {config.crs}. Remove `crs`.")
        if self.crs.is_geographic and (np.abs(y).max() > 90 or np.abs(x).max() > 360):
            raise self.fault(
                f"is not in degrees, so {self.crs.name} does not fit. Give its true `crs`."
            )
        col, row = (x - x.min()) / width, (y.max() - y) / height
        off = np.maximum(np.abs(col - np.rint(col)), np.abs(row - np.rint(row))) > _OFF_GRID
        if off.any() or max(col.max(), row.max()) > 2**30:
            raise listing.fault(
                "the cells do not lie on one regular grid. Check them.", np.flatnonzero(off)
            )
        col, row = np.rint(col).astype(np.int64), np.rint(row).astype(np.int64)
        check_once_each(listing, row, col, "cell")
        at = listing.residents(config.variable, used) if any(listing.names) else 2
        self.variable = listing.names[at] or "column 3"
        values = self.residents(listing, at, config.nodata)
        self.affine = Affine(width, 0, x.min() - width / 2, 0, -height, y.max() + height / 2)
        self.width, self.height = int(col.max()) + 1, int(row.max()) + 1
        order = np.argsort(row, kind="stable")
        self._row, self._col, self._values = row[order], col[order], values[order]

    @staticmethod
    def residents(listing: Listing, at: int, nodata: float | None) -> np.ndarray:
        # In single precision, as a raster would hold them, where that loses no resident.
        values = listing.numbers(at, signed=True)
        values = np.where(values == nodata, 0, np.where(values < 2**24, np.float32(values), values))
        if len(rows := np.flatnonzero(values < 0)):
            value = f"{values[rows[0]]:g}"
            raise listing.fault(
                f"{value} is negative. If it marks missing data, add `nodata: {value}`.", rows
            )
        return values

    def read(self, window: Window, wanted: np.ndarray | None) -> np.ndarray:
        (top, bottom), (left, right) = window.toranges()
        span = slice(*np.searchsorted(self._row, [top, bottom]))
        row, col = self._row[span], self._col[span]
        inside, values = (left <= col) & (col < right), np.zeros((window.height, window.width))
        values[row[inside] - top, col[inside] - left] = self._values[span][inside]
        return values if wanted is None else values * wanted


def read_cells(source: TableFile, config: TerritoryConfig) -> CellTable:
    return CellTable(read_listing(source, {"x"}, {"y"}, LON, LAT, words.RESIDENTS), config)
