"""Files inside zip archives, which GDAL reads without unpacking."""

import zipfile
from pathlib import Path

from usn_gpu.errors import InputError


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
