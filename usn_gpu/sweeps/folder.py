"""A sweep on disk: a manifest, and one small file for each run. docs/formats.md describes them."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from usn_gpu.errors import InputError
from usn_gpu.support import atomic
from usn_gpu.support.manifests import check_version, read_json

MANIFEST, _LOCK = "sweep.json", ".lock"
FORMAT, FORMAT_VERSION = "usn-gpu sweep", 1
_MANIFEST_KEYS = (
    "name",
    "keys",
    "figures",
    "seeds",
    "points",
    "known_points",
    "options",
    "config",
    "input_hashes",
    "versions",
)
Record = dict[str, Any]


def is_sweep(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def read_manifest(folder: Path) -> dict[str, Any]:
    if not is_sweep(folder):
        raise InputError(f"{folder} is not a sweep: it has no {MANIFEST}. Check the path.")
    manifest = read_json(folder / MANIFEST) or {}
    if manifest.get("format") == FORMAT:
        check_version(manifest, folder / MANIFEST, FORMAT_VERSION)
        if all(key in manifest for key in _MANIFEST_KEYS):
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
    return record if record and "error" in record else None


def write_run(folder: Path, point: str, seed: int, record: Record) -> None:
    atomic.write_text(folder / "runs" / point / f"{seed}.json", json.dumps(record), tidy=False)


def count_runs(folder: Path) -> int:
    return sum(1 for _ in folder.glob("runs/*/*.json"))


def has_finished_run(folder: Path, point: str) -> bool:
    records = map(read_json, (folder / "runs" / point).glob("*.json"))
    return any(record and record.get("error") is None for record in records)
