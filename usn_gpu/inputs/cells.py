"""A CSV, TSV or xlsx file as rows of cells, each row with its line number."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from itertools import islice
from typing import NamedTuple

from usn_gpu.config.schema import TableFile
from usn_gpu.errors import InputError, suggest
from usn_gpu.support import limits, text

# A workbook's numbers stay floats, since nothing about them is open to interpretation.
Cell = str | float
_DELIMITERS = "\t;|,"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
# A spreadsheet's #N/A, #DIV/0! or #### is a broken value, which must not hide its row.
_COMMENT = re.compile(r"#(?![A-Z\u00a1\u00bf/0#.]+[!?]?$)")
_MAX_ROWS = limits.TILES + 1_000


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Sheet(NamedTuple):
    name: str
    rows: list[Row]
    delimiter: str | None


def read_sheet(source: TableFile) -> Sheet:
    """The rows that hold anything, cleaned of stray spaces."""
    name, data = str(source.path), text.read_bytes(source.path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, name, source.sheet)
    if source.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Remove `sheet`.")
    # Only digits, dashes and spaces carry meaning, and Windows code pages agree on those.
    return _read_delimited(text.decode(data, name, source.encoding, fallback="cp1252"), name)


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_INVISIBLE))
    cell = cell.strip()
    # Spreadsheets protect text such as 5-9 from becoming a date in these two ways.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.lstrip("'")


def _keep(rows: list[Row], name: str, line: int, cells: list[Cell]) -> None:
    while cells and cells[-1] == "":
        cells.pop()
    if len(cells) > limits.TABLE_COLUMNS or len(rows) >= _MAX_ROWS:
        raise InputError(
            f"{name}, line {line}: the table passes the limit of {limits.TABLE_COLUMNS:,} columns "
            f"or {limits.TILES:,} rows. Check that it is the right file, or use larger tiles."
        )
    if cells and not _COMMENT.match(str(cells[0])):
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
    return Sheet(name, rows, delimiter)


def _protect_intervals(content: str, delimiter: str) -> str:
    """Keep an unquoted [0,18) in one cell."""
    if delimiter not in ",;" or not ("[" in content or "]" in content):
        return content
    return re.sub(rf"([\[(] ?\d+) ?{delimiter} ?(\w+ ?[\])\[])", r"\1-\2", content)


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.strftime("%d-%b")  # reported later as a label that became a date
    return "" if value is None else _clean(str(value))


def _read_workbook(data: bytes, name: str, wanted: str | None) -> Sheet:
    import openpyxl

    rows: list[Row] = []
    try:
        unzipped = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unzipped > limits.TABLE_BYTES:
            raise InputError(
                f"{name} unzips to more than the limit of {limits.TABLE_BYTES >> 20} MiB. "
                "Save the one sheet as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # openpyxl's, about styles
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = book[_choose_sheet(book, name, wanted)]
            name = f"{name}, sheet '{sheet.title}'"
            sheet.reset_dimensions()  # some writers record the size wrongly
            for line, values in enumerate(islice(sheet.values, _MAX_ROWS), start=1):
                _keep(rows, name, line, [_workbook_cell(value) for value in values])
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    return Sheet(name, rows, None)


def _choose_sheet(book: object, name: str, wanted: str | None) -> str:
    sheets = {sheet.title: sheet for sheet in book.worksheets}  # type: ignore[attr-defined]
    if wanted is None:
        used = (title for title, sheet in sheets.items() if any(map(any, islice(sheet.values, 50))))
        matches = list(sheets) if len(sheets) == 1 else list(islice(used, 2))
        problem = "has several sheets."
    else:
        matches = [title for title in sheets if title.strip().lower() == wanted.strip().lower()]
        problem = f"has no sheet '{wanted}'.{suggest(wanted, sheets)}"
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(islice(sheets, 10)) + (", ..." if len(sheets) > 10 else "")
    raise InputError(f"{name} {problem} Name one with `sheet`: {listed}.")
