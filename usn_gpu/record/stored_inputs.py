"""A network's inputs as they were read, in one NumPy archive that holds no code."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from usn_gpu.errors import InputError
from usn_gpu.record.checksums import StoredFile, check_bytes
from usn_gpu.scenario.reading import Reading
from usn_gpu.scenario.stored_form import Stored, from_stored, to_stored

_DAMAGE = (OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError)


def write_readings(path: Path, readings: dict[str, Reading]) -> None:
    outline, arrays = to_stored(readings)
    np.savez(path, *arrays, index=np.frombuffer(outline.encode(), np.uint8))


def read_readings(path: Path, written: StoredFile) -> dict[str, Reading]:
    try:
        check_bytes(path, written)
        with np.load(path) as archive:
            arrays = [archive[f"arr_{index}"] for index in range(len(archive.files) - 1)]
            return from_stored(Stored(archive["index"].tobytes().decode(), arrays))
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is missing, truncated or damaged ({error}). Restore a copy."
        ) from None
