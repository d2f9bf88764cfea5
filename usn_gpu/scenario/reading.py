"""One input as it was read, with what a user needs in order to check that."""

from dataclasses import dataclass
from typing import NotRequired

from typing_extensions import TypedDict

from usn_gpu.support.spelling import readable
from usn_gpu.support.types import Settings


class Summary(TypedDict):
    """What was taken from a file. The manifest keeps it under `inputs`."""

    file: str
    column: str
    rows: int
    total: float | None
    rows_are: NotRequired[str]  # if they are not the rows of a table
    borrowed: NotRequired[str | None]  # what a country takes from others


@dataclass(frozen=True, eq=False)
class Reading:
    content: object  # a Territory, an AgeTable or the like
    settings: Settings  # of its section of the configuration, less the defaults
    hashes: dict[str, str]  # by the key of each file
    summary: Summary
    warnings: tuple[str, ...]  # kept, so that every use can repeat them


def in_a_line(summary: Summary) -> str:
    line = f"{summary['file']}: {summary['column']}"
    if total := summary["total"]:
        line += f", {summary['rows']:,} {summary.get('rows_are', 'rows')}, total {readable(total)}"
    if borrowed := summary.get("borrowed"):
        line += f"; borrows {borrowed}"
    return line
