"""From a YAML file, a bundled name or a mapping, plus overrides, to a validated Config."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from usn_gpu.config.faults import describe_faults
from usn_gpu.config.files import Saved, find_saved, find_yaml, is_file
from usn_gpu.config.frames import as_frame
from usn_gpu.config.schema import Config
from usn_gpu.config.yaml_file import read_mapping
from usn_gpu.errors import InputError, list_faults
from usn_gpu.support import bundled

ConfigSource = str | os.PathLike | Mapping[str, Any]
# The keys that say which form a section has.
_FORMS = {
    "file": "file",
    "country": "country",
    "sample": "sample",
    "roles": "paper",
    "sizes": "paper",
}


def plain(value: Any) -> Any:
    """A deep copy in YAML's own types, so that paths and NumPy values work as settings."""
    if isinstance(value, Mapping):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(inner) for inner in value]
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else as_frame(value) or value


def read_source(
    source: ConfigSource, shipped: Mapping[str, Path], what: str, mapping_label: str
) -> tuple[str, dict[str, Any], Path]:
    """The label, settings and folder of a mapping, a YAML file or a bundled name."""
    if isinstance(source, Mapping):
        return mapping_label, plain(source), Path.cwd()
    path = find_yaml(source, shipped, what)
    return str(source), {"name": path.stem, **read_mapping(path)}, path.resolve().parent


def briefly(value: Any) -> Any:
    """A resolved setting as a user would write it."""
    if not isinstance(value, dict):
        return value
    kept = {
        key: inner if key == "where" else briefly(inner)
        for key, inner in value.items()
        if inner is not None and inner is not False and inner != []
    }
    return next(iter(kept.values())) if list(kept) in (["file"], ["kind"]) else kept


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _strings(inner)


def _override(settings: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = str(key).split(".")
    for part in parents:
        inner = settings.get(part)
        if isinstance(inner, str):
            settings[part] = {"kind" if part in ("distance", "fitness") else "file": inner}
        elif not isinstance(inner, dict):
            settings[part] = {}
        settings = settings[part]
    is_other_form = last in _FORMS and any(
        _FORMS.get(own, _FORMS[last]) != _FORMS[last] for own in settings
    )
    if is_other_form or (last == "kind" and settings.get("kind", value) != value):
        settings.clear()  # the old kind's parameters mean nothing to the new one
    settings[last] = value


@dataclass(frozen=True)
class Draft:
    """Settings as they were written, and the folder that their paths start from."""

    label: str
    settings: dict[str, Any]
    folder: Path
    saved: Saved | None = None

    @classmethod
    def read(cls, source: ConfigSource) -> "Draft":
        if saved := find_saved(source):
            return cls(str(source), saved.manifest["config"], saved.folder, saved)
        return cls(*read_source(source, bundled.places(), "place", "The configuration"))

    def resolve(
        self, overrides: Mapping[str, Any] | None = None, overrides_folder: Path | None = None
    ) -> Config:
        """Apply overrides, whose paths may also start from `overrides_folder`, and validate."""
        if not isinstance(overrides, Mapping | None):
            raise InputError(f"overrides must map dotted keys to values, not be {overrides!r}.")
        settings, changes = plain(self.settings), plain(overrides or {})
        given_apart = set(_strings(changes))
        for key in sorted(changes, key=lambda key: (str(key).count("."), "kind" not in str(key))):
            _override(settings, key, changes[key])

        def folders(name: str) -> list[Path]:
            if name not in given_apart:
                return [self.folder]
            own = overrides_folder or Path.cwd()
            shadowed = self.folder == bundled.FOLDER and is_file(own / name)
            return [own] if shadowed else [own, self.folder]

        saved = self.saved and replace(self.saved, given_anew=frozenset(map(str, given_apart)))
        kept = set(_strings(self.settings)) - given_apart if saved and saved.has_inputs else set()
        try:
            config = Config.model_validate(settings, context={"folders": folders, "kept": kept})
            return config.holding(list(_strings(settings)), saved)
        except ValidationError as error:
            raise list_faults(self.label, describe_faults(error, Config)) from None
