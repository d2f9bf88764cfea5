"""Progress bars on standard error, drawn only where somebody is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Called with the name of the current stage and the share of it that is done.
Progress = Callable[[str, float], None]


def silent(stage: str, done: float) -> None:
    """Report to nobody."""


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Progress]:
    """A bar with the time remaining, on a terminal or in a notebook."""
    if not enabled or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield silent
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
