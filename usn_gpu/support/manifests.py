"""The JSON files that describe what is stored."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, NonNegativeInt, ValidationError

from usn_gpu.errors import InputError

NETWORK_FORMAT, NETWORK_VERSION = "usn-gpu network", 2
NETWORK_MANIFEST, STORED_INPUTS = "manifest.json", "inputs.npz"


class Shape(BaseModel):
    """What a part of a stored file must hold. It may hold more."""

    model_config = ConfigDict(
        strict=True, allow_inf_nan=False, protected_namespaces=(), defer_build=True
    )


def damaged(path: Path, problem: str) -> InputError:
    return InputError(f"{path} is damaged or was edited: {problem}. Restore a copy.")


def check_shape(content: dict[str, Any], shape: type[Shape], path: Path) -> None:
    try:
        shape.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        key, said = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
        problem = f"it lacks '{key}'" if fault["type"] == "missing" else f"{key}: {said}"
        raise damaged(path, problem.removeprefix(": ")) from None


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
    if type(version) is not int or version not in range(1, newest + 1):
        raise InputError(f"{path} is damaged: it has no valid format_version. Restore a copy.")


class _Provenance(Shape):
    seed: NonNegativeInt
    config: dict[str, Any]
    input_hashes: dict[str, str]
    files: dict[str, dict[str, Any]]


def checksum(manifest: dict[str, Any]) -> str:
    """Of all that decides the graph or its figures. The name and credit may be edited."""
    covered = {key: manifest.get(key) for key in ("seed", "counts", "model", "input_hashes")}
    config = manifest["config"] | {"name": None, "credit": None}
    return hashlib.sha256(json.dumps([covered, config], sort_keys=True).encode()).hexdigest()


def read_network_manifest(folder: Path, shown: str | os.PathLike) -> dict[str, Any]:
    path = folder / NETWORK_MANIFEST
    if not path.is_file():
        if (folder / "sweep.json").is_file():
            raise InputError(f"{shown} is a sweep. Name one of the networks that it kept.")
        raise InputError(f"{shown} is not a saved network: it has no {path.name}. Check the path.")
    manifest = read_json(path)
    if manifest is None or manifest.get("format") != NETWORK_FORMAT:
        raise InputError(f"{path} is truncated, or not usn-gpu's. Restore a copy.")
    check_version(manifest, path, NETWORK_VERSION)
    check_shape(manifest, _Provenance, path)
    written = manifest["files"].get(path.name)  # release 0.1.0 wrote none
    if written is not None and written.get("sha256") != checksum(manifest):
        raise damaged(path, "its seed, counts, model or config are not as they were written")
    return manifest
