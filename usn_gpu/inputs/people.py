"""A user's own residents: reading their table, and laying tiles under them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from usn_gpu.compute.chunks import spans, threaded
from usn_gpu.config.schema import PeopleFile, TerritoryConfig
from usn_gpu.errors import InputError, some
from usn_gpu.inputs import persons
from usn_gpu.inputs.ages import AgeTable
from usn_gpu.inputs.listing import Listing, name_rows, read_listing
from usn_gpu.inputs.taken import took
from usn_gpu.inputs.territory import Territory, check_lattice, is_too_wide
from usn_gpu.inputs.tiles import COL, ROW, check_georeference
from usn_gpu.inputs.vocabulary import LAT, LON
from usn_gpu.support import limits, machine

# In metres. Beyond five times the distance that holds 95% of the people, and then these:
_SUSPECT, _IMPOSSIBLE = 50e3, 500e3
_WIDEST_HOUSEHOLD = 2e3  # or two tiles
_METRES_PER_DEGREE = 111.2e3
_CHUNK = 1 << 16


@dataclass(frozen=True, eq=False)
class PeopleTable:
    name: str
    lines: np.ndarray | None  # of a text, for messages
    age: np.ndarray  # float32
    x: np.ndarray  # longitudes or columns
    y: np.ndarray
    in_degrees: bool
    household: np.ndarray | None  # int32, numbered as they first appear
    sex: np.ndarray | None
    fitness: np.ndarray | None
    columns: dict[str, Any]  # the others, in Arrow

    def rows(self, chosen: np.ndarray) -> str:
        rows = np.flatnonzero(chosen)
        is_text = self.lines is not None
        return name_rows(self.name, rows if self.lines is None else self.lines[rows], is_text)


@dataclass(frozen=True, eq=False)
class Residents:
    table: PeopleTable
    tile: np.ndarray  # int32 by row
    territory: Territory
    ages: AgeTable
    notes: tuple[str, ...]


def _place_columns(listing: Listing) -> tuple[int, int, bool]:
    for east, north, in_degrees in ((LON, LAT, True), (COL, ROW, False)):
        x, y = listing.find(east, "lon"), listing.find(north, "lat")
        if x is not None and y is not None:
            return x, y, in_degrees
    raise listing.fault(
        f"needs the columns lon and lat, or row and col. Its columns: {some(listing.names, 30)}."
    )


def read_people(source: PeopleFile) -> PeopleTable:
    listing = read_listing(source, persons.AGE, LON, LAT, ROW, COL, persons.HOUSEHOLD)
    age_at, (x_at, y_at, in_degrees) = (
        persons.required(listing, persons.AGE, "age"),
        _place_columns(listing),
    )
    age = persons.read_age(listing, age_at).astype(np.float32)
    x, y = (
        listing.numbers(at, signed=True, small=in_degrees, whole=not in_degrees)
        for at in (x_at, y_at)
    )
    if in_degrees and len(rows := np.flatnonzero((np.abs(y) > 90) | (np.abs(x) > 360))):
        is_swapped = np.abs(x[rows]).max() <= 90 and np.abs(y[rows]).max() <= 360
        remedy = "Longitude and latitude look swapped" if is_swapped else "Give degrees"
        raise listing.fault(
            f"lon {x[rows[0]]:g}, lat {y[rows[0]]:g} is not on Earth. {remedy}.", rows
        )
    household_at, sex_at = (
        listing.find(persons.HOUSEHOLD, "household"),
        listing.find(persons.SEX, "sex"),
    )
    fitness_at = listing.find({"fitness"})
    household = None if household_at is None else persons.read_household(listing, household_at)
    sex = None if sex_at is None else persons.read_sex(listing, sex_at)
    fitness = None if fitness_at is None else listing.numbers(fitness_at, relative=True)
    if fitness is not None and len(rows := np.flatnonzero((fitness < 1e-9) | (fitness > 1e9))):
        raise listing.fault("fitness must be above 0, from 1e-9 to 1e9. Correct it.", rows)
    used = [at for at in (age_at, x_at, y_at, household_at, sex_at, fitness_at) if at is not None]
    took(", ".join(listing.names[at] for at in used), len(age), len(age))
    # Households get numbers of ours, so the user's own are carried along too.
    carried = listing.carried(set(used) - {household_at})
    lines = listing.lines if listing.is_text else None
    return PeopleTable(listing.name, lines, age, x, y, in_degrees, household, sex, fitness, carried)


def _apart(table: PeopleTable, size: float, one: tuple[Any, Any], other: Any) -> np.ndarray:
    """Metres between places, roughly."""
    east, north = one[0] - other[0], one[1] - other[1]
    if not table.in_degrees:
        return np.sqrt(east * east + north * north) * size
    east = (east - 360 * np.rint(east / 360)) * np.cos(np.radians(np.mean(other[1])))
    return np.sqrt(east * east + north * north) * _METRES_PER_DEGREE


def _check_strays(table: PeopleTable, size: float) -> tuple[str, ...]:
    """Refuses what cannot be meant, and returns a note on what might be."""
    x, y, few = table.x, table.y, slice(None, None, len(table.x) // 50_000 + 1)
    centre = tuple(np.quantile(own[few], 0.5, method="lower") for own in (x, y))
    distance = _apart(table, size, (x, y), centre)
    usual = 5 * np.quantile(distance[few], 0.95, method="lower")
    # Many rows may be swapped, so they must not count towards what is usual.
    far = distance > _IMPOSSIBLE + 5 * np.median(distance[few])
    if (
        table.in_degrees
        and far.any()
        and (_apart(table, size, (y[far], x[far]), centre) < distance[far] / 5).all()
    ):
        raise InputError(f"{table.rows(far)}: longitude and latitude look swapped. Swap them back.")
    if not (far := distance > usual + max(_SUSPECT, 10 * size)).any():
        return ()
    said = f"{table.rows(far)}: this is {distance[far][0] / 1000:,.0f} km away, far from the rest."
    across = (distance.max() + usual) / size
    if distance.max() > usual + _IMPOSSIBLE or is_too_wide(across * across / 2, len(x)):
        accept = " If it is right, give a `territory.bbox` that holds it." * table.in_degrees
        raise InputError(f"{said} Correct or remove it.{accept}")
    return (f"{said} Check it.",)


def _check_boundary(table: PeopleTable, config: TerritoryConfig) -> None:
    import shapely

    from usn_gpu.inputs.boundary import read_boundary
    from usn_gpu.inputs.projection import DEGREES

    boundary = read_boundary(config)
    assert boundary is not None
    shapely.prepare(area := boundary.to(DEGREES))
    if (outside := ~shapely.intersects_xy(area, table.x, table.y)).any():
        is_swapped = shapely.intersects_xy(area, table.y[outside], table.x[outside]).all()
        remedy = "Longitude and latitude look swapped" if is_swapped else "Correct or remove it"
        raise InputError(f"{table.rows(outside)}: this is outside {boundary.name}. {remedy}.")


def _check_households(table: PeopleTable, household: np.ndarray, size: float) -> None:
    first, distance = persons.first_members(household), np.empty(len(household))
    homes = np.column_stack([table.x.take(first), table.y.take(first)])

    def measure(span: slice) -> None:
        home = homes.take(household[span], axis=0).T
        distance[span] = _apart(table, size, (table.x[span], table.y[span]), home)

    threaded(measure, spans(len(household), _CHUNK), machine.cores())
    if (spread := distance > max(_WIDEST_HOUSEHOLD, 2 * size)).any():
        count = len(np.unique(household[spread]))
        raise InputError(
            f"{table.rows(household == household[spread][0])}: one household is spread over "
            f"{distance[spread][0] / 1000:,.1f} km{f', as are {count - 1:,} more' * (count > 1)}. "
            "Correct the places, or give each household a number that no other has."
        )


def _on_lattice(
    table: PeopleTable, config: TerritoryConfig
) -> tuple[np.ndarray, np.ndarray, str | None, tuple[float, float] | None]:
    """Everyone's row and column, and the lattice's CRS and origin."""
    if not table.in_degrees:
        if config.crs and not config.origin:
            raise InputError("with row and col, give both `crs` and `origin`, or neither.")
        return table.y, table.x, config.crs, config.origin
    from usn_gpu.inputs.projection import (
        DEGREES,
        in_metres,
        local_projection,
        parse_crs,
        transformer,
    )

    few, size = slice(None, None, len(table.x) // 50_000 + 1), config.tile_size
    crs, name = parse_crs(config.crs or DEGREES, "`crs`"), config.crs
    if not in_metres(crs):
        crs = local_projection(table.x[few], table.y[few])
        name = crs.srs.removesuffix(" +type=crs")
    (x, y), project = np.empty((2, len(table.x))), transformer(DEGREES, crs).transform

    def place(span: slice) -> None:
        # pyproj takes an array of one element for a scalar, and warns.
        lon, lat = (np.append(own[span], own[0]) for own in (table.x, table.y))
        x[span], y[span] = (own[:-1] for own in project(lon, lat, inplace=True))

    threaded(place, spans(len(x), _CHUNK), machine.cores())
    if (lost := ~np.isfinite(x + y)).any():
        raise InputError(f"{table.rows(lost)}: this is outside {name}. Check it, or remove `crs`.")
    west, south = config.origin or (float(own.min() // size * size) for own in (x, y))
    return np.floor((y - south) / size), np.floor((x - west) / size), name, (west, south)


def settle(table: PeopleTable, config: TerritoryConfig) -> Residents:
    size, notes = config.tile_size, tuple[str, ...]()
    if table.in_degrees and (config.bbox or config.boundary):
        _check_boundary(table, config)
    else:
        notes = _check_strays(table, size)
    if table.household is not None:
        _check_households(table, table.household, size)
    row, col, crs, origin = _on_lattice(table, config)
    south, west, cols = row.min(), col.min(), np.ptp(col) + 1
    check_lattice(np.ptp(row) + 1, cols, table.name)
    cell = ((row - south) * cols + (col - west)).astype(np.int64)
    counts = np.bincount(cell)
    cells = np.flatnonzero(counts)
    tiles = cells // cols + south, cells % cols + west, counts[cells]
    territory, order = Territory.from_tiles(table.name, tiles, size, crs, origin)
    if crs:
        check_georeference(territory)
    counts[cells[order]] = np.arange(len(cells))
    by_band = np.bincount((table.age / 5).astype(np.intp))
    edges = np.minimum(5.0 * np.arange(len(by_band) + 1), limits.OLDEST_AGE)
    ages = AgeTable(edges, np.round(by_band / len(cell), 12))
    return Residents(table, counts[cell].astype(np.int32), territory, ages, notes)
