"""A population raster on disk: where its pixels are, and what they hold."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.windows import Window

from usn_gpu.config.schema import TerritoryConfig
from usn_gpu.errors import InputError
from usn_gpu.inputs.archive import only_member
from usn_gpu.inputs.projection import DEGREES, parse_crs, transformer
from usn_gpu.support import limits

_DENSITY_WORDS = re.compile(
    r"(^|[^a-z])(pd|dens|popdens?)([^a-z]|$)|densit|(per|/)[ _]?(sq[a-z.]*[ _]?)?k(m|ilom)|km\^?-2"
)


class RasterFile:
    """Positions are in pixels from the corner of the first one: (column, row)."""

    def __init__(self, dataset: rasterio.DatasetReader, config: TerritoryConfig) -> None:
        self.name, self._dataset, self._nodata = str(config.raster), dataset, config.nodata
        self.affine, self.width, self.height = dataset.transform, dataset.width, dataset.height
        if (
            self.affine.is_identity
            or not np.isfinite(self.affine).all()
            or self.affine.is_degenerate
        ):
            raise self.fault("does not say where its pixels are. Use a georeferenced raster.")
        self._band = config.band or 1
        if self._band > dataset.count or (dataset.count > 1 and not config.band):
            raise self.fault(f"has {dataset.count} band(s). Choose one with `band`, from 1.")
        self.crs = self._choose_crs(config.crs)

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.name} {problem}")

    def _choose_crs(self, given: str | None) -> CRS:
        if not (self._dataset.crs or given):
            raise self.fault("has no CRS. Give it as `crs`, such as `crs: EPSG:4326`.")
        own = self._dataset.crs and parse_crs(self._dataset.crs.to_wkt(), self.name)
        crs = parse_crs(given, "`crs`") if given else own
        if own and not own.equals(crs, ignore_axis_order=True):
            raise self.fault(
                f"is in {own.name}, not {given}. Remove `crs`: it is for files with none."
            )
        corner_latitudes = self.place(np.zeros(2), np.array([0.5, self.height - 0.5]))[1]
        if crs.is_geographic and np.abs(corner_latitudes).max() > 90.5:
            raise self.fault(f"is not in degrees, so {crs.name} does not fit. Give its true `crs`.")
        return crs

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

    def calls_itself_density(self) -> bool:
        dataset, index = self._dataset, self._band - 1
        tags = [*dataset.tags().values(), *dataset.tags(self._band).values()]
        texts = [Path(self.name).name, dataset.units[index], dataset.descriptions[index], *tags]
        return any(_DENSITY_WORDS.search(text.lower()) for text in texts if text)

    def read(self, window: Window, wanted: np.ndarray | None) -> np.ndarray:
        """The values of the wanted pixels, with 0 for the others and for missing data."""
        stored = self._dataset.read(self._band, window=window, masked=True)
        values = stored.data.real.astype(np.float64)
        missing = np.ma.getmaskarray(stored) | np.isnan(values)
        if self._nodata is not None:  # a float32 filler differs from its decimal spelling
            missing |= np.isclose(
                values, self._nodata, rtol=1e-6 * (stored.dtype.kind == "f"), atol=0
            )
        values = (
            values * self._dataset.scales[self._band - 1] + self._dataset.offsets[self._band - 1]
        )
        values[missing if wanted is None else missing | ~wanted] = 0
        if (bad := (values < 0) | (values > limits.PEOPLE)).any():
            row, col = np.argwhere(bad)[0]
            value = f"{stored.data[row, col]:.10g}"
            kind = "negative" if values[row, col] < 0 else "impossibly large"
            raise self.fault(
                f"has {kind} values, such as {value} at row {window.row_off + row}, column "
                f"{window.col_off + col}. If that marks missing data, add `nodata: {value}`."
            )
        return values


def _gdal_path(path: Path) -> str:
    if path.suffix.lower() == ".gz":
        return f"/vsigzip/{path}"
    if path.suffix.lower() != ".zip":
        return str(path)
    return only_member(path, (".tif", ".tiff", ".asc"))


@contextmanager
def open_raster(config: TerritoryConfig) -> Iterator[RasterFile]:
    path = Path(str(config.raster))
    try:
        with warnings.catch_warnings(action="ignore"):  # about georeferencing, which we check
            dataset = rasterio.open(_gdal_path(path))
        # GDAL would otherwise keep a twentieth of the machine's memory in blocks read once.
        with dataset, rasterio.Env(GDAL_CACHEMAX=256 << 20):
            yield RasterFile(dataset, config)
    except (RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(
            f"{path} cannot be read as a raster ({error.__cause__ or error}). "
            "If it is a GeoTIFF, it may be cut short: download it again."
        ) from None
