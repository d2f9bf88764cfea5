"""A Network on disk: three Parquet files and a manifest. docs/formats.md describes them."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from usn_gpu.compute.chunks import spans
from usn_gpu.compute.protocols import to_host
from usn_gpu.errors import InputError
from usn_gpu.inputs.households import ROLES
from usn_gpu.inputs.territory import Territory
from usn_gpu.network import FORMAT, FORMAT_VERSION, LAYERS, Network
from usn_gpu.support import atomic
from usn_gpu.support.progress import Progress, silent

MANIFEST = "manifest.json"
_TABLES = ("people.parquet", "edges.parquet", "tiles.parquet")
_ROWS_PER_GROUP = 1 << 20
_PEOPLE_TYPES: dict[str, type] = {
    "tile": np.int32,
    "age": np.float32,
    "age_group": np.int8,
    "fitness": np.float64,
    "household": np.int32,
    "role": np.int8,
}
_MANIFEST_KEYS = ("seed", "config", "backend", "counts", "model", "files")


def _labelled(codes: np.ndarray, labels: Iterable[str]) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(codes, pa.array(list(labels)))


def people_batches(network: Network, rows: int = _ROWS_PER_GROUP) -> Iterator[pa.Table]:
    for span in spans(len(network), rows):
        columns = {name: values[span] for name, values in network._columns.items()}
        ids = np.arange(span.start, span.stop, dtype=np.int32)
        yield pa.table({"id": ids, **columns, "role": _labelled(columns["role"], ROLES)})


def edge_batches(
    network: Network, layer: str = "all", rows: int = _ROWS_PER_GROUP
) -> Iterator[pa.Table]:
    """At least one batch, even without edges. A device's edges come over a batch at a time."""
    names = list(network._layers)
    for name, (u, v) in network._select(layer).items():
        for span in spans(len(u), rows) or [slice(0, 0)]:
            codes = np.full(span.stop - span.start, names.index(name), np.int8)
            yield pa.table(
                {"u": to_host(u[span]), "v": to_host(v[span]), "layer": _labelled(codes, names)}
            )


def _write_parquet(path: Path, batches: Iterator[pa.Table], total: int, progress: Progress) -> None:
    first = next(batches)
    labels = [field.name for field in first.schema if pa.types.is_dictionary(field.type)]
    rising = {
        name: "DELTA_BINARY_PACKED" for name in ("id", "u", "tile") if name in first.schema.names
    }
    with pq.ParquetWriter(
        path, first.schema, use_dictionary=labels, column_encoding=rising, write_page_checksum=True
    ) as writer:
        written, batch = 0, first
        while batch is not None:
            if batch.num_rows:
                writer.write_table(batch, row_group_size=_ROWS_PER_GROUP)
            written += batch.num_rows
            progress(f"Saving {path.stem}", written / max(total, 1))
            batch = next(batches, None)


def read_json(path: Path) -> dict[str, Any] | None:
    """A file's JSON object, or None if it has none."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None


def check_version(record: dict[str, Any], path: Path, newest: int) -> None:
    version = record.get("format_version")
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{path} has format version {version}, newer than the {newest} that this usn-gpu "
            "reads. Upgrade usn-gpu."
        )
    if version != newest:
        raise InputError(f"{path} is damaged: it has no valid format_version. Restore a copy.")


def check_target(path: str | os.PathLike, overwrite: bool) -> Path:
    """Refuse a destination whose content would be lost. Cheap, so do it before long work too."""
    target = atomic.resolve(path)
    atomic.recover(target)
    if not target.exists():
        return target
    if not target.is_dir():
        raise InputError(f"{path} is a file, and a network is a folder. Choose another name.")
    if names := atomic.contents(target):
        if (read_json(target / MANIFEST) or {}).get("format") != FORMAT:
            raise InputError(
                f"{path} is not empty and is not a usn-gpu network, so it is never replaced. "
                "Choose another folder."
            )
        if not overwrite:
            raise InputError(
                f"{path} already holds a network. Replace it with --overwrite (overwrite=True in "
                "Python), or choose another folder."
            )
        if foreign := sorted(names - {MANIFEST, *_TABLES}):
            raise InputError(
                f"{path} also holds {', '.join(foreign[:5])}, which replacing it would delete. "
                "Move that out, or choose another folder."
            )
    atomic.check_replaceable(target)
    return target


def save(
    network: Network, path: str | os.PathLike, overwrite: bool, progress: Progress = silent
) -> None:
    tiles = pa.table(network._tile_columns())
    sources = (
        (people_batches(network), len(network)),
        (edge_batches(network), network.manifest["counts"]["edges"]),
        (iter([tiles]), len(tiles)),
    )
    with atomic.new_folder(check_target(path, overwrite)) as folder:
        for name, (batches, total) in zip(_TABLES, sources, strict=True):
            _write_parquet(folder / name, batches, total, progress)
        sizes = {name: {"bytes": (folder / name).stat().st_size} for name in _TABLES}
        manifest = json.dumps({**network.manifest, "files": sizes}, indent=2)
        (folder / MANIFEST).write_text(manifest + "\n", encoding="utf-8")
        check_target(path, overwrite)  # another process may have written there meanwhile


def _read_columns(
    path: Path, rows: int, types: dict[str, type], labels: tuple[str, ...] = ()
) -> dict[str, np.ndarray]:
    """Fill arrays a batch at a time, so that loading takes little more than the result."""
    with pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
        if file.metadata.num_rows != rows:
            raise ValueError(f"it has {file.metadata.num_rows:,} rows, not {rows:,}")
        columns: dict[str, np.ndarray] = {
            name: np.empty(rows, kind) for name, kind in types.items()
        }
        filled = 0
        for table in file.iter_batches(columns=list(types), use_threads=False) if rows else ():
            for name, target in columns.items():
                values = table[name]
                if pa.types.is_dictionary(values.type):
                    codes = np.array([labels.index(text) for text in values.dictionary.to_pylist()])
                    target[filled : filled + len(table)] = codes[values.indices.to_numpy()]
                else:
                    target[filled : filled + len(table)] = values.to_numpy()
            filled += len(table)
    return columns


def _read_manifest(folder: Path, shown: str | os.PathLike) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        if (folder / "sweep.json").is_file():
            raise InputError(f"{shown} is a sweep. Name one of the networks that it kept.")
        raise InputError(f"{shown} is not a saved network: it has no {MANIFEST}. Check the path.")
    manifest = read_json(folder / MANIFEST)
    if manifest is None or manifest.get("format") != FORMAT:
        raise InputError(f"{folder / MANIFEST} is truncated, or not usn-gpu's. Restore a copy.")
    check_version(manifest, folder / MANIFEST, FORMAT_VERSION)
    if missing := [key for key in _MANIFEST_KEYS if key not in manifest]:
        raise InputError(
            f"{folder / MANIFEST} is damaged: it lacks '{missing[0]}'. Restore a copy."
        )
    return manifest


def load(path: str | os.PathLike) -> Network:
    """Open a saved network.

    Raises
    ------
    InputError
        If a file is missing, truncated or corrupt, or the format is newer than this release.
    """
    folder = atomic.resolve(path)
    atomic.recover(folder)
    manifest = _read_manifest(folder, path)
    name = MANIFEST
    try:
        files, counts, model = manifest.pop("files"), manifest["counts"], manifest["model"]
        for name in _TABLES:
            size, written = (folder / name).stat().st_size, files[name]["bytes"]
            if size != written:
                raise ValueError(f"it has {size:,} bytes, not {written:,}")
        name = "people.parquet"
        people = _read_columns(folder / name, counts["people"], _PEOPLE_TYPES, ROLES)
        name = "tiles.parquet"
        types: dict[str, Any] = dict.fromkeys(("row", "col", "residents"), np.int64)
        row, col, residents = _read_columns(folder / name, counts["tiles"], types).values()
        origin = model["origin"] and tuple(model["origin"])
        territory = Territory(row, col, residents, model["tile_size"], model["crs"], origin)
        name = "edges.parquet"
        types = {"u": np.int32, "v": np.int32}
        u, v = _read_columns(folder / name, counts["edges"], types).values()
        ends = np.cumsum([counts[f"{layer}_edges"] for layer in LAYERS])[:-1]
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"{folder / name} is missing, truncated or damaged ({error}). "
            "Restore a copy, or generate the network again from its seed."
        ) from None
    layers = dict(zip(LAYERS, zip(np.split(u, ends), np.split(v, ends), strict=True), strict=True))
    return Network(manifest, territory, people, layers)
