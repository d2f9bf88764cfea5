"""A configuration together with the content of its files: all that a run needs but a seed."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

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
from usn_gpu.inputs.households import RoleTable, read_roles, read_sizes
from usn_gpu.inputs.table import read_table
from usn_gpu.inputs.territory import Territory
from usn_gpu.inputs.tiles import read_tiles

_ALWAYS_HASHED_BYTES = 1 << 22
_SIDECARS = {".shp": (".dbf", ".prj"), ".asc": (".prj",)}


@dataclass(frozen=True)
class Scenario:
    config: Config
    hashes: dict[str, str]  # SHA-256 of each input file, by its key
    territory: Territory
    ages: AgeTable
    roles: RoleTable | None
    sizes: np.ndarray | None
    contacts: ContactMatrix | None
    distance: Decay  # with a table's file read in

    @property
    def mixing_bands(self) -> Bands:
        return self.contacts.bands if self.contacts else Bands((0,), None)


@lru_cache(maxsize=64)
def _hash_file(path: Path, stamp: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hash(path: Path) -> str:
    """A large file is hashed again only once it has been touched."""
    try:
        status = path.stat()
        small = status.st_size <= _ALWAYS_HASHED_BYTES
        stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        digest = (_hash_file.__wrapped__ if small else _hash_file)(path, stamp)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    sidecars = [path.with_suffix(suffix) for suffix in _SIDECARS.get(path.suffix.lower(), ())]
    parts = [digest, *(_hash(sidecar) for sidecar in sidecars if sidecar.is_file())]
    return hashlib.sha256("".join(parts).encode()).hexdigest() if parts[1:] else digest


def _files(key: str, section: Section) -> dict[str, Path]:
    if isinstance(section, TableFile):
        return {key: section.path}
    assert isinstance(section, TerritoryConfig)
    files = {
        "tiles": section.tiles and section.tiles.path,
        "raster": section.raster,
        "boundary": section.boundary and section.boundary.file,
    }
    return {f"{key}.{name}": Path(path) for name, path in files.items() if path}


@lru_cache(maxsize=32)
def _read_once(
    reader: Callable[[Any], Any], kind: type[Section], settings: str, hashes: tuple[str, ...]
) -> tuple[Any, list[str]]:
    """Read a section's files, keeping the warnings so that every use can repeat them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UsnWarning)
        content = reader(kind.model_validate_json(settings))
    return content, [str(entry.message) for entry in caught if entry.category is UsnWarning]


def _read_territory(config: TerritoryConfig) -> Territory:
    if config.tiles:
        territory = read_tiles(config)
    else:
        from usn_gpu.inputs.raster import read_raster

        territory = read_raster(config)
    return territory.evened() if config.density == "uniform" else territory


def _read_decay(source: DecayFile) -> TableDecay:
    table = read_table(source)
    rows, columns = table.named_columns(
        {
            "distance": ("distance", "distances", "distance_m", "metres"),
            "value": ("value", "values"),
        }
    )
    distances, values = zip(*sorted(table.numbers(rows, columns).tolist()), strict=True)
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
    faults: list[str] = []

    def read(key: str, reader: Callable[[Any], Any], section: Section | None) -> Any:
        if section is None:
            return None
        try:
            own = {name: _hash(path) for name, path in _files(key, section).items()}
            settings = section.model_dump_json()
            content, notes = _read_once(reader, type(section), settings, tuple(own.values()))
        except InputError as error:
            faults.append(f"{key}: {error}")
            return None
        hashes.update(own)
        for note in notes:
            warn(note)
        return content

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
    return Scenario(config, hashes, territory, ages, roles, sizes, contacts, distance)
