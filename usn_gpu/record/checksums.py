"""Checking a stored file's bytes before a parser sees them.

Parquet's own checksums leave out the footer, where one wrong bit can crash the reader.
"""

import zlib
from pathlib import Path
from typing import NotRequired, TypedDict

from usn_gpu.compute.chunks import spans, threaded
from usn_gpu.support import machine

# Each part has a checksum of its own, so that threads can share a file. This is in the format.
_PART_BYTES = 1 << 28
_READ_BYTES = 1 << 20


class StoredFile(TypedDict):
    bytes: int
    crc32: NotRequired[list[int]]  # of each part; 0.1.0 wrote none


def _checksums(path: Path, size: int) -> list[int]:
    def of_part(part: slice) -> int:
        checksum = 0
        with path.open("rb") as file:
            file.seek(part.start)
            for piece in spans(part.stop - part.start, _READ_BYTES):
                checksum = zlib.crc32(file.read(piece.stop - piece.start), checksum)
        return checksum

    return threaded(of_part, spans(size, _PART_BYTES), machine.cores())


def describe_file(path: Path) -> StoredFile:
    size = path.stat().st_size
    return {"bytes": size, "crc32": _checksums(path, size)}


def check_bytes(path: Path, written: StoredFile) -> None:
    """Raises ValueError or OSError, for the caller to explain."""
    if (size := path.stat().st_size) != written["bytes"]:
        raise ValueError(f"it has {size:,} bytes, not {written['bytes']:,}")
    if "crc32" in written and _checksums(path, size) != written["crc32"]:
        raise ValueError("its checksum is not the one that was written")
