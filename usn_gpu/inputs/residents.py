"""A user's own people: their table, and the territory that is laid under them."""

from functools import partial

from usn_gpu.config.schema import BoundaryFile, Config
from usn_gpu.errors import InputError, warn
from usn_gpu.inputs.demography.people import read_people
from usn_gpu.inputs.geo.residents import settle
from usn_gpu.inputs.provenance.reader import Reader
from usn_gpu.scenario.people import Outline, Residents

BOUNDARY = "territory.boundary"


def _parse_outline(source: BoundaryFile) -> Outline:
    from usn_gpu.inputs.geo.boundary import read_outline

    return read_outline(source)


def _read_outline(reader: Reader, config: Config) -> Outline | None:
    # 0.1.0 stored no boundary beside the people, but it had checked them against it.
    is_checked = reader.is_stored("people") and not reader.is_stored(BOUNDARY)
    if is_checked and reader.is_as_saved("people") and reader.is_as_saved(BOUNDARY):
        return None
    return reader.read(BOUNDARY, _parse_outline, config.territory.boundary)


def read_residents(reader: Reader, config: Config) -> Residents | None:
    """None without `people`, or if they have a fault."""
    if (table := reader.read("people", read_people, config.people)) is None:
        return None
    area = config.territory
    if area.density != "real":
        reader.faults.append("territory.density: `people` have their own places. Remove it.")
    outline = _read_outline(reader, config) if table.in_degrees else None
    cache_key = table, area.model_dump_json(), reader.readings.get(BOUNDARY)
    try:
        residents = reader.cache.residents.get(cache_key, partial(settle, table, area, outline))
    except InputError as error:
        reader.faults.append(f"people: {error}")
        return None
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
