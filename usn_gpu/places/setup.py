"""What `usn init` does: gather the inputs, check that they work, and write the configuration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from usn_gpu.config import Draft
from usn_gpu.config.schema import Config
from usn_gpu.errors import InputError, warn
from usn_gpu.inputs.scenario import Scenario, load_scenario
from usn_gpu.places import osm, template, worldpop
from usn_gpu.places.download import fetch
from usn_gpu.support import atomic, bundled
from usn_gpu.support.countries import Country, find_country
from usn_gpu.support.progress import Progress

_ITALIAN = {"italy", "italy_5year", "florence", "viterbo", "sabaudia", "rome"}
_CREDITS = {
    "ages": "Ages: ISTAT, Italy.",
    "households": "Households: Banca d'Italia, Survey on Household Income and Wealth, Italy.",
    "friendship.contacts": "Contacts: POLYMOD (Mossong et al. 2008), {}.",
}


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


def _bundled_tables(config: Config) -> dict[str, str]:
    """The short name of each bundled table in use, by its key."""
    tables: list[tuple[str, Any]] = [
        ("ages", config.ages),
        ("friendship.contacts", config.friendship.contacts),
    ]
    if config.households:
        tables += [("households", config.households.roles), ("households", config.households.sizes)]
    return {
        key: table.file for key, table in tables if table and not Path(table.file).is_absolute()
    }


def _caveats(config: Config, country: Country | None) -> dict[str, str]:
    caveats = {}
    if country is None or country.iso3 != "ITA":
        where = f"not {country.name}'s" if country else "and may not suit this place"
        caveats = {
            key: f"`{key}` uses Italy's tables, {where}. Give local ones, or say so with results."
            for key, name in _bundled_tables(config).items()
            if name in _ITALIAN
        }
    if config.friendship.contacts is None:
        caveats["friendship.contacts"] = (
            "There is no contact matrix, so mixing is age-blind. Give a file, or one of "
            f"{', '.join(bundled.tables('contacts'))}."
        )
    return caveats


def write_configuration(
    target: Path,
    given: dict[str, Any],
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
    own_contacts = country and country.name.lower().replace(" ", "_")
    settings = {
        "name": name or target.stem,
        "territory": territory,
        "ages": "italy",
        "households": {"roles": "italy", "sizes": "italy"},
        "friendship": {
            "mean_degree": 5,
            "contacts": own_contacts if own_contacts in bundled.tables("contacts") else None,
        },
    }
    progress("Reading inputs", 0.0)
    config = Draft("The new configuration", settings, bundled.FOLDER).resolve(given)
    scenario = load_scenario(config, "The new configuration")
    credits += [_CREDITS[key].format(table) for key, table in _bundled_tables(config).items()]
    credited = config.model_copy(
        update={"credit": " ".join(filter(None, [config.credit, *credits])) or None}
    )
    caveats = _caveats(config, country)
    atomic.write_text(target, template.render(credited, target.parent, notes | caveats))
    for caveat in caveats.values():
        warn(caveat)
    return scenario
