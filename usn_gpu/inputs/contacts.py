"""The contact matrix: mean contacts that a respondent of each band (row) has with each band."""

from dataclasses import dataclass

import numpy as np

from usn_gpu.config.schema import ContactsFile
from usn_gpu.inputs.bands import Bands, configured_bands, is_plain_number, order_bands, parse_band
from usn_gpu.inputs.cells import Cell
from usn_gpu.inputs.table import Table, has_number, is_number, label, read_table


@dataclass(frozen=True)
class ContactMatrix:
    bands: Bands
    contacts: np.ndarray


def _spells_bands(cells: list[Cell]) -> bool:
    """Whether cells are age labels. Prem's X1, X2, ... only count the columns."""
    texts = [label(cell) for cell in cells]
    counting = texts == [f"{texts[0][:1]}{number}" for number in range(1, len(texts) + 1)]
    spelled = sum(bool(parse_band(text)) and not is_number(text) for text in texts)
    return not counting and spelled > 0


def _is_labelling(cells: list[Cell]) -> bool:
    """Whether cells are names or rising whole numbers, and so not contact rates."""
    texts = [label(cell) for cell in cells if cell != ""]
    if not any(map(is_number, texts)):
        return True
    return all(map(is_plain_number, texts)) and bool((np.diff([*map(float, texts)]) > 0).all())


def _read_unlabelled(table: Table, entries: tuple[str, ...]) -> ContactMatrix:
    bands, order = configured_bands(entries, table.name)
    size, rows = len(bands), table.rows
    if len(rows) > size and _is_labelling(rows[0].cells):
        rows = rows[1:]
    skip = table.width > size and _is_labelling([row.cells[0] for row in rows])
    if (len(rows), table.width - skip) != (size, size):
        raise table.fault(
            f"holds {len(rows)} rows of {table.width - skip} numbers, but `bands` lists {size}. "
            "Make them agree."
        )
    return ContactMatrix(bands, table.numbers(rows, range(skip, table.width))[np.ix_(order, order)])


def _read_labelled(table: Table) -> ContactMatrix:
    header, *rows = table.rows
    # Some writers leave out the corner cell, so that the header is one cell short.
    names = header.cells[:-1] if header.cells[-1] == "" else header.cells
    columns = list(range(table.width))
    label_column = None
    if table.width > len(rows) or not parse_band(label(header.cells[0])):
        label_column = max(columns, key=lambda i: sum(not is_number(row.cells[i]) for row in rows))
        columns.remove(label_column)
        names = names if len(names) < table.width else [names[column] for column in columns]
    if not rows or len(rows) != len(columns):
        raise table.fault(f"has {len(rows)} rows but {len(columns)} columns. Make it square.")
    place = f"{table.name}, line {header.line}"
    bands, column_order = order_bands([label(name) for name in names], [place] * len(names))
    row_order = column_order
    if label_column is not None:
        row_bands, row_order = order_bands(
            [label(row.cells[label_column]) for row in rows],
            [f"{table.name}, line {row.line}" for row in rows],
        )
        if row_bands != bands:
            raise table.fault(
                f"its rows ({', '.join(row_bands.labels)}) and columns ({', '.join(bands.labels)}) "
                "have different age bands. Make them the same."
            )
    return ContactMatrix(bands, table.numbers(rows, columns)[np.ix_(row_order, column_order)])


def read_contacts(source: ContactsFile) -> ContactMatrix:
    table = read_table(source)
    while len(table.rows) > 1 and not has_number(table.rows[1]):
        table.rows.pop(0)  # a title as wide as the table
    header = table.rows[0].cells
    single_years = not is_number(header[0]) and all(is_plain_number(label(c)) for c in header[1:])
    if _spells_bands(header) or (single_years and not source.bands and len(header) > 1):
        matrix = _read_labelled(table)
        if source.bands and configured_bands(source.bands, table.name)[0] != matrix.bands:
            raise table.fault("its own age bands differ from `bands`. Remove `bands`.")
    elif source.bands:
        matrix = _read_unlabelled(table, source.bands)
    else:
        raise table.fault(
            "no header names the age bands. Give their lower bounds in the configuration, such as "
            "`contacts: {file: ..., bands: [0, 5, 10]}`.",
            table.rows[0],
        )
    if not matrix.contacts.any():
        raise table.fault("every contact rate is zero. For age-blind mixing use `contacts: null`.")
    return ContactMatrix(matrix.bands, matrix.contacts.T) if source.transposed else matrix
