"""The age table: the share of residents in each band."""

from dataclasses import dataclass

import numpy as np

from usn_gpu.config.schema import AgesFile
from usn_gpu.errors import suggest, warn
from usn_gpu.inputs.bands import Bands, configured_bands, is_plain_number, order_bands, parse_band
from usn_gpu.inputs.cells import Row
from usn_gpu.inputs.table import Table, has_number, is_number, is_total, label, read_table, word
from usn_gpu.support import limits

_DEFAULT_OLDEST = 90
_VALUE_NAMES = {
    *("share", "shares", "percent", "percentage", "count", "counts"),
    *("residents", "population", "total", "value", "obs_value"),
}
_AGE_NAMES = {"age", "ages", "band", "age_band", "age_group", "age_class", "agegrp", "group"}


@dataclass(frozen=True)
class AgeTable:
    edges: np.ndarray  # bands + 1 ages in years
    shares: np.ndarray


def to_shares(values: np.ndarray, place: str) -> np.ndarray:
    """Scale each row to sum to 1, rounded so that shares, percentages and counts agree."""
    totals = values.sum(axis=-1, keepdims=True)
    adds_up = np.isclose(totals, 1, rtol=0.02) | np.isclose(totals, 100, rtol=0.02)
    if (values != np.rint(values)).any() and totals.max() < 150 and not adds_up.all():
        warn(
            f"{place}: the values look like shares but add up to {totals[~adds_up][0]:g}, not to 1 "
            "or 100. They were rescaled; check for a missing or mistyped value."
        )
    return np.round(values / totals, 12)


def _is_data(row: Row) -> bool:
    """Whether a row holds a range of ages, or a number beside an age or the word for a total."""
    spelled = [parse_band(label(cell)) for cell in row.cells]
    if any(
        band and band.stop != band.start + 1 and band.start < limits.OLDEST_AGE for band in spelled
    ):
        return True
    numbers = [i for i, cell in enumerate(row.cells) if is_number(cell)]
    bands = [i for i, cell in enumerate(row.cells) if spelled[i] or is_total(cell)]
    return any(i != j for i in numbers for j in bands) or len(numbers) == len(row.cells)


def _age_column(table: Table, header: list[str], body: list[Row]) -> int:
    def evidence(column: int) -> tuple[bool, int]:
        texts = [label(row.cells[column]) for row in body]
        spelled = sum(bool(parse_band(text)) and not is_number(text) for text in texts)
        return bool(header) and header[column] in _AGE_NAMES, spelled

    return max(range(table.width), key=evidence)


def _value_column(
    table: Table, header: list[str], body: list[Row], age_column: int | None, wanted: str | None
) -> int:
    others = [column for column in range(table.width) if column != age_column]
    if wanted is not None:
        found = [column for column in others if header and header[column] == word(wanted)]
        problem = f"no single column is named '{wanted}'.{suggest(word(wanted), header)}"
    else:
        found = [column for column in others if any(is_number(row.cells[column]) for row in body)]
        if len(found) > 1 and header:
            found = [column for column in found if header[column] in _VALUE_NAMES]
        problem = "cannot tell which column holds the shares or counts."
    if len(found) != 1:
        named = f" Columns: {', '.join(header)}." if header else ""
        raise table.fault(f"{problem} Name it with `column`, or keep only two columns.{named}")
    return found[0]


def _read_bands(
    table: Table, source: AgesFile, rows: list[Row], column: int | None, has_header: bool
) -> tuple[Bands, list[int]]:
    labels = [] if column is None else [label(row.cells[column]) for row in rows]
    places = [f"{table.name}, line {row.line}" for row in rows]
    only_numbers = all(map(is_plain_number, labels))
    if source.bands is None:
        if column is None or (only_numbers and not has_header):
            raise table.fault(
                "nothing says which ages the rows stand for. Give `bands` in the configuration, "
                "such as [0, 5, 10], or add the header `age,count` if the numbers are single years."
            )
        return order_bands(labels, places)
    bands, order = configured_bands(source.bands, table.name)
    if len(bands) != len(rows):
        raise table.fault(f"has {len(rows)} rows, but `bands` lists {len(bands)}. Make them agree.")
    if labels and only_numbers:  # row numbers or lower bounds
        ranks = np.argsort([float(text) for text in labels], kind="stable")
        return bands, ranks[order].tolist()
    if labels and all(map(parse_band, labels)):
        own, order = order_bands(labels, places)
        if own.starts != bands.starts:
            raise table.fault("its own age bands differ from `bands`. Remove `bands`.")
    return bands, order


def read_ages(source: AgesFile) -> AgeTable:
    table = read_table(source)
    first = next((index for index, row in enumerate(table.rows) if _is_data(row)), None)
    if first is None and source.bands:
        first = next(index for index, row in enumerate(table.rows) if has_number(row))
    if first is None:
        raise table.fault("no row holds an age band and a number, such as `0-17,15.1`.")
    for row in table.rows[:first]:
        texts = [label(cell) for cell in row.cells if not is_number(cell)]
        if len(texts) < table.width and texts and any(map(str.isdigit, texts[0])):
            order_bands(texts[:1], [f"{table.name}, line {row.line}"])  # data, not a header
    header = [word(cell) for cell in table.rows[first - 1].cells] if first else []
    body = table.rows_below(first - 1) if first else table.rows
    age_column = _age_column(table, header, body) if table.width > 1 else None
    value_column = _value_column(table, header, body, age_column, source.column)
    values = table.numbers(body, [value_column])[:, 0]
    totals = np.array([is_total(row.cells[age_column or 0]) for row in body])
    rows = [row for row, total in zip(body, totals, strict=True) if not total]
    if not values[~totals].any():
        raise table.fault("every age band is zero. Give shares or counts.")
    if not np.allclose(values[totals], values[~totals].sum(), rtol=0.01):
        raise table.fault(
            f"the bands add up to {values[~totals].sum():g}, not to this total. "
            "Check for a missing band.",
            body[int(np.argmax(totals))],
        )
    bands, order = _read_bands(table, source, rows, age_column, bool(header))
    last = bands.starts[-1]
    default = bands.stop or min(max(_DEFAULT_OLDEST, last + 5), limits.OLDEST_AGE)
    oldest = source.oldest or default
    if oldest <= last:
        raise table.fault(f"its last band starts at {last}, so `oldest` must be above that.")
    edges = np.array([*bands.starts, oldest], dtype=np.float64)
    return AgeTable(edges, to_shares(values[~totals][order], table.name))
