"""Boundaries from OpenStreetMap, through Nominatim or Overpass."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

import shapely
from shapely.geometry import shape

from usn_gpu.errors import InputError
from usn_gpu.inputs.geo.boundary import polygons_of
from usn_gpu.places.download import BadReply, Download
from usn_gpu.scenario.projection import EARTH
from usn_gpu.support.countries import Country, plain_name
from usn_gpu.support.types import Unchecked

CREDIT = "Boundary: \u00a9 OpenStreetMap contributors (ODbL)."
_BY_HAND = (
    "Download the boundary by hand as GeoJSON (from overpass-turbo.eu, or your statistical "
    "office), and give it with --boundary."
)
# Nominatim files these territories under their sovereign's code.
_SOVEREIGN = {
    territory: sovereign
    for sovereign, territories in {
        "au": "cc cx hm nf",
        "cn": "hk mo",
        "fi": "ax",
        "fr": "bl gf gp mf mq nc pf pm re tf wf yt",
        "nl": "aw bq cw sx",
        "no": "bv sj",
        "us": "as gu mp pr um vi",
    }.items()
    for territory in territories.split()
}
_SETTLEMENTS = ("city", "town", "village", "hamlet", "municipality", "borough", "suburb")
_RANK_OF_CITIES = 16

Fetch = Callable[[Download], Path]


@dataclass(frozen=True)
class Place:
    name: str
    description: str
    osm_type: str
    osm_id: int
    area: shapely.Geometry  # or the point or line that OpenStreetMap has in its place
    kind: str = "area"
    is_place: bool = True  # and not a station, a park or a building
    is_settlement: bool = False

    @property
    def is_area(self) -> bool:
        return shapely.get_dimensions(self.area) == 2 and not self.area.is_empty

    def __str__(self) -> str:
        label = "--relation" if self.osm_type == "relation" else self.osm_type
        size = f"{self.square_km:,.1f} km2" if self.is_area else "no area"
        text = f"{label} {self.osm_id}: {self.description} ({self.kind}), {size}"
        return "".join(filter(str.isprintable, text))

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
    fetch: Fetch, url: str, parse: Callable[[Unchecked], list[Place]], body: bytes | None = None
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

    def has_area(path: Path) -> bool:
        with suppress(BadReply):
            return any(place.is_area for place in read(path))
        return False

    return read(fetch(Download(url, "boundary.json", read, _BY_HAND, body, has_area)))


def _nominatim_place(result: dict) -> Place:
    geometry = shape(result.get("geojson") or {"type": "GeometryCollection", "geometries": []})
    category = result.get("class") or result.get("category")
    kind = str(result.get("addresstype") or result.get("type") or "area")
    is_place = category in (None, "boundary", "place") and kind != "postcode"
    is_small = kind in _SETTLEMENTS or int(result.get("place_rank", 0)) >= _RANK_OF_CITIES
    return Place(
        str(result.get("name") or result.get("display_name", "")),
        str(result.get("display_name", "")),
        str(result.get("osm_type")),
        int(result.get("osm_id", 0)),
        polygons_of(geometry) if shapely.get_dimensions(geometry) == 2 else geometry,
        kind,
        is_place,
        is_place and is_small,
    )


def _parse_nominatim(results: list[dict]) -> list[Place]:
    if not isinstance(results, list):
        raise TypeError
    return list(map(_nominatim_place, results))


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
                    str(relation.get("tags", {}).get("boundary", "area")),
                )
            )
    return places


def _clear_choice(found: list[Place]) -> Place | None:
    """The one area, unless the town that was meant is a point and the area something else."""
    areas = [place for place in found if place.is_area and place.is_place]
    if len(areas) != 1:
        return None
    area = areas[0]
    towns = [place for place in found if place.is_settlement]
    is_meant = not towns or (area.is_settlement and area.area.intersects(towns[0].area))
    return area if is_meant else None


def search(name: str, country: Country, nominatim: str, fetch: Fetch) -> Place:
    code = country.iso2.lower()
    sovereign = _SOVEREIGN.get(code)
    query = {
        "format": "json",
        "polygon_geojson": 1,
        "limit": 40 if sovereign else 10,
        "countrycodes": f"{code},{sovereign}" if sovereign else code,
        "q": name,
    }
    found = _ask(fetch, f"{nominatim.rstrip('/')}/search?{urlencode(query)}", _parse_nominatim)
    if sovereign:
        within = plain_name(country.name)
        found = [place for place in found if within in plain_name(place.description)] or found
    if not found:
        raise InputError(
            f"OpenStreetMap has no area named '{name}' in {country.name}. Try the local spelling, "
            "or give --relation or --boundary."
        )
    if (place := _clear_choice(found)) is not None:
        return place
    several = sum(place.is_area and place.is_place for place in found) > 1
    problem = "could be several places" if several else "has no area of its own in OpenStreetMap"
    raise InputError(
        f"'{name}' {problem}. Choose one with --relation, or give --boundary or --bbox:\n  "
        + "\n  ".join(map(str, found))
    )


def _only(places: list[Place], relation: int) -> Place:
    for place in places:
        if place.osm_id == relation and place.is_area:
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
