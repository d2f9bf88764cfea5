"""Inputs as they were read, in one NumPy archive that holds no code."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from usn_gpu.config.schema import TableDecay
from usn_gpu.errors import InputError
from usn_gpu.inputs.ages import AgeTable
from usn_gpu.inputs.bands import Bands
from usn_gpu.inputs.contacts import ContactMatrix
from usn_gpu.inputs.households import RoleTable
from usn_gpu.inputs.people import PeopleTable
from usn_gpu.inputs.survey import Pool
from usn_gpu.inputs.taken import Reading
from usn_gpu.inputs.territory import Territory

# These names, and those of the classes' fields, are part of the stored format.
_KINDS: dict[str, Any] = {
    "reading": Reading,
    "ages": AgeTable,
    "bands": Bands,
    "contacts": ContactMatrix,
    "decay": TableDecay,
    "people": PeopleTable,
    "pool": Pool,
    "roles": RoleTable,
    "territory": Territory,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def _column_bytes(column: pa.ChunkedArray) -> np.ndarray:
    table, sink = pa.Table.from_arrays([column], ["values"]), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """A plain value, or [kind, content]."""
    if isinstance(value, np.ndarray | pa.ChunkedArray):
        is_array = isinstance(value, np.ndarray)
        arrays.append(value if is_array else _column_bytes(value))
        return ["array" if is_array else "arrow", len(arrays) - 1]
    if isinstance(value, tuple | list):
        return [type(value).__name__, [_encode(inner, arrays) for inner in value]]
    if (kind := _NAMES.get(type(value))) is not None:
        names = TableDecay.model_fields if kind == "decay" else [own.name for own in fields(value)]
        return [kind, {name: _encode(getattr(value, name), arrays) for name in names}]
    if isinstance(value, dict):
        return ["dict", {name: _encode(inner, arrays) for name, inner in value.items()}]
    return value


def _decode(value: Any, archive: Any) -> Any:
    if not isinstance(value, list):
        return value
    kind, content = value
    if kind in ("array", "arrow"):
        array = archive[f"arr_{content}"]
        return array if kind == "array" else pa.ipc.open_stream(pa.py_buffer(array)).read_all()[0]
    if kind in ("tuple", "list"):
        return (tuple if kind == "tuple" else list)(_decode(inner, archive) for inner in content)
    parts = {name: _decode(inner, archive) for name, inner in content.items()}
    return parts if kind == "dict" else _KINDS[kind](**parts)


def hash_content(content: Any) -> str:
    """SHA-256, for a table that comes from no file of the user's."""
    arrays: list[np.ndarray] = []
    index = json.dumps(_encode(content, arrays)).encode()
    return hashlib.sha256(index + b"".join(array.tobytes() for array in arrays)).hexdigest()


def write_readings(path: Path, readings: dict[str, Reading]) -> None:
    arrays: list[np.ndarray] = []
    index = json.dumps(_encode(readings, arrays)).encode()
    np.savez(path, *arrays, index=np.frombuffer(index, np.uint8))


def read_readings(path: Path) -> dict[str, Reading]:
    try:
        with np.load(path) as archive:
            return _decode(json.loads(archive["index"].tobytes()), archive)
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path} is missing, truncated or damaged ({error}). Restore a copy."
        ) from None
