"""What a reader took from its file, for the user to check and for the manifest."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from usn_gpu.support.spelling import readable

_NOTES: ContextVar[dict[str, Any]] = ContextVar("taken")


@dataclass(frozen=True, eq=False)
class Reading:
    content: Any
    settings: dict[str, Any]  # of its section, less the defaults
    hashes: dict[str, str]
    taken: dict[str, Any]
    warnings: tuple[str, ...]  # kept, so that every use can repeat them


def took(column: str, rows: int, total: float | None, **more: Any) -> None:
    rounded = None if total is None else round(float(total), 6)
    _NOTES.get({}).update(column=column, rows=int(rows), total=rounded, **more)


@contextmanager
def noting() -> Iterator[dict[str, Any]]:
    token = _NOTES.set({})
    try:
        yield _NOTES.get()
    finally:
        _NOTES.reset(token)


def in_a_line(taken: dict[str, Any]) -> str:
    rows = f"{taken['rows']:,} {taken.get('rows_are', 'rows')}"
    size = taken["total"] and f", {rows}, total {readable(taken['total'])}"
    borrowed = taken.get("borrowed") and f"; borrows {taken['borrowed']}"
    return f"{taken['file']}: {taken['column']}{size or ''}{borrowed or ''}"
