"""The JSON files that describe what is stored."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from usn_gpu.errors import InputError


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
