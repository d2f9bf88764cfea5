"""Progress bars on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

# Called with the name of the current stage and the share of it that is done.
Progress = Callable[[str, float], None]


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


@contextmanager
def progress_bar(enabled: bool = True, log_every: float | None = None) -> Iterator[Progress]:
    """A bar with the time remaining on a terminal or in a notebook; in a log, at most lines."""
    if not enabled or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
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
