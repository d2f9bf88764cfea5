"""Progress bars on standard error, or in a notebook's cell."""

import html
import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

# Called with the name of the current stage and the share of it that is done.
Progress = Callable[[str, float], None]
_REFRESH_SECONDS, _LONG_SECONDS = 0.25, 2.0


def silent(stage: str, done: float) -> None:
    """Report to nobody."""


def _occasional_lines(seconds: float) -> Progress:
    start = last = time.monotonic()
    found_done = None

    def report(stage: str, done: float) -> None:
        nonlocal last, found_done
        found_done = done if found_done is None else found_done
        if (now := time.monotonic()) - last >= seconds and done > found_done:
            left = timedelta(seconds=round((now - start) * (1 - done) / (done - found_done)))
            print(f"{stage}: {done:.0%} done, {left} left", file=sys.stderr, flush=True)
            last = now

    return report


def _in_notebook() -> bool:
    shell = "ipykernel" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")


@contextmanager
def _notebook_bar(delay: float) -> Iterator[Progress]:
    """One output that is rewritten, which needs no widgets."""
    display = importlib.import_module("IPython.display")
    start, handle = time.monotonic(), display.DisplayHandle()
    last, is_shown = start + delay - _REFRESH_SECONDS, False

    def show(text: str, done: float) -> None:
        nonlocal is_shown
        bar = f'<progress value="{done:.3f}"></progress> {html.escape(text)}'
        (handle.update if is_shown else handle.display)(
            {"text/html": bar, "text/plain": text}, raw=True
        )
        is_shown = True

    def report(stage: str, done: float) -> None:
        nonlocal last
        if (now := time.monotonic()) - last >= _REFRESH_SECONDS:
            last = now
            show(f"{stage}: {done:.0%}, after {now - start:.0f} s", done)

    yield report
    if is_shown:
        show(f"100%, in {time.monotonic() - start:.1f} s", 1.0)


@contextmanager
def progress_bar(enabled: bool | None = True, log_every: float | None = None) -> Iterator[Progress]:
    """A bar on a terminal or in a notebook; in a log, at most lines.

    With None, only a notebook shows one, and only for work that proves long.
    """
    if enabled is not False and _in_notebook():
        with _notebook_bar(0 if enabled else _LONG_SECONDS) as in_cell:
            yield in_cell
        return
    if not enabled or not sys.stderr.isatty():
        yield _occasional_lines(log_every) if enabled and log_every else silent
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    console = Console(stderr=True)
    with progress.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, speed_estimate_period=600
    ) as bar:
        task = bar.add_task("Starting", total=1.0)
        current = None

        def report(stage: str, done: float) -> None:
            nonlocal current
            if stage != current:
                # Work found already done must not count towards the speed.
                bar.reset(task, description=stage, completed=done)  # type: ignore[arg-type]
                current = stage
            bar.update(task, completed=done)

        yield report
