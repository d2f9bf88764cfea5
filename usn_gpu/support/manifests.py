"""The JSON files that describe what is stored."""

import json
from pathlib import Path
from typing import Any

from usn_gpu.errors import InputError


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
    if version not in range(1, newest + 1):
        raise InputError(f"{path} is damaged: it has no valid format_version. Restore a copy.")
