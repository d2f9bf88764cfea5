"""The area to build: polygons from a vector file, or a box."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from usn_gpu.config.schema import BoundaryFile, TerritoryConfig
from usn_gpu.errors import InputError, suggest, warn
from usn_gpu.inputs.archive import only_member
from usn_gpu.inputs.projection import DEGREES, parse_crs, transformer
from usn_gpu.support import limits, text


@dataclass(frozen=True)
class Boundary:
    name: str
    area: shapely.Geometry
    crs: CRS

    def to(self, crs: CRS) -> shapely.Geometry:
        """The area in another CRS. Long sides get more points first, since they will bend."""
        if crs.equals(self.crs, ignore_axis_order=True):
            return self.area
        west, south, east, north = self.area.bounds
        detailed = shapely.segmentize(self.area, max(east - west, north - south) / 200)
        convert = transformer(self.crs, crs).transform
        moved = shapely.transform(detailed, lambda points: np.column_stack(convert(*points.T)))
        if not np.isfinite(shapely.get_coordinates(moved)).all():
            raise InputError(
                f"{self.name} lies outside the area of {crs.name}, so it misses the raster. "
                "Check the CRS of each."
            )
        return polygons_of(moved)


def polygon_parts(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The simple polygons within geometries of any kind, and the index of each one's source."""
    parts, source = shapely.get_parts(geometries, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        source = source[inner]
    is_polygon = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(
        parts
    )
    return parts[is_polygon], source[is_polygon]


def polygons_of(geometries: np.ndarray | shapely.Geometry) -> shapely.Geometry:
    """One valid area that covers all the polygons."""
    repaired = shapely.make_valid(polygon_parts(geometries)[0])
    return shapely.union_all(polygon_parts(repaired)[0])


def _source(path: Path, layer: str | None) -> str | bytes:
    if path.stat().st_size > limits.BOUNDARY_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {limits.BOUNDARY_BYTES >> 30} GiB. "
            "Save the features that you need as a file of their own."
        )
    if path.suffix.lower() == ".zip":
        return only_member(path, (".shp", ".gpkg", ".geojson"), layer)
    if path.suffix.lower() in (".geojson", ".json"):  # GDAL reads UTF-8 alone
        content = text.decode(path.read_bytes(), str(path), fallback="cp1252").strip()
        if not content.startswith("{"):
            raise InputError(f"{path} is not GeoJSON: it must begin with '{{'. Check the file.")
        return content.encode()
    return str(path)


def _choose_layer(source: str, name: str, wanted: str | None) -> str:
    import pyogrio

    layers = [str(layer) for layer, kind in pyogrio.list_layers(source) if kind]
    if wanted in layers or (len(layers) == 1 and wanted is None):
        return wanted or layers[0]
    if not layers:
        raise InputError(f"{name} holds no polygons. Give a file of areas.")
    problem = f"has no layer '{wanted}'" if wanted else "has several layers"
    raise InputError(f"{name} {problem}. Name one with `layer`: {', '.join(layers[:20])}.")


def _matching(name: str, attributes: dict[str, np.ndarray], key: str, wanted: str) -> np.ndarray:
    """Compared as text here, so that no value ever becomes part of a query."""
    keys = [key] if key in attributes else [own for own in attributes if own.lower() == key.lower()]
    if len(keys) != 1:
        raise InputError(
            f"{name} has no attribute '{key}'.{suggest(key, attributes)} "
            f"Its attributes: {', '.join(attributes) or 'none'}."
        )
    values = attributes[keys[0]]
    texts = [f"{value:.15g}" if values.dtype.kind == "f" else str(value) for value in values]
    for form in (str, text.folded):
        if (found := np.array([form(own) == form(wanted) for own in texts], bool)).any():
            return found
    raise InputError(
        f"{name} has no feature whose {key} is '{wanted}'.{suggest(wanted, texts)} "
        f"Values include: {', '.join(list(dict.fromkeys(texts))[:10])}."
    )


def _read_features(source: BoundaryFile) -> tuple[np.ndarray, dict[str, np.ndarray], str | None]:
    import pyogrio.raw

    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            data = _source(Path(source.file), source.layer)
            layer = _choose_layer(data, source.file, source.layer) if isinstance(data, str) else 0
            meta, _, shapes, values = pyogrio.raw.read(
                data, layer=layer, force_2d=True, columns=None if source.where else []
            )
            shapes = shapely.from_wkb(shapes)
    except InputError:
        raise
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{source.file} cannot be read as a boundary ({str(error).split(';')[0][:200]}). "
            "Give GeoJSON, a GeoPackage, or a shapefile with its .shx and .dbf."
        ) from None
    return shapes, dict(zip(meta["fields"], values, strict=True)), meta["crs"]


def _read_file(source: BoundaryFile) -> Boundary:
    name = source.file
    shapes, attributes, own_crs = _read_features(source)
    chosen = np.ones(len(shapes), bool)
    for key, wanted in (source.where or {}).items():
        chosen &= _matching(name, attributes, key, wanted)
    shapes = shapes[chosen]
    if not (np.abs(shapely.get_coordinates(shapes)) < 1e10).all():
        raise InputError(f"{name} has coordinates that are not places on Earth. Check the file.")
    area = polygons_of(shapes)
    if area.is_empty:
        which = " that match all of `where`" if source.where else ""
        raise InputError(f"{name} holds no polygons{which}. A boundary must be an area.")
    if skipped := len(shapes) - len(np.unique(polygon_parts(shapes)[1])):
        warn(f"{name}: {skipped} of {len(shapes)} features are not polygons, and are left out.")
    if source.where and len(shapes) > 1 and len(shapely.get_parts(area)) >= len(shapes):
        warn(f"{name}: `where` matches {len(shapes)} features in separate places. All are merged.")
    if not (source.crs or own_crs):
        raise InputError(
            f"{name} has no CRS. Give it as `boundary: {{file: ..., crs: EPSG:4326}}`."
        )
    crs = parse_crs(source.crs or own_crs, name)
    if crs.is_geographic and (np.abs(area.bounds) > [360, 90, 360, 90]).any():
        raise InputError(
            f"{name} is not in degrees of longitude and latitude, so {crs.name} does not fit. "
            "Give its true CRS as `boundary: {file: ..., crs: ...}`."
        )
    return Boundary(name, area, crs)


def read_boundary(config: TerritoryConfig) -> Boundary | None:
    if config.bbox:
        return Boundary("`bbox`", shapely.box(*config.bbox), DEGREES)
    return _read_file(config.boundary) if config.boundary else None
