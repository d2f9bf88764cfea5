"""How a reader says what it took from its file, for the user to check and for the manifest."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import cast

from usn_gpu.scenario.reading import Summary

_SUMMARY: ContextVar[dict[str, object]] = ContextVar("summary of the file being read")


def took(column: str, rows: int, total: float | None, **details: str | None) -> None:
    """`details` are further keys of a Summary."""
    rounded = None if total is None else round(float(total), 6)
    _SUMMARY.get({}).update(column=column, rows=int(rows), total=rounded, **details)


@contextmanager
def summarising(file: str) -> Iterator[Summary]:
    """Yield the summary that `took` fills on this thread."""
    token = _SUMMARY.set({"file": file})
    try:
        yield cast(Summary, _SUMMARY.get())
    finally:
        _SUMMARY.reset(token)
