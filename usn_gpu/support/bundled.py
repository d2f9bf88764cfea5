"""The places, tables and sweeps that ship with the package."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the folder inside the package, a checkout beside it.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


@cache
def places() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.yaml"))}


def sweeps() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("sweeps/*.yaml"))}


def fits() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("fits/*.yaml"))}


@cache  # every outbreak asks for these
def diseases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("diseases/*.yaml"))}


@cache
def tables(kind: str) -> dict[str, Path]:
    """Bundled tables of one kind by their short names: `italy` for contacts_italy.csv."""
    paths = sorted(FOLDER.glob(f"{kind}_*.csv"))
    return {path.stem.removeprefix(f"{kind}_"): path for path in paths}
