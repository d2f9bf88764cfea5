"""From a file or a frame to a Listing. A long text goes through Arrow's reader."""

import csv
import io
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from usn_gpu.config.sections import TableFile
from usn_gpu.inputs.tables.arrays import as_flags, by_chunk, bytes_of
from usn_gpu.inputs.tables.cells import (
    Cell,
    Cleaned,
    Row,
    arrow_source,
    is_comment,
    read_arrow,
    source_name,
)
from usn_gpu.inputs.tables.listing import Listing, picked
from usn_gpu.inputs.tables.numbers import is_number
from usn_gpu.inputs.tables.table import (
    TOO_MANY_CELLS,
    Table,
    read_table,
    warn_of_comments,
    without_notes,
)
from usn_gpu.inputs.tables.vocabulary import word
from usn_gpu.support import text
from usn_gpu.support.to_arrow import text_array

Spellings = Sequence[Collection[str]]  # of each column that is sought; they find the header
_HEAD = 1 << 18  # bytes in which the header of a longer text is sought
_LINES_OF_HEAD = 1000  # and at most so many lines
_BLOCK = 1 << 22
_MOST_IRREGULAR_ROWS = 10_000


def _headed(table: Table, spellings: Spellings) -> Table:
    """The header is the first row that names most of the columns sought."""

    def score(at: int) -> int:
        headings = set(map(word, table.rows[at].cells))
        return sum(not headings.isdisjoint(of_column) for of_column in spellings)

    top = max(range(min(len(table.rows), 20)), key=score)
    is_data = not score(top) and all(map(is_number, table.rows[0].cells))
    return table.below(0 if is_data else top + 1)


def _spelled(cell: Cell) -> str:
    """A workbook's number gets a fourth decimal if it has three, so that it is read one way."""
    if isinstance(cell, str):
        return cell
    spelled = repr(cell).removesuffix(".0")
    return spelled + "0" * (len(spelled.partition(".")[2]) == 3)


def _from_rows(table: Table, names: list[str]) -> Listing:
    columns = list(zip(*(row.cells for row in table.rows), strict=True))

    def listed(spell: Callable[[Cell], str]) -> pa.Table:
        return pa.Table.from_arrays(
            [text_array(list(map(spell, cells))) for cells in columns], names
        )

    is_changed = any(Cleaned in map(type, column) for column in columns)
    written = listed(lambda cell: getattr(cell, "written", _spelled(cell))) if is_changed else None
    lines = np.array([row.line for row in table.rows])
    marks = table.delimiter, table.decimal
    return Listing(table.name, listed(_spelled), lines, True, *marks, written)


class _Parsed(NamedTuple):
    table: pa.Table
    irregular: list[Row]  # rows of another width, which `table` lacks


def _parse(source: TableFile, head: Table, encoding: str) -> _Parsed:
    numbered, delimiter = [str(at) for at in range(head.width)], head.delimiter or " "
    irregular: list[Row] = []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        lines = io.StringIO(row.text, newline="")
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])
        irregular.append(Row(row.number, [cell.strip() for cell in cells]))
        return "skip" if len(irregular) < _MOST_IRREGULAR_ROWS else "error"

    def parse(is_regular: bool) -> pa.Table:
        # Arrow knows the numbers of lines only when it reads on one thread.
        reading = arrow_csv.ReadOptions(
            use_threads=is_regular,
            block_size=_BLOCK,
            skip_rows=head.rows[0].line - 1,
            column_names=numbered,
            encoding=encoding,
        )
        parsing = arrow_csv.ParseOptions(
            delimiter=delimiter,
            ignore_empty_lines=False,
            invalid_row_handler=None if is_regular else set_aside,
        )
        as_text = arrow_csv.ConvertOptions(column_types=dict.fromkeys(numbered, pa.string()))
        return arrow_csv.read_csv(arrow_source(source.path), reading, parsing, as_text)

    try:
        return _Parsed(parse(is_regular=True), [])
    except pa.ArrowInvalid as error:
        if "columns, got" not in str(error) or not head.delimiter:
            raise
    return _Parsed(parse(is_regular=False), irregular)


def _trimmed(chunk: pa.Array) -> pa.Array:
    """Most columns have no space at all, which their bytes show at once."""
    may_have_spaces = bytes_of(chunk).view(np.int8).min(initial=127) <= ord(" ")
    return pc.utf8_trim_whitespace(chunk) if may_have_spaces else chunk


def _with_short_rows(listing: Listing, head: Table, irregular: list[Row]) -> Listing:
    """Comments and closing notes are left out, and a row that stops early has empty cells."""
    for row in irregular:
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
    rows = [row for row in irregular if row.cells and not is_comment(row.cells)]
    closing = [row for row in rows if row.line > listing.lines[-1]]
    kept = without_notes([*head.rows[:200], *closing])[len(head.rows[:200]) :]
    rows = rows[: len(rows) - len(closing)] + kept
    if too_long := [row for row in rows if len(row.cells) > head.width]:
        raise head.fault(TOO_MANY_CELLS, too_long[0])
    if not rows:
        return listing
    padded = [Row(line, cells + [""] * (head.width - len(cells))) for line, cells in rows]
    short = _from_rows(replace(head, rows=padded), head.names)
    lines = np.append(listing.lines, short.lines)
    whole = replace(listing, table=pa.concat_tables([listing.table, short.table]), lines=lines)
    return whole.only(np.argsort(lines, kind="stable"))


def _without_blanks_and_comments(listing: Listing, source: TableFile) -> Listing:
    first, left_out = listing.table[0], listing.is_missing(0)
    for at in range(1, len(listing.names)):
        if left_out.any():
            left_out = left_out & listing.is_missing(at)
    if source.comments is not False and any(ord("#") in bytes_of(each) for each in first.chunks):
        hashed = np.flatnonzero(as_flags(by_chunk(lambda chunk: pc.starts_with(chunk, "#"), first)))
        if len(hashed):
            codes, distinct = listing.only(hashed).codes(0)
            hashed = hashed[np.array([is_comment([cell]) for cell in distinct])[codes]]
            warn_of_comments(source, listing.name, listing.lines[hashed].tolist())
            left_out[hashed] = True
    return listing.where(~left_out) if left_out.any() else listing


def _long_text(source: TableFile, spellings: Spellings, may_be_text: bool) -> Listing | None:
    """None for a short text, or one that needs the patient path."""
    start = text.first_bytes(source.path, _HEAD + 1)
    if len(start) <= _HEAD or b"\0" in start[:8192]:
        return None
    first_lines = sum(map(len, start.splitlines(keepends=True)[:_LINES_OF_HEAD]))
    head = _headed(read_table(source, min(first_lines, _HEAD), may_be_text), spellings)
    for encoding in [source.encoding] if source.encoding else ["utf8", "cp1252"]:
        try:
            table, irregular = _parse(source, head, encoding)
            break
        except (pa.ArrowException, UnicodeError, csv.Error) as error:
            if "UTF8" not in str(error):
                return None
    else:
        return None
    lines = np.arange(len(table) + len(irregular)) + head.rows[0].line
    if irregular:
        lines = np.delete(lines, [row.line - lines[0] for row in irregular])
    if not len(lines):
        return None
    table = pa.Table.from_arrays([by_chunk(_trimmed, each) for each in table.columns], head.names)
    listing = Listing(head.name, table, lines, True, head.delimiter, head.decimal)
    if irregular:
        listing = _with_short_rows(listing, head, irregular)
    if encoding == "cp1252" and not source.encoding:
        listing = replace(listing, unknown_encoding=source.path)
    return _without_blanks_and_comments(listing, source)


def read_listing(
    source: TableFile, *spellings: Collection[str], may_be_text: bool = False
) -> Listing:
    if (table := read_arrow(source)) is not None:
        listing = Listing(source_name(source), table, np.arange(len(table)), False)
    elif (long := _long_text(source, spellings, may_be_text)) is not None:
        listing = long
    else:
        unpicked = source.model_copy(update={"where": None})
        headed = _headed(read_table(unpicked, may_be_text=may_be_text), spellings)
        listing = _from_rows(headed, headed.names)
        if headed.delimiter and not source.encoding:
            listing = replace(listing, unknown_encoding=source.path)
    if not len(listing):
        raise listing.fault("there is nothing below the header. Add the rows.")
    return picked(listing, source.where)
