"""A territory from a table of tiles."""

import numpy as np

from usn_gpu.config.schema import TerritoryConfig
from usn_gpu.errors import InputError, warn
from usn_gpu.inputs.projection import distortion, in_metres, parse_crs
from usn_gpu.inputs.table import is_total, read_table
from usn_gpu.inputs.territory import Territory

_COLUMNS = {
    "row": ("row",),
    "col": ("col", "column"),
    "residents": ("residents", "population", "pop", "people", "count"),
}


def read_tiles(config: TerritoryConfig) -> Territory:
    assert config.tiles is not None
    table = read_table(config.tiles)
    rows, columns = table.named_columns(_COLUMNS)
    total_row = rows.pop() if len(rows) > 1 and any(map(is_total, rows[-1].cells)) else None
    row, col, residents = table.numbers(rows, columns, whole=True, signed=True).T
    if residents.min() < 0:
        raise table.fault("residents are negative. Write 0.", rows[int(np.argmin(residents))])
    if total_row and table.numbers([total_row], columns[2:], whole=True).sum() != residents.sum():
        raise table.fault(f"the tiles add up to {residents.sum():,.0f}. Check them.", total_row)
    order = np.lexsort((col, row))
    repeats = np.flatnonzero((np.diff(row[order]) == 0) & (np.diff(col[order]) == 0))
    if len(repeats):
        first, second = (rows[index] for index in order[repeats[0] : repeats[0] + 2])
        raise table.fault(f"this tile repeats line {first.line}. List each tile once.", second)
    territory = Territory.from_tiles(
        table.name, (row, col, residents), config.tile_size, config.crs, config.origin
    )
    if config.crs:
        check_georeference(territory)
    return territory


def check_georeference(territory: Territory) -> None:
    crs = parse_crs(territory.crs, "`crs`")
    if not in_metres(crs):
        raise InputError(f"`crs` must be projected and in metres, which {territory.crs} is not.")
    x, y = territory.centres()
    extremes = [x.argmin(), x.argmax(), y.argmin(), y.argmax()]
    error = distortion(crs, x[extremes], y[extremes])
    if not np.isfinite(error) or not np.isfinite(territory.lon_lat()).all():
        raise InputError(f"`origin` puts the tiles outside {territory.crs}. Give it as [x, y].")
    if error > 0.05:
        warn(
            f"{territory.crs} distorts distances here by {error:.0%}, so the tiles are not squares."
        )
