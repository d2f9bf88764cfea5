"""Boundaries from OpenStreetMap, through Nominatim or Overpass."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import shapely
from shapely.geometry import shape

from usn_gpu.errors import InputError
from usn_gpu.inputs.boundary import polygons_of
from usn_gpu.inputs.projection import EARTH
from usn_gpu.places.download import BadReply, Download

CREDIT = "Boundary: \u00a9 OpenStreetMap contributors (ODbL)."
_BY_HAND = (
    "Download the boundary by hand as GeoJSON (from overpass-turbo.eu, or your statistical "
    "office), and give it with --boundary."
)
Fetch = Callable[[Download], Path]


@dataclass(frozen=True)
class Place:
    name: str
    description: str
    osm_type: str
    osm_id: int
    area: shapely.Geometry

    @property
    def square_km(self) -> float:
        return abs(EARTH.geometry_area_perimeter(shapely.normalize(self.area))[0]) / 1e6

    def geojson(self) -> str:
        properties = {"name": self.name, "osm": f"{self.osm_type} {self.osm_id}", "credit": CREDIT}
        feature = {
            "type": "Feature",
            "properties": properties,
            "geometry": self.area.__geo_interface__,
        }
        return json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n"


def _ask(
    fetch: Fetch, url: str, parse: Callable[[Any], list[Place]], body: bytes | None = None
) -> list[Place]:
    """A reply is cached only once it has been understood."""

    def read(path: Path) -> list[Place]:
        try:
            return parse(json.loads(path.read_bytes()))
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            RecursionError,
            shapely.errors.ShapelyError,
        ):
            raise BadReply("the reply is not the JSON of this service") from None

    return read(fetch(Download(url, "boundary.json", read, _BY_HAND, body)))


def _parse_nominatim(results: list[dict]) -> list[Place]:
    if not isinstance(results, list):
        raise TypeError
    return [
        Place(
            str(result.get("name") or result["display_name"]),
            f"{result['display_name']} ({result.get('addresstype', 'area')})",
            result["osm_type"],
            int(result["osm_id"]),
            polygons_of(shape(result["geojson"])),
        )
        for result in results
        if result.get("geojson", {}).get("type") in ("Polygon", "MultiPolygon")
        and result["osm_type"] in ("relation", "way")
    ]


def _parse_overpass(reply: dict) -> list[Place]:
    if str(reply.get("remark", "")).startswith("runtime error"):
        raise BadReply(str(reply["remark"])[:200])
    places = []
    for relation in (element for element in reply["elements"] if element["type"] == "relation"):
        ways = [
            shapely.LineString([(point["lon"], point["lat"]) for point in member["geometry"]])
            for member in relation["members"]
            if member["type"] == "way" and member["role"] in ("outer", "inner", "")
        ]
        outline = shapely.union_all(ways)
        _, _, loose_ends, _ = shapely.polygonize_full([outline])
        if ways and loose_ends.is_empty:
            name = str(relation.get("tags", {}).get("name", relation["id"]))
            places.append(
                Place(
                    name,
                    name,
                    "relation",
                    int(relation["id"]),
                    polygons_of(shapely.build_area(outline)),
                )
            )
    return places


def search(name: str, country_code: str, nominatim: str, fetch: Fetch) -> Place:
    query = {
        "format": "json",
        "polygon_geojson": 1,
        "limit": 10,
        "countrycodes": country_code.lower(),
        "q": name,
    }
    places = _ask(fetch, f"{nominatim.rstrip('/')}/search?{urlencode(query)}", _parse_nominatim)
    if not places:
        raise InputError(
            f"OpenStreetMap has no area named '{name}' in {country_code}. Try the local spelling, "
            "or give --relation or --boundary."
        )
    if len(places) > 1:
        lines = [
            f"{'--relation' if place.osm_type == 'relation' else 'way'} {place.osm_id}: "
            f"{''.join(filter(str.isprintable, place.description))}, {place.square_km:,.1f} km2"
            for place in places
        ]
        raise InputError(f"'{name}' could be several places. Choose one:\n  " + "\n  ".join(lines))
    return places[0]


def _only(places: list[Place], relation: int) -> Place:
    for place in places:
        if place.osm_id == relation and not place.area.is_empty:
            return place
    raise InputError(
        f"OpenStreetMap relation {relation} does not exist, or is not a closed area. "
        "Check its number on openstreetmap.org, or give --boundary."
    )


def from_nominatim(relation: int, nominatim: str, fetch: Fetch) -> Place:
    query = urlencode({"format": "json", "polygon_geojson": 1, "osm_ids": f"R{relation:d}"})
    return _only(_ask(fetch, f"{nominatim.rstrip('/')}/lookup?{query}", _parse_nominatim), relation)


def from_overpass(relation: int, overpass: str, fetch: Fetch) -> Place:
    body = urlencode({"data": f"[out:json][timeout:180];relation({relation:d});out geom;"})
    return _only(_ask(fetch, overpass, _parse_overpass, body.encode()), relation)
