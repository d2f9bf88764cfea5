"""Small rasters and boundaries."""

import json

import numpy as np
import rasterio
import shapely

from usn_gpu.config import Draft
from usn_gpu.generation.prepare import prepare

WEST, NORTH = 4_321_000, 3_220_000  # near the centre of EPSG:3035


def raster(path, values, pixel=1000, corner=(WEST, NORTH), crs="EPSG:3035", nodata=None, turn=0):
    path.unlink(missing_ok=True)
    cos, sin = pixel * np.cos(np.radians(turn)), pixel * np.sin(np.radians(turn))
    transform = rasterio.Affine(cos, sin, corner[0], sin, -cos, corner[1])
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, nodata
    ) as file:
        file.write(values, 1)
    return str(path)


def geojson(path, *shapes, **attributes):
    features = [
        {
            "type": "Feature",
            "properties": {key: values[index] for key, values in attributes.items()},
            "geometry": shapely.geometry.mapping(shape),
        }
        for index, shape in enumerate(shapes)
    ]
    path.write_text(
        json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False),
        encoding="utf-8",
    )
    return str(path)


def territory(**settings):
    return prepare(Draft.read("sabaudia"), {"territory": settings}).territory
