"""Text formats, written a batch of rows at a time and atomically."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.errors import InputError, check_choice
from usn_gpu.exports.batches import edges, people
from usn_gpu.record.core import Record
from usn_gpu.support import atomic
from usn_gpu.support.progress import Progress, silent
from usn_gpu.support.spelling import FORMULA

Weights = dict[str, float] | None  # by layer
FORMATS = ("csv", "edgelist", "mtx", "graphml", "gpkg")
_CSV_FILES = {"nodes.csv", "edges.csv"}
_NOT_IN_XML = r"[^\t\n\r\x{20}-\x{d7ff}\x{e000}-\x{fffd}\x{10000}-\x{10ffff}]"
_XML_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}


def _join(*parts: str | pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(*parts, "")


def _write_lines(file: BinaryIO, lines: pa.ChunkedArray) -> None:
    if len(lines):
        whole = lines.combine_chunks()
        file.write(whole.buffers()[2][: pc.sum(pc.binary_length(whole)).as_py()])


def _write_rows(
    file: BinaryIO,
    batches: Iterator[pa.Table],
    pattern: str,
    spell: Callable[[pa.ChunkedArray], pa.ChunkedArray],
) -> None:
    """One copy of `pattern` for each row, with every {column} filled in."""
    pieces = re.split("[{}]", pattern)
    for batch in batches:
        parts = (spell(batch[piece]) if index % 2 else piece for index, piece in enumerate(pieces))
        _write_lines(file, _join(*parts))


def _digits(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Null for what is missing, NaN included."""
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)
    return values.cast(pa.string())


def _csv_cells(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_string(values.type):
        return _digits(values).fill_null("")
    distinct = pc.unique(values)
    cells = pc.replace_substring_regex(distinct, FORMULA, r"'\0")
    quoted = _join('"', pc.replace_substring(cells, '"', '""'), '"')
    cells = pc.if_else(pc.match_substring_regex(cells, '[,;\t"\r\n]'), quoted, cells)
    return cells.fill_null("").take(pc.index_in(values, distinct))


def _xml_text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_string(values.type):
        return _digits(values)
    distinct = pc.unique(values)
    text = pc.replace_substring_regex(distinct, _NOT_IN_XML, "\ufffd")
    for mark, escaped in _XML_ESCAPES.items():
        text = pc.replace_substring(text, mark, escaped)
    return text.take(pc.index_in(values, distinct))


def _csv(record: Record, folder: Path, layer: str, weights: Weights, progress: Progress) -> None:
    with (folder / "nodes.csv").open("wb") as file:
        names = pa.array(["Id", *next(people(record)).column_names[1:]])
        file.write(f"{','.join(_csv_cells(names).to_pylist())}\n".encode())
        for batch in people(record, progress):
            row = pc.binary_join_element_wise(*map(_csv_cells, batch.columns), ",")
            _write_lines(file, _join(row, "\n"))
    with (folder / "edges.csv").open("wb") as file:
        # Without Type, Gephi takes edges as directed.
        file.write(b"Source,Target,Type,layer" + b",Weight" * bool(weights) + b"\n")
        pattern = "{u},{v},Undirected,{layer}" + ",{weight}" * bool(weights) + "\n"
        _write_rows(file, edges(record, layer, progress, weights), pattern, _csv_cells)


def _edgelist(record: Record, file: BinaryIO, layer: str, progress: Progress) -> None:
    _write_rows(file, edges(record, layer, progress), "{u} {v}\n", _digits)


def _mtx(record: Record, file: BinaryIO, layer: str, progress: Progress) -> None:
    """A symmetric matrix is stored by its lower triangle, counted from 1."""
    size = f"{len(record)} {len(record)} {record.edge_count(layer)}"
    file.write(f"%%MatrixMarket matrix coordinate pattern symmetric\n{size}\n".encode())
    one = np.int32(1)
    batches = (
        pa.table({"row": pc.add(batch["v"], one), "col": pc.add(batch["u"], one)})
        for batch in edges(record, layer, progress)
    )
    _write_rows(file, batches, "{row} {col}\n", _digits)


def _graphml_type(kind: pa.DataType) -> str:
    if pa.types.is_integer(kind):
        return "int" if kind in (pa.int8(), pa.int16(), pa.int32()) else "long"
    return {pa.float64(): "double", pa.bool_(): "boolean"}.get(kind, "string")


def _graphml(
    record: Record, file: BinaryIO, layer: str, weights: Weights, progress: Progress
) -> None:
    fields = list(next(people(record)).schema)[1:]
    title, *names = _xml_text(pa.array([record.name, *(each.name for each in fields)])).to_pylist()
    keys = [
        (name, scope, name, kind)
        for scope, name, kind in (
            ("graph", "name", "string"),
            ("graph", "seed", "long"),
            ("edge", "layer", "string"),
        )
    ]
    keys += [("edge-weight", "edge", "weight", "double")] if weights else []
    # An id is one plain word, and used once.
    ids = [
        name if re.fullmatch("(?!(name|seed|layer)$)[a-z_]+", name) else f"c{index}"
        for index, name in enumerate(names)
    ]
    keys += [
        (key, "node", name, _graphml_type(field.type))
        for key, name, field in zip(ids, names, fields, strict=True)
    ]
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *('<key id="{}" for="{}" attr.name="{}" attr.type="{}"/>'.format(*key) for key in keys),
        '<graph edgedefault="undirected">',
        f'<data key="name">{title}</data><data key="seed">{record.seed}</data>\n',
    ]
    file.write("\n".join(head).encode())
    for batch in people(record, progress):
        data = (
            _join(f'<data key="{key}">', _xml_text(values), "</data>").fill_null("")
            for key, values in zip(ids, batch.columns[1:], strict=True)
        )
        _write_lines(file, _join('<node id="', _digits(batch["id"]), '">', *data, "</node>\n"))
    edge = '<edge id="e{id}" source="{u}" target="{v}"><data key="layer">{layer}</data>'
    edge += '<data key="edge-weight">{weight}</data>' * bool(weights) + "</edge>\n"
    _write_rows(file, edges(record, layer, progress, weights), edge, _xml_text)
    file.write(b"</graph>\n</graphml>\n")


def export(
    record: Record,
    path: str | os.PathLike,
    format: str,
    layer: str,
    people: bool,
    ties: bool,
    overwrite: bool,
    progress: Progress = silent,
    weekly: bool | None = None,
) -> None:
    check_choice("format", format, FORMATS)
    record.select(layer)
    if (people or ties) and format != "gpkg":
        raise InputError(f"People and ties are options of the format gpkg. Drop them for {format}.")
    if weekly and format not in ("csv", "graphml"):
        raise InputError(f"The format {format} is written without weights. Choose csv or graphml.")
    weights = record.weekly_weights(weekly)
    target = atomic.resolve(path)
    if format == "csv":
        atomic.check_folder_target(target, _CSV_FILES, overwrite)
        with atomic.new_folder(target) as folder:
            _csv(record, folder, layer, weights, progress)
        return
    atomic.check_file_target(target, overwrite)
    with atomic.new_file(target) as partial:
        if format == "gpkg":
            from usn_gpu.exports.geopackage import write_geopackage

            write_geopackage(record, partial, layer, people, ties, progress)
        else:
            with partial.open("wb") as file:
                if format == "graphml":
                    _graphml(record, file, layer, weights, progress)
                else:
                    {"edgelist": _edgelist, "mtx": _mtx}[format](record, file, layer, progress)
