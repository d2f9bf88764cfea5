"""Text formats, written a batch of rows at a time and atomically."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from usn_gpu.errors import InputError, check_choice
from usn_gpu.exports.batches import edges, people
from usn_gpu.network import Network
from usn_gpu.support import atomic
from usn_gpu.support.progress import Progress, silent

FORMATS = ("csv", "edgelist", "mtx", "graphml", "gpkg")
_CSV_FILES = {"nodes.csv", "edges.csv"}
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def _write_rows(file: BinaryIO, batches: Iterator[pa.Table], pattern: str) -> None:
    """One copy of `pattern` for each row, with every {column} filled in."""
    pieces = re.split("[{}]", pattern)
    for batch in filter(len, batches):
        parts = [
            batch[piece].cast(pa.string()) if index % 2 else piece
            for index, piece in enumerate(pieces)
        ]
        lines = pc.binary_join_element_wise(*parts, "").combine_chunks()
        file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def _person_fields(network: Network) -> list[pa.Field]:
    return [field for field in next(people(network)).schema if field.name != "id"]


def _csv(network: Network, folder: Path, layer: str, progress: Progress) -> None:
    names = [field.name for field in _person_fields(network)]
    with (folder / "nodes.csv").open("wb") as file:
        file.write(f"Id,{','.join(names)}\n".encode())
        _write_rows(file, people(network, progress), "{id},{" + "},{".join(names) + "}\n")
    with (folder / "edges.csv").open("wb") as file:
        file.write(b"Source,Target,Type,layer\n")  # without Type, Gephi takes edges as directed
        _write_rows(file, edges(network, layer, progress), "{u},{v},Undirected,{layer}\n")


def _edgelist(network: Network, file: BinaryIO, layer: str, progress: Progress) -> None:
    _write_rows(file, edges(network, layer, progress), "{u} {v}\n")


def _mtx(network: Network, file: BinaryIO, layer: str, progress: Progress) -> None:
    """A symmetric matrix is stored by its lower triangle, counted from 1."""
    size = f"{len(network)} {len(network)} {network._edge_count(layer)}"
    file.write(f"%%MatrixMarket matrix coordinate pattern symmetric\n{size}\n".encode())
    one = np.int32(1)
    batches = (
        pa.table({"row": pc.add(batch["v"], one), "col": pc.add(batch["u"], one)})
        for batch in edges(network, layer, progress)
    )
    _write_rows(file, batches, "{row} {col}\n")


def _graphml_type(kind: pa.DataType) -> str:
    return (
        "int" if pa.types.is_integer(kind) else "double" if pa.types.is_floating(kind) else "string"
    )


def _graphml(network: Network, file: BinaryIO, layer: str, progress: Progress) -> None:
    fields = _person_fields(network)
    keys = [("graph", "name", "string"), ("graph", "seed", "long"), ("edge", "layer", "string")]
    keys += [("node", field.name, _graphml_type(field.type)) for field in fields]
    title = escape(_NOT_IN_XML.sub("\ufffd", network.name))
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(
            f'<key id="{name}" for="{scope}" attr.name="{name}" attr.type="{kind}"/>'
            for scope, name, kind in keys
        ),
        '<graph edgedefault="undirected">',
        f'<data key="name">{title}</data><data key="seed">{network.seed}</data>\n',
    ]
    file.write("\n".join(head).encode())
    data = "".join(f'<data key="{field.name}">{{{field.name}}}</data>' for field in fields)
    _write_rows(file, people(network, progress), f'<node id="{{id}}">{data}</node>\n')
    edge = '<edge id="e{id}" source="{u}" target="{v}"><data key="layer">{layer}</data></edge>\n'
    _write_rows(file, edges(network, layer, progress), edge)
    file.write(b"</graph>\n</graphml>\n")


def _check_csv_target(target: Path, overwrite: bool) -> None:
    atomic.recover(target)
    if target.exists() and (not target.is_dir() or atomic.contents(target) - _CSV_FILES):
        raise InputError(
            f"{target} holds something else, and csv writes a folder. Choose a new name."
        )
    if target.exists() and atomic.contents(target) and not overwrite:
        raise atomic.already_exists(target)
    atomic.check_replaceable(target)


def export(
    network: Network,
    path: str | os.PathLike,
    format: str,
    layer: str,
    people: bool,
    ties: bool,
    overwrite: bool,
    progress: Progress = silent,
) -> None:
    check_choice("format", format, FORMATS)
    network._select(layer)
    if (people or ties) and format != "gpkg":
        raise InputError(f"People and ties are options of the format gpkg. Drop them for {format}.")
    target = atomic.resolve(path)
    if format == "csv":
        _check_csv_target(target, overwrite)
        with atomic.new_folder(target) as folder:
            _csv(network, folder, layer, progress)
        return
    atomic.check_file_target(target, overwrite)
    with atomic.new_file(target) as partial:
        if format == "gpkg":
            from usn_gpu.exports.geopackage import write_geopackage

            write_geopackage(network, partial, layer, people, ties, progress)
        else:
            with partial.open("wb") as file:
                {"edgelist": _edgelist, "mtx": _mtx, "graphml": _graphml}[format](
                    network, file, layer, progress
                )
