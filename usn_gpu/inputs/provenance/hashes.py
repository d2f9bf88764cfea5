"""Inputs by their content, as SHA-256. Windows' line endings count as plain ones."""

import hashlib
from functools import partial
from pathlib import Path

from usn_gpu.config import frames
from usn_gpu.errors import InputError
from usn_gpu.inputs.geo.companions import companions
from usn_gpu.support.cache import Cache

_ALWAYS_HASHED_BYTES = 1 << 19
_KEPT_DIGESTS = 1024
_SIDECARS_OF_0_1 = {".shp": (".dbf", ".prj"), ".asc": (".prj",)}


def _hash_bytes(path: Path, verbatim: bool = False) -> str:
    hashed = hashlib.sha256()
    with path.open("rb") as file:
        is_text = not verbatim and b"\0" not in file.peek(4096)[:4096]
        for piece in iter(partial(file.read, 1 << 20), b""):
            hashed.update((piece + file.readline()).replace(b"\r\n", b"\n") if is_text else piece)
    return hashed.hexdigest()


def _joined(digests: list[str]) -> str:
    return hashlib.sha256("".join(digests).encode()).hexdigest() if digests[1:] else digests[0]


class Hasher:
    """Hashes a large file again only once it has been touched."""

    def __init__(self) -> None:
        self._digests = Cache(_KEPT_DIGESTS)

    def _of_file(self, path: Path) -> str:
        try:
            status = path.stat()
            if status.st_size <= _ALWAYS_HASHED_BYTES:
                return _hash_bytes(path)
            stamp = path, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            return self._digests.get(stamp, partial(_hash_bytes, path))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None

    def _of_input(self, path: Path, through_gdal: bool) -> str:
        if frames.is_frame(path):
            return frames.digest(path)
        files = [path, *companions(path)] if through_gdal else [path]
        return _joined([self._of_file(file) for file in files])

    def digest(self, paths: list[Path], through_gdal: bool) -> str:
        return _joined([self._of_input(path, through_gdal) for path in paths])


def digest_of_0_1(paths: list[Path], verbatim: bool) -> str:
    """What 0.1.0 recorded, which left out most companions. Its first release was `verbatim`."""

    def of_input(path: Path) -> str:
        if frames.is_frame(path):
            return frames.digest(path)
        sidecars = map(path.with_suffix, _SIDECARS_OF_0_1.get(path.suffix.lower(), ()))
        files = [path, *filter(Path.is_file, sidecars)]
        return _joined([_hash_bytes(file, verbatim) for file in files])

    return _joined([of_input(path) for path in paths])
