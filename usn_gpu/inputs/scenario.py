"""A configuration together with the content of its files: all that a run needs but a seed."""

from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from usn_gpu.config.schema import (
    Config,
    ContactsFile,
    CountryAges,
    CountryContacts,
    Decay,
    DecayFile,
    HouseholdsConfig,
    SampleHouseholds,
    Sites,
    TableDecay,
    TerritoryConfig,
    check_decay_table,
)
from usn_gpu.config.sections import OfCountry
from usn_gpu.errors import InputError, list_faults, warn
from usn_gpu.inputs.ages import AgeTable, read_ages
from usn_gpu.inputs.bands import Bands
from usn_gpu.inputs.contacts import ContactMatrix, read_contacts
from usn_gpu.inputs.countries import WORLD, read_country_ages, read_country_contacts, read_fitted
from usn_gpu.inputs.households import RoleTable, read_roles, read_sizes
from usn_gpu.inputs.listing import read_listing
from usn_gpu.inputs.people import PeopleTable, Residents, read_people, settle
from usn_gpu.inputs.reader import Reader
from usn_gpu.inputs.survey import Pool, read_survey
from usn_gpu.inputs.taken import Reading, took
from usn_gpu.inputs.territory import Territory
from usn_gpu.inputs.tiles import read_tiles
from usn_gpu.support import bundled

_SETTLED: dict[tuple, Residents] = {}
# The settings of a contact matrix that hold the contacts of each layer.
_HOLDS = {
    "households": ("home", "all"),
    "schools": ("not_home", "school", "all"),
    "work": ("not_home", "work", "all"),
}


@dataclass(frozen=True)
class Scenario:
    config: Config
    readings: dict[str, Reading]  # by the key of each input
    files: dict[str, list[Path]]  # by the keys of `hashes`
    territory: Territory
    ages: AgeTable
    residents: Residents | None  # the user's own
    roles: RoleTable | None
    sizes: np.ndarray | None
    pool: Pool | dict[str, float] | None  # a survey, or a country's fitted values
    contacts: ContactMatrix | None
    distance: Decay  # with a table's file read in
    schools: dict[str, float] | None  # a country's fitted values
    work: dict[str, float] | None

    @property
    def hashes(self) -> dict[str, str]:
        return {
            key: own for reading in self.readings.values() for key, own in reading.hashes.items()
        }

    @property
    def taken(self) -> dict[str, dict]:
        return {key: dict(reading.taken) for key, reading in self.readings.items()}

    @property
    def mixing_bands(self) -> Bands:
        return self.contacts.bands if self.contacts else Bands((0,), None)

    @property
    def has_households(self) -> bool:
        is_given = self.residents is not None and self.residents.table.household is not None
        return is_given or self.config.households is not None


def _read_territory(config: TerritoryConfig) -> Territory:
    if (territory := read_tiles(config) if config.tiles else None) is None:
        from usn_gpu.inputs.raster import read_raster

        territory = read_raster(config)
    return territory


_evened = lru_cache(maxsize=2)(Territory.evened)  # the same object, whose geometry is then kept


def _read_decay(source: DecayFile) -> TableDecay:
    spellings = {"distance", "distances", "distance_m", "metres"}, {"value", "values"}
    table = read_listing(source, *spellings)
    columns = [at for own in spellings if (at := table.find(own)) is not None]
    if len(columns) < 2:
        raise table.fault("no header names the columns distance, value. Add one.")
    points = np.column_stack([table.numbers(columns[0]), table.numbers(columns[1], relative=True)])
    distances, values = zip(*sorted(points.tolist()), strict=True)
    took(table.names[columns[1]], len(table), sum(values))
    try:
        check_decay_table(distances, values)
    except ValueError as error:
        raise table.fault(str(error)) from None
    if max(distances + values) > 1e9:
        raise table.fault("a number is over 1e9. Give distances in metres, and scale the values.")
    return TableDecay(kind="table", distances=distances, values=values)


def _read_residents(reader: Reader, config: Config) -> Residents | None:
    table: PeopleTable | None = reader.read("people", read_people, config.people)
    if table is None:
        return None
    area = config.territory
    if area.density != "real":
        reader.faults.append("territory.density: `people` have their own places. Remove it.")
    key = table, area.model_dump_json()
    try:
        residents = _SETTLED.get(key) or settle(table, area)
    except InputError as error:
        reader.faults.append(f"people: {error}")
        return None
    _SETTLED.clear()
    _SETTLED[key] = residents
    replaced = {
        "`ages`": config.ages,
        "the territory's counts": area.tiles or area.raster,
        "`households`": table.household is not None and config.households,
    }
    if unused := [name for name, section in replaced.items() if section]:
        warn(f"`people` takes the place of {' and '.join(unused)}. Remove what is not used.")
    for note in residents.notes:
        warn(note)
    return residents


def _read_households(reader: Reader, section: Any) -> tuple[Any, Any, Any]:
    """The paper's two tables, and a pool."""
    if isinstance(section, HouseholdsConfig):
        roles = reader.read("households.roles", read_roles, section.roles)
        return roles, reader.read("households.sizes", read_sizes, section.sizes), None
    if isinstance(section, SampleHouseholds):
        return None, None, reader.read("households.sample", read_survey, section.sample)
    return None, None, reader.read("households", partial(read_fitted, "households"), section)


def _read_sites(reader: Reader, key: str, section: Sites | None) -> dict[str, float] | None:
    country = section and OfCountry.model_construct(country=section.country or WORLD)
    return reader.read(key, partial(read_fitted, key), country)


def _warn_of_double_counting(config: Config) -> None:
    contacts = config.friendship.contacts
    is_survey = isinstance(contacts, ContactsFile) and contacts.file in bundled.tables("contacts")
    setting = (
        contacts.setting if isinstance(contacts, CountryContacts) else is_survey and "not_home"
    )
    twice = [key for key, holders in _HOLDS.items() if getattr(config, key) and setting in holders]
    if twice and config.friendship.mean_degree:
        named = (getattr(own, "country", None) for own in (contacts, config.schools, config.work))
        country = next(filter(None, named), "...")
        warn(
            f"friendship.contacts ({setting}) already holds the contacts of "
            f"{' and '.join(twice)}, which are then counted twice. Give friendships the community "
            f"matrix: `contacts: {{country: {country}, setting: community}}`."
        )


def load_scenario(config: Config, label: str) -> Scenario:
    """Read every input, or list every fault. Unchanged files are parsed once per process."""
    reader, friendship, distance = (
        Reader(config.saved),
        config.friendship,
        config.friendship.distance,
    )
    households, faults = config.households, reader.faults
    if (residents := _read_residents(reader, config)) is not None:
        territory, ages = residents.territory, residents.ages
        households = households if residents.table.household is None else None
    elif config.people:
        raise list_faults(label, faults)
    else:
        real = config.territory.model_copy(update={"density": "real"})
        territory = reader.read("territory", _read_territory, real)
        if territory and config.territory.density == "uniform":
            territory = _evened(territory)
        of_country = isinstance(config.ages, CountryAges)
        ages = reader.read("ages", read_country_ages if of_country else read_ages, config.ages)
    roles, sizes, pool = _read_households(reader, households)
    of_country = isinstance(friendship.contacts, CountryContacts)
    contacts = reader.read(
        "friendship.contacts",
        read_country_contacts if of_country else read_contacts,
        friendship.contacts,
    )
    if isinstance(distance, TableDecay) and distance.file:
        distance = reader.read("friendship.distance", _read_decay, distance.file)
    schools, work = (_read_sites(reader, key, getattr(config, key)) for key in ("schools", "work"))
    if isinstance(distance, TableDecay) and territory:
        nearest = territory.tile_size / 2
        if np.interp(nearest, distance.distances, distance.values) == 0:
            faults.append(
                f"friendship.distance: the table is zero at {nearest:g} m, the shortest distance "
                "there is (half a tile). Give distances in metres."
            )
    for key, table in (("households.roles", roles), ("friendship.contacts", contacts)):
        if ages and table and (table.bands.stop or np.inf) < ages.edges[1:][ages.shares > 0][-1]:
            faults.append(
                f"{key}: its last age band is {table.bands.labels[-1]}, but some people are older. "
                f"Write it as {table.bands.starts[-1]}+ if it should hold them."
            )
    if faults:
        raise list_faults(label, faults)
    _warn_of_double_counting(config)
    tables = roles, sizes, pool, contacts, distance, schools, work
    return Scenario(
        config.released(), reader.readings, reader.files, territory, ages, residents, *tables
    )
