"""Inputs by their content."""

import hashlib
from functools import lru_cache, partial
from pathlib import Path

from usn_gpu.config import frames
from usn_gpu.errors import InputError

_ALWAYS_HASHED_BYTES = 1 << 19
_SIDECARS = {".shp": (".dbf", ".prj"), ".asc": (".prj",)}


@lru_cache(maxsize=64)
def _hash_file(path: Path, verbatim: bool, stamp: object) -> str:
    hashed = hashlib.sha256()
    with path.open("rb") as file:
        is_text = not verbatim and b"\0" not in file.peek(4096)[:4096]
        for piece in iter(partial(file.read, 1 << 20), b""):
            hashed.update((piece + file.readline()).replace(b"\r\n", b"\n") if is_text else piece)
    return hashed.hexdigest()


def _joined(digests: list[str]) -> str:
    return hashlib.sha256("".join(digests).encode()).hexdigest() if digests[1:] else digests[0]


def _hash(path: Path, verbatim: bool) -> str:
    """A large file is hashed again only once it has been touched."""
    if frames.is_frame(path):
        return frames.digest(path)
    try:
        status = path.stat()
        small = status.st_size <= _ALWAYS_HASHED_BYTES
        stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        digest = (_hash_file.__wrapped__ if small else _hash_file)(path, verbatim, stamp)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    sidecars = [path.with_suffix(suffix) for suffix in _SIDECARS.get(path.suffix.lower(), ())]
    return _joined([digest, *(_hash(own, verbatim) for own in sidecars if own.is_file())])


def hash_files(paths: list[Path], verbatim: bool = False) -> str:
    """SHA-256. Windows' line endings count as plain ones, unless `verbatim` as in release 0.1.0."""
    return _joined([_hash(path, verbatim) for path in paths])
