"""A configuration together with the content of its files: all that a run needs but a seed."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from usn_gpu.config import frames
from usn_gpu.config.schema import (
    Config,
    Decay,
    DecayFile,
    Section,
    TableDecay,
    TableFile,
    TerritoryConfig,
    check_decay_table,
)
from usn_gpu.errors import InputError, UsnWarning, list_faults, warn
from usn_gpu.inputs.ages import AgeTable, read_ages
from usn_gpu.inputs.bands import Bands
from usn_gpu.inputs.contacts import ContactMatrix, read_contacts
from usn_gpu.inputs.hashes import hash_files
from usn_gpu.inputs.households import RoleTable, read_roles, read_sizes
from usn_gpu.inputs.listing import read_listing
from usn_gpu.inputs.taken import noting, took
from usn_gpu.inputs.territory import Territory
from usn_gpu.inputs.tiles import read_tiles

_KEPT_READINGS = 32
_READINGS: dict[tuple, "Reading"] = {}


@dataclass(frozen=True)
class Scenario:
    config: Config
    hashes: dict[str, str]  # SHA-256 of each input file, by its key
    files: dict[str, list[Path]]  # by the same keys
    taken: dict[str, dict]  # the column, rows and total that each gave
    territory: Territory
    ages: AgeTable
    roles: RoleTable | None
    sizes: np.ndarray | None
    contacts: ContactMatrix | None
    distance: Decay  # with a table's file read in

    @property
    def mixing_bands(self) -> Bands:
        return self.contacts.bands if self.contacts else Bands((0,), None)


class Reading(NamedTuple):
    content: Any
    taken: dict[str, Any]
    warnings: list[str]  # kept, so that every use can repeat them


def input_files(key: str, section: Section) -> dict[str, list[Path]]:
    """The files of a section, by the key that their hash has."""
    if isinstance(section, TableFile):
        return {key: [section.path]}
    assert isinstance(section, TerritoryConfig)
    files = {
        "tiles": [section.tiles.path] if section.tiles else [],
        "raster": [grid.path for grid in section.grids],
        "boundary": [Path(section.boundary.file)] if section.boundary else [],
    }
    return {f"{key}.{name}": paths for name, paths in files.items() if paths}


def _read_once(reader: Callable[[Any], Any], section: Section, hashes: tuple[str, ...]) -> Reading:
    key = reader, section.model_dump_json(), hashes
    if (reading := _READINGS.get(key)) is None:
        with warnings.catch_warnings(record=True) as caught, noting() as taken:
            warnings.simplefilter("always", UsnWarning)
            content = reader(section)
        said = [str(entry.message) for entry in caught if entry.category is UsnWarning]
        reading = _READINGS[key] = Reading(content, taken, list(dict.fromkeys(said)))
        for old in list(_READINGS)[:-_KEPT_READINGS]:
            _READINGS.pop(old, None)
    return reading


def _read_territory(config: TerritoryConfig) -> Territory:
    if (territory := read_tiles(config) if config.tiles else None) is None:
        from usn_gpu.inputs.raster import read_raster

        territory = read_raster(config)
    return territory.evened() if config.density == "uniform" else territory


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


def load_scenario(config: Config, label: str) -> Scenario:
    """Read every input, or list every fault. Unchanged files are parsed once per process."""
    hashes: dict[str, str] = {}
    taken: dict[str, dict] = {}
    sources: dict[str, list[Path]] = {}
    faults: list[str] = []

    def read(key: str, reader: Callable[[Any], Any], section: Section | None) -> Any:
        if section is None:
            return None
        try:
            files = input_files(key, section)
            own = {name: hash_files(paths) for name, paths in files.items()}
            reading = _read_once(reader, section, tuple(own.values()))
        except InputError as error:
            faults.append(f"{key}: {error}")
            return None
        hashes.update(own)
        paths = next(iter(files.values()))
        names = ("a frame" if frames.is_frame(path) else path.name for path in paths)
        taken[key] = {"file": ", ".join(names), **reading.taken}
        sources.update(files)
        for note in reading.warnings:
            warn(note)
        return reading.content

    households, distance = config.households, config.friendship.distance
    territory = read("territory", _read_territory, config.territory)
    ages = read("ages", read_ages, config.ages)
    roles = read("households.roles", read_roles, households.roles if households else None)
    sizes = read("households.sizes", read_sizes, households.sizes if households else None)
    contacts = read("friendship.contacts", read_contacts, config.friendship.contacts)
    if isinstance(distance, TableDecay) and distance.file:
        distance = read("friendship.distance", _read_decay, distance.file)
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
    return Scenario(
        config.released(), hashes, sources, taken, territory, ages, roles, sizes, contacts, distance
    )
