"""A text file, workbook, Parquet file or frame as rows of cells, each row with its line number."""

import csv
import datetime
import io
import math
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from usn_gpu.config import frames
from usn_gpu.config.sections import TableFile
from usn_gpu.errors import InputError, quiet_libraries, some, suggest
from usn_gpu.support import limits, machine, text

if TYPE_CHECKING:
    import pyarrow as pa

# A workbook's numbers stay floats, since nothing about them is open to interpretation.
Cell = str | float
_DELIMITERS = "\t;|,"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
# A spreadsheet's #N/A, #DIV/0! or #### is a broken value, which must not hide its row.
_COMMENT = re.compile(r"#(?![A-Z\u00a1\u00bf/0#.]+[!?]?$)")
_MAX_ROWS, _MOST_LABELLED_ROWS = limits.TILES + 1_000, 100_000
_XLS, _XLSX = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
# A raised digit after a digit marks a footnote; normalising would make it part of the number.
_RAISED = re.compile("(?<=[0-9+]) ?[\u207d]?[\u00b9\u00b2\u00b3\u2070\u2074-\u2079]+[\u207e)]?")


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Sheet(NamedTuple):
    name: str
    rows: list[Row]
    delimiter: str | None
    comments: list[Row]  # that were left out


def arrow_source(path: Path) -> "Path | pa.BufferReader":
    """What Arrow can read a file from. A gzipped one is unpacked in memory."""
    import pyarrow as pa

    if not text.is_gzipped(path):
        return path
    return pa.BufferReader(text.read_bytes(path, int(machine.available_memory() / 4)))


def is_comment(cells: Sequence[Cell]) -> bool:
    return bool(_COMMENT.match(str(cells[0])))


def source_name(source: TableFile) -> str:
    return "the frame" if frames.is_frame(source.file) else str(source.path)


def read_arrow(source: TableFile) -> "pa.Table | None":
    """A frame or a Parquet file as an Arrow table, and None for any other file."""
    if frames.is_frame(source.file):
        return frames.lookup(source.file).table
    if not text.first_bytes(source.path).startswith(b"PAR1"):
        return None
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.read_table(arrow_source(source.path))
        if table.schema.pandas_metadata and table.num_rows < _MOST_LABELLED_ROWS:
            return frames.as_frame(table.to_pandas()).table  # type: ignore[union-attr]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{source.path} cannot be read as Parquet ({error}). Write it again."
        ) from None
    return table.drop_columns([name for name in table.column_names if "__index_level" in name])


def read_sheet(source: TableFile, head: int | None = None) -> Sheet:
    """The rows that hold anything, cleaned of stray spaces; of text, those in `head` bytes."""
    name, all_rows, delimiter, _ = _read_all_rows(source, head)
    # With `comments: false`, a line that begins with # is a row, unless it is a single cell.
    least_cells = 2 if source.comments is False else math.inf
    rows, comments = list[Row](), list[Row]()
    for row in all_rows:
        (comments if is_comment(row.cells) and len(row.cells) < least_cells else rows).append(row)
    return Sheet(name, _unpacked(rows) if delimiter == "\t" else rows, delimiter, comments)


def _read_all_rows(source: TableFile, head: int | None) -> Sheet:
    name = source_name(source)
    if (table := read_arrow(source)) is not None:
        values = zip(*(column[:_MAX_ROWS].to_pylist() for column in table.columns), strict=True)
        return _from_values(name, chain([table.column_names], values))
    if head:
        data = text.first_bytes(source.path, head).rpartition(b"\n")[0]
    else:
        data = text.read_bytes(source.path, limits.TABLE_BYTES)
    if data.startswith((_XLS, _XLSX)):
        return _read_workbook(data, name, source.sheet)
    if source.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Remove `sheet`.")
    # Only digits, dashes and spaces carry meaning, and Windows code pages agree on those.
    return _read_delimited(text.decode(data, name, source.encoding, fallback="cp1252"), name)


class Cleaned(str):
    """A cell that cleaning changed. A user's own text is passed on as it was `written`."""

    written: str


def _clean(cell: str) -> str:
    written = cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", _RAISED.sub("", cell.translate(_INVISIBLE)))
    cell = cell.strip()
    # Spreadsheets protect text such as 5-9 from becoming a date in these two ways.
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    if (cell := cell.lstrip("'")) == written.strip():
        return cell
    cleaned = Cleaned(cell)
    cleaned.written = written.strip()
    return cleaned


def _keep(rows: list[Row], name: str, line: int, cells: list[Cell]) -> None:
    while cells and cells[-1] == "":
        cells.pop()
    if len(cells) > limits.TABLE_COLUMNS or len(rows) >= _MAX_ROWS:
        raise InputError(
            f"{name}, line {line}: the table passes the limit of {limits.TABLE_COLUMNS:,} columns "
            f"or {limits.TILES:,} rows. Check that it is the right file, or use larger tiles."
        )
    if cells:
        rows.append(Row(line, cells))


def _guess_delimiter(content: str) -> str | None:
    """The first candidate that splits most lines. Commas come last: they may be decimal marks."""
    sample = re.sub(r'"[^"\r\n]*"', "0", content[:100_000]).splitlines()
    lines = [line for line in sample if re.search(r"\d", line) and not line.startswith("#")][:200]
    found = Counter(mark for line in lines for mark in _DELIMITERS if mark in line.strip())
    most = max(found.values(), default=0)
    for mark in _DELIMITERS:
        if found[mark] > len(lines) / 2 or found[mark] == most >= max(len(lines) / 3, 1):
            return mark
    return None


def _read_delimited(content: str, name: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\r?\n', content, re.IGNORECASE)
    delimiter = (
        declared[1] if declared and declared[1] in _DELIMITERS else _guess_delimiter(content)
    )
    if delimiter is None:
        content = re.sub(r"[ \t]+(?=[\r\n]|$)", "", content)
    else:
        content = _protect_intervals(content, delimiter)
    stream = io.StringIO(content, newline="")
    reader = csv.reader(stream, delimiter=delimiter or " ", skipinitialspace=True)
    rows: list[Row] = []
    try:
        for cells in islice(reader, 1 if declared else 0, None):
            _keep(rows, name, reader.line_num, [_clean(cell) for cell in cells])
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Check the quotes.") from None
    return Sheet(name, rows, delimiter, [])


def _unpacked(rows: list[Row]) -> list[Row]:
    """Eurostat packs several columns into the first, as in `sex,age,geo\\TIME_PERIOD`."""
    if not rows or not re.fullmatch(r"\w+(,\w+)+\\\w+", str(rows[0].cells[0])):
        return rows
    return [
        Row(line, [*str(first).partition("\\")[0].split(","), *rest])
        for line, (first, *rest) in rows
    ]


def _protect_intervals(content: str, delimiter: str) -> str:
    """Keep an unquoted [0,18) in one cell."""
    if delimiter not in ",;" or not ("[" in content or "]" in content):
        return content
    return re.sub(rf"([\[(] ?-?[\d.]+) ?{delimiter} ?([\w.]+ ?[\])\[])", r"\1-\2", content)


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        # Reported later as a label that became a date, unless it heads a column.
        return value.strftime("%d-%b-%Y")
    return "" if value is None else _clean(str(value))


def _from_values(name: str, values: Iterable[Iterable[object]]) -> Sheet:
    rows: list[Row] = []
    for line, cells in enumerate(islice(values, _MAX_ROWS), start=1):
        _keep(rows, name, line, [_workbook_cell(value) for value in cells])
    return Sheet(name, rows, None, [])


def _xlsx_sheets(data: bytes, name: str) -> dict[str, Callable[[], Iterable]]:
    import openpyxl

    unzipped = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if unzipped > limits.TABLE_BYTES:
        raise InputError(
            f"{name} unzips to more than the limit of {limits.TABLE_BYTES >> 20} MiB. "
            "Save the one sheet as CSV."
        )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers record the size wrongly
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _xls_sheets(data: bytes, name: str) -> dict[str, Callable[[], Iterable]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: xlrd.sheet.Sheet) -> Iterable:
        return (map(value, row) for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _read_workbook(data: bytes, name: str, wanted: str | None) -> Sheet:
    try:
        with quiet_libraries():  # openpyxl's, about styles
            sheets = (_xls_sheets if data.startswith(_XLS) else _xlsx_sheets)(data, name)
            title = _choose_sheet(sheets, name, wanted)
            return _from_values(f"{name}, sheet '{title}'", sheets[title]())
    except InputError:
        raise
    except Exception as error:  # both libraries raise whatever their parsers do
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). If it has a password, remove that; "
            "or save it again as .xlsx or CSV."
        ) from None


def _choose_sheet(sheets: dict[str, Callable[[], Iterable]], name: str, wanted: str | None) -> str:
    if wanted is None:
        used = (title for title, rows in sheets.items() if any(map(any, islice(rows(), 50))))
        matches = list(sheets) if len(sheets) == 1 else list(islice(used, 2))
        problem = "has several sheets."
    else:
        matches = [title for title in sheets if text.folded(title) == text.folded(wanted)]
        problem = f"has no sheet '{wanted}'.{suggest(wanted, sheets)}"
    if len(matches) == 1:
        return matches[0]
    raise InputError(f"{name} {problem} Name one with `sheet`: {some(sheets)}.")
