"""What `usn init` does: gather the inputs, check that they work, and write the configuration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from usn_gpu.config import Draft
from usn_gpu.errors import InputError, warn
from usn_gpu.generation.prepare import prepare
from usn_gpu.places import osm, tables, template, worldpop
from usn_gpu.places.download import fetch
from usn_gpu.places.trial import fitting_mean_degree
from usn_gpu.scenario import Scenario
from usn_gpu.support import atomic, bundled
from usn_gpu.support.countries import Country, find_country
from usn_gpu.support.progress import Progress
from usn_gpu.support.types import Settings

_LABEL = "The new configuration"


@dataclass(frozen=True)
class Sources:
    """What may be downloaded, and from where."""

    place: str | None
    relation: int | None
    country: str | None
    boundary_from: str
    year: int
    resolution: str
    nominatim_url: str
    overpass_url: str
    worldpop_url: str
    cache: Path


def _find_place(sources: Sources, country: Country | None, get: osm.Fetch) -> osm.Place:
    if sources.relation is not None:
        if sources.boundary_from == "overpass":
            return osm.from_overpass(sources.relation, sources.overpass_url, get)
        return osm.from_nominatim(sources.relation, sources.nominatim_url, get)
    if country is None or sources.boundary_from == "overpass":
        raise InputError("A place name needs --country, and Nominatim. Overpass needs --relation.")
    return osm.search(str(sources.place), country, sources.nominatim_url, get)


def write_configuration(
    target: Path,
    given: Settings,
    sources: Sources,
    overwrite: bool,
    progress: Progress,
    say: Callable[[str], None],
) -> Scenario:
    """`given` holds the user's settings by dotted key; what they leave open is downloaded."""
    atomic.check_file_target(target, overwrite)
    country = find_country(sources.country) if sources.country else None
    get = partial(fetch, cache=sources.cache, progress=progress)
    has = {key.split(".")[1] for key in given if key.startswith("territory.")} | set(
        given.get("territory") or ()
    )
    wants_raster, has_area = (
        not has & {"raster", "tiles"},
        bool(has & {"boundary", "bbox", "tiles"}),
    )
    if wants_raster and country is None:
        raise InputError("Give --raster or --tiles, or --country to download WorldPop's raster.")
    if has_area and sources.relation is not None:
        raise InputError("--relation and the given boundary both say where the place is. Give one.")
    territory, credits, notes, name = {}, [], {}, sources.place
    if (sources.place or sources.relation is not None) and not has_area:
        place = _find_place(sources, country, get)
        say(f"Boundary: {str(place).removeprefix('--')}")
        path, content = (
            target.with_name(f"osm_{place.osm_type}_{place.osm_id}.geojson"),
            place.geojson(),
        )
        atomic.check_file_target(
            path, overwrite or (path.is_file() and path.read_bytes() == content.encode())
        )
        atomic.write_text(path, content)
        territory["boundary"], name = str(path), place.name
        credits.append(osm.CREDIT)
    if wants_raster and country:
        download = worldpop.raster_download(
            sources.worldpop_url, country.iso3, sources.year, sources.resolution
        )
        territory |= {"raster": str(get(download)), "unit": "count"}
        notes["territory.raster"] = f"A cached copy of {download.url!a}"
        credits.append(f"Residents: WorldPop {sources.year} (CC BY 4.0).")
    settings = {
        "name": name or target.stem,
        "territory": territory,
        **tables.defaults(country, given),
    }
    progress("Reading inputs", 0.0)
    scenario = prepare(Draft(_LABEL, settings, bundled.FOLDER), given)
    config = scenario.config
    credits += tables.credits(config)
    changes: Settings = {"credit": " ".join(filter(None, [config.credit, *credits])) or None}
    caveats = tables.caveats(config, country)
    is_ours = not {"friendship", "friendship.mean_degree"} & given.keys()
    if is_ours and (fitting := fitting_mean_degree(scenario, progress)) is not None:
        changes["friendship"] = config.friendship.model_copy(update={"mean_degree": fitting})
        caveats["friendship.mean_degree"] = (
            f"These tiles hold too few people for more than {fitting:g} friends each. Larger "
            "tiles, a gentler `distance` or a constant `fitness` allow more."
        )
    notes |= tables.national_averages(config) | caveats
    text = template.render(config.model_copy(update=changes), target.parent, notes)
    atomic.write_text(target, text + tables.offer_of_layers(config, country))
    for caveat in caveats.values():
        warn(caveat)
    return scenario
