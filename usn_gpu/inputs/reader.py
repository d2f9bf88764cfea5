"""Reading each input once: from this process's memory, from a saved network, or from its file."""

import json
import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from usn_gpu.config import frames
from usn_gpu.config.files import Saved, is_file
from usn_gpu.config.schema import TerritoryConfig
from usn_gpu.config.sections import Section, TableFile
from usn_gpu.errors import InputError, UsnWarning, warn
from usn_gpu.inputs.hashes import hash_files
from usn_gpu.inputs.stored import hash_content, read_readings
from usn_gpu.inputs.taken import Reading, noting
from usn_gpu.support.manifests import STORED_INPUTS

_KEPT_READINGS = 32
_READINGS: dict[tuple, Reading] = {}


def _input_files(key: str, section: Section) -> dict[str, list[Path]]:
    """The files of a section, by the key that their hash has."""
    if isinstance(section, TableFile):
        return {key: [section.path]}
    if not isinstance(section, TerritoryConfig):
        return {}
    files = {
        "tiles": [section.tiles.path] if section.tiles else [],
        "raster": [grid.path for grid in section.grids],
        "boundary": [Path(section.boundary.file)] if section.boundary else [],
    }
    return {f"{key}.{name}": paths for name, paths in files.items() if paths}


@lru_cache(maxsize=2)
def _stored_readings(path: Path, stamp: object) -> dict[str, Reading]:
    return read_readings(path)


class Reader:
    """Gathers the readings of one configuration, and their faults."""

    def __init__(self, saved: Saved | None) -> None:
        self._saved = saved
        self.readings: dict[str, Reading] = {}
        self.files: dict[str, list[Path]] = {}
        self.faults: list[str] = []

    @cached_property
    def _stored(self) -> dict[str, Reading]:
        if not (self._saved and self._saved.has_inputs):
            return {}
        path = self._saved.folder / STORED_INPUTS
        status = is_file(path) and path.stat()
        return _stored_readings(path, status and (status.st_ino, status.st_ctime_ns))

    def _check_unchanged(self, key: str, paths: list[Path], digest: str) -> None:
        """A saved network's configuration must not give another graph without a word."""
        if self._saved is None or self._is_given_anew(paths):
            return
        before = self._saved.manifest["input_hashes"].get(key, digest)
        if before != digest and before != hash_files(paths, verbatim=True):
            raise InputError(
                f"{paths[0]} has changed since this network was made. Restore it, or give it as an "
                "override to use it as it is now."
            )

    def _is_given_anew(self, paths: list[Path]) -> bool:
        names = {Path(name).name.lower() for name in self._saved.given_anew} if self._saved else ()
        return any(
            path.name.lower() in names or path.stem.partition("_")[2] in names for path in paths
        )

    def _reading(self, key: str, parse: Callable[[Any], Any], section: Section) -> Reading:
        settings, files = (
            section.model_dump(mode="json", exclude_defaults=True),
            _input_files(key, section),
        )
        paths = [path for own in files.values() for path in own]
        if (stored := self._stored.get(key)) and not self._is_given_anew(paths):
            if stored.settings == settings:
                return stored
            if missing := [path for path in paths if not is_file(path)]:
                raise InputError(
                    f"the saved network holds it only as it was read. Other settings need "
                    f"{missing[0]}, which is missing: give it as an override too."
                )
        hashes = {name: hash_files(own) for name, own in files.items()}
        for name, digest in hashes.items():
            self._check_unchanged(name, files[name], digest)
        self.files |= files
        known = key, json.dumps(settings), *hashes.values()
        if (reading := _READINGS.get(known)) is None:
            with warnings.catch_warnings(record=True) as caught, noting() as taken:
                warnings.simplefilter("always", UsnWarning)
                content = parse(section)
            said = [str(entry.message) for entry in caught if entry.category is UsnWarning]
            first = next(iter(files.values()), [])
            names = ", ".join("a frame" if frames.is_frame(own) else own.name for own in first)
            hashes = hashes or {key: hash_content(content)}
            reading = Reading(
                content, settings, hashes, {"file": names} | taken, tuple(dict.fromkeys(said))
            )
            _READINGS[known] = reading
            for old in list(_READINGS)[:-_KEPT_READINGS]:
                _READINGS.pop(old, None)
        return reading

    def read(self, key: str, parse: Callable[[Any], Any], section: Section | None) -> Any:
        """The content, or None if there is no such section or it has a fault."""
        if section is None:
            return None
        try:
            reading = self.readings[key] = self._reading(key, parse, section)
        except InputError as error:
            self.faults.append(f"{key}: {error}")
            return None
        for note in reading.warnings:
            warn(note)
        return reading.content
