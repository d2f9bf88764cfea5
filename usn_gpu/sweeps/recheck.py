"""Whether stored runs still come out the same, once a sweep goes on under another version."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from usn_gpu.analysis.figures import EXACT_FIGURES
from usn_gpu.errors import InputError
from usn_gpu.sweeps import folder as files
from usn_gpu.sweeps.engine import Finished, Task
from usn_gpu.sweeps.plan import Plan, Point
from usn_gpu.sweeps.records import RunRecord
from usn_gpu.sweeps.worker import Job

_LAST_DIGITS = 1e-9  # in which sums of floats may differ between versions


def _is_same(stored: object, now: object) -> bool:
    if isinstance(stored, float) and isinstance(now, float):
        return math.isclose(stored, now, rel_tol=_LAST_DIGITS, abs_tol=_LAST_DIGITS)
    return stored == now


def _difference(stored: RunRecord, again: RunRecord) -> str | None:
    if again["error"] is not None:
        return f"it now fails ({again['error']})"
    for name, value in again["columns"].items():
        if not _is_same(before := stored["columns"].get(name, value), value):
            return f"{name} was {before}, and is now {value}"
    # Every run has this, whichever figures were asked for.
    degrees = again["distributions"]["degrees"]
    if stored.get("distributions", {}).get("degrees", degrees) != degrees:
        return "its degrees differ"
    return None


def check_stored_runs(
    folder: Path,
    plan: Plan,
    points: Sequence[Point],
    backend: str,
    start: Callable[[Sequence[Task]], Finished],
) -> None:
    """Make one stored run of each point again, without `measure`, and store nothing."""
    figures = [name for name in plan.figures if name in EXACT_FIGURES]
    tasks, by_id = [], {point.id: point for point in points}
    for point in points:
        if (seed := files.first_finished_seed(folder, point.id)) is not None:
            tasks.append(Task(Job(point.id, point.scenario, point.layer, figures, backend), seed))
    if not tasks:
        return
    with closing(start(tasks)) as finished:
        for (job, seed), outcome in finished:
            stored = files.read_run(folder, job.point, seed)
            if stored and (difference := _difference(stored, outcome.record)):
                values = json.dumps(by_id[job.point].values, default=str)
                raise InputError(
                    f"{folder} was begun with another version of usn-gpu, which gave another graph "
                    f"at the grid point {job.point} {values}, seed {seed}: {difference}. Going on "
                    "would mix two models; CHANGELOG.md says what was corrected. The stored runs "
                    "are untouched. Choose another folder, or go on with the earlier version."
                )
