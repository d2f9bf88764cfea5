"""A user's own residents, as their table gives them and as they lie on tiles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from usn_gpu.scenario.ages import AgeTable
from usn_gpu.scenario.territory import Territory
from usn_gpu.support.spelling import name_rows

if TYPE_CHECKING:
    import pyarrow as pa

SEXES = ("female", "male")


@dataclass(frozen=True, eq=False)
class PeopleTable:
    name: str
    lines: np.ndarray | None  # of a text, for messages
    age: np.ndarray  # float32
    x: np.ndarray  # longitudes or columns
    y: np.ndarray
    in_degrees: bool
    household: np.ndarray | None  # int32, numbered as they first appear
    sex: np.ndarray | None
    fitness: np.ndarray | None
    columns: dict[str, "pa.ChunkedArray"]  # the other ones

    def rows(self, chosen: np.ndarray) -> str:
        rows = np.flatnonzero(chosen)
        is_text = self.lines is not None
        return name_rows(self.name, rows if self.lines is None else self.lines[rows], is_text)


@dataclass(frozen=True, eq=False)
class Residents:
    table: PeopleTable
    tile: np.ndarray  # int32 by row
    territory: Territory
    ages: AgeTable
    notes: tuple[str, ...]


class Outline(TypedDict):
    """The boundary that people must lie within. These keys are stored."""

    name: str
    wkb: np.ndarray  # the bytes of its shape, in degrees
