"""A sweep on disk: a manifest, and one small file for each run. docs/formats.md describes them."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Self

from filelock import FileLock, Timeout
from pydantic import Field, NonNegativeInt, model_validator

from usn_gpu.errors import InputError
from usn_gpu.support import atomic
from usn_gpu.support.manifests import Shape, check_shape, check_version, read_json

MANIFEST, _LOCK = "sweep.json", ".lock"
FORMAT, FORMAT_VERSION = "usn-gpu sweep", 1


class _Point(Shape):
    id: Annotated[str, Field(pattern="^[0-9a-f]+$")]


class _ListedPoint(_Point):
    columns: dict[str, Any]


class _KnownPoint(_Point):
    values: dict[str, Any]
    settings: dict[str, Any]


class _Options(Shape):
    keep_networks: bool


class _Manifest(Shape):
    name: str
    keys: list[str]
    figures: list[str]
    seeds: list[NonNegativeInt]
    points: Annotated[list[_ListedPoint], Field(min_length=1)]
    known_points: list[_KnownPoint]
    options: _Options
    measure_values: list[str] = Field(default_factory=list)
    config: dict[str, Any]
    input_hashes: dict[str, str]
    versions: dict[str, str]

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if any(point.columns.keys() != set(self.keys) for point in self.points):
            raise ValueError("its keys are not those of its points")
        return self


Record = dict[str, Any]


def is_sweep(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def read_manifest(folder: Path) -> dict[str, Any]:
    if not is_sweep(folder):
        raise InputError(f"{folder} is not a sweep: it has no {MANIFEST}. Check the path.")
    manifest = read_json(folder / MANIFEST) or {}
    if manifest.get("format") == FORMAT:
        check_version(manifest, folder / MANIFEST, FORMAT_VERSION)
        check_shape(manifest, _Manifest, folder / MANIFEST)
        return manifest
    raise InputError(f"{folder / MANIFEST} is truncated, or not usn-gpu's. Restore a copy.")


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **manifest}
    atomic.write_text(folder / MANIFEST, json.dumps(content, indent=2) + "\n")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for this process. The system frees the lock if the process is killed."""
    if (
        folder.exists()
        and not is_sweep(folder)
        and (folder.is_file() or atomic.contents(folder) - {_LOCK})
    ):
        raise InputError(f"{folder} is neither empty nor a sweep. Choose another folder.")
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another process is running a sweep in {folder}. Wait, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Choose another folder."
        ) from None
    try:
        for stale in folder.glob(f"*/*/{atomic.STAGING_MARK}*"):
            shutil.rmtree(stale, ignore_errors=True)
        yield
    finally:
        lock.release()


def network_path(point: str, seed: int) -> str:
    return f"networks/{point}/{seed}"


def read_run(folder: Path, point: str, seed: int) -> Record | None:
    """None for a run that has not ended, or whose file is damaged: it is then run again."""
    record = read_json(folder / "runs" / point / f"{seed}.json")
    if not record or not isinstance(record.get("error", 0), str | None):
        return None
    is_whole = isinstance(record.get("columns"), dict) and {"backend", "backend_reason"} <= {
        *record
    }
    return record if record["error"] is not None or is_whole else None


def write_run(folder: Path, point: str, seed: int, record: Record) -> None:
    atomic.write_text(folder / "runs" / point / f"{seed}.json", json.dumps(record), tidy=False)


def count_runs(folder: Path) -> int:
    return sum(1 for _ in folder.glob("runs/*/*.json"))


def has_finished_run(folder: Path, point: str) -> bool:
    records = map(read_json, (folder / "runs" / point).glob("*.json"))
    return any(record and record.get("error") is None for record in records)
