"""Files inside zip archives, which GDAL reads without unpacking, and gzipped ones."""

import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from usn_gpu.errors import InputError
from usn_gpu.support import limits, text

# GDAL would otherwise note the size of a gzipped file in another one beside it.
LEAVE_NO_FILE = {"CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO"}


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or a temporary copy if it is gzipped."""
    if not text.is_gzipped(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="usn-gpu-") as folder:
        copy = Path(folder, text.unpacked_name(path).name)
        try:
            with copy.open("wb") as file:
                file.writelines(text.pieces(path, limits.BOUNDARY_BYTES))
        except OSError as error:
            raise InputError(
                f"{path} cannot be unpacked in {folder}: {error.strerror}. Unpack it yourself."
            ) from None
        yield copy


def only_member(path: Path, suffixes: tuple[str, ...], stem: str | None = None) -> str:
    """GDAL's path to the archive's one file of these kinds, or to the one named `stem`."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(f"{path} cannot be unzipped ({error}). Download it again.") from None
    found = [name for name in names if name.lower().endswith(suffixes)]
    if len(found) > 1 and stem:
        found = [name for name in found if Path(name).stem == stem] or found
    if len(found) != 1:
        choose = ", or name one with `layer`" if ".shp" in suffixes else ""
        raise InputError(
            f"{path} must hold one {' or '.join(suffixes)} file, but holds "
            f"{', '.join(found[:10]) or 'none'}. Unzip the one that you want{choose}."
        )
    return f"/vsizip/{path}/{found[0]}"
