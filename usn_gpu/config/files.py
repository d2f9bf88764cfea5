"""Finding the files that a configuration names."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from usn_gpu.errors import InputError, suggest
from usn_gpu.support import bundled
from usn_gpu.support.manifests import NETWORK_MANIFEST, STORED_INPUTS, read_network_manifest


@dataclass(frozen=True)
class Saved:
    """A network's folder, used as a configuration."""

    folder: Path
    manifest: dict[str, Any]
    given_anew: frozenset[str] = frozenset()  # names that overrides gave, and which are read again

    @property
    def has_inputs(self) -> bool:
        return STORED_INPUTS in self.manifest["files"]


def find_saved(source: object) -> Saved | None:
    """A bundled place's name stays that, whatever folder shares it."""
    if not isinstance(source, str | os.PathLike) or str(source).lower() in bundled.places():
        return None
    folder = Path(os.path.expanduser(source))  # noqa: PTH111
    if not is_file(folder / NETWORK_MANIFEST):
        return None
    return Saved(folder.resolve(), read_network_manifest(folder, source))


def is_file(path: Path) -> bool:
    """Unlike Path.is_file, false for a name that is too long or otherwise impossible."""
    return os.path.isfile(path)  # noqa: PTH113


def find_yaml(source: str | os.PathLike, shipped: Mapping[str, Path], what: str) -> Path:
    """A file, or failing that the bundled one of that name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {what} is a file, a bundled name or a mapping, not {source!r}.")
    path, name = Path(os.path.expanduser(source)), str(source).lower()  # noqa: PTH111
    if is_file(path):
        return path
    if name in shipped:
        return shipped[name]
    raise InputError(
        f"'{source}' is neither a file nor a bundled {what}.{suggest(source, shipped)} "
        f"Bundled: {', '.join(shipped)}."
    )


def find_input(name: str, folders: list[Path], kind: str | None = None) -> str:
    """The absolute path of a file in one of the folders, or the short name of a bundled table."""
    shipped = bundled.tables(kind) if kind else {}
    written = os.path.expanduser(name.replace("\0", ""))  # noqa: PTH111
    spellings = (written, written.replace("\\", "/"))
    found = {
        (folder / spelling).resolve()
        for folder in folders
        for spelling in spellings
        if is_file(folder / spelling)
    }
    if len(found) > 1:
        first, second = sorted(found)[:2]
        raise ValueError(f"'{name}' could be {first} or {second}. Give the full path.")
    if found:
        path = found.pop()
        return next((short for short, file in shipped.items() if file == path), str(path))
    if name.lower() in shipped:
        return name.lower()
    places = " or ".join(dict.fromkeys(str(folder) for folder in folders))
    where = "" if Path(written).is_absolute() else f" in {places}"
    bundled_names = f" Or name a bundled table: {', '.join(shipped)}." if shipped else ""
    raise ValueError(f"there is no file '{name}'{where}. Check the path.{bundled_names}")
