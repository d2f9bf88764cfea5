"""What a reader took from its file, for the user to check and for the manifest."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_NOTES: ContextVar[dict[str, Any]] = ContextVar("taken")


def took(column: str, rows: int, total: float, **more: Any) -> None:
    _NOTES.get({}).update(column=column, rows=int(rows), total=round(float(total), 6), **more)


@contextmanager
def noting() -> Iterator[dict[str, Any]]:
    token = _NOTES.set({})
    try:
        yield _NOTES.get()
    finally:
        _NOTES.reset(token)
