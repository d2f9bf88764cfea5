"""What a sweep records about itself, and whether a folder's earlier runs still match it."""

import functools
import hashlib
import inspect
import re
from pathlib import Path
from typing import Any

from usn_gpu.errors import InputError
from usn_gpu.generation.manifest import versions
from usn_gpu.model.streams import MODEL_REVISION
from usn_gpu.sweeps import folder as files
from usn_gpu.sweeps.plan import Plan
from usn_gpu.sweeps.worker import Measure


def _identify(measure: Measure | None) -> str | None:
    """A function's name and a hash of its source. What it calls or reads cannot be seen."""
    if measure is None:
        return None
    if isinstance(measure, functools.partial):
        arguments = re.sub(" at 0x[0-9a-f]+", "", repr((measure.args, measure.keywords)))
        return (
            f"{_identify(measure.func)} with {hashlib.sha256(arguments.encode()).hexdigest()[:12]}"
        )
    function = measure if inspect.isroutine(measure) else type(measure)
    try:
        source = inspect.getsource(function)
    except (OSError, TypeError):
        source = getattr(getattr(function, "__code__", None), "co_code", b"").hex()
    return f"{function.__name__} {hashlib.sha256(source.encode()).hexdigest()[:12]}"


def _differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [key for key in {**before, **now} if before.get(key) != now.get(key)]


def _changes(stored: dict[str, Any], plan: Plan, options: dict[str, Any]) -> list[str]:
    changed = _differences(stored["options"], options)
    for known in stored["known_points"]:
        try:
            changed += _differences(known["settings"], plan.point(known["values"]).settings)
        except InputError:
            continue  # a point that has left the grid, and its files with it
    return list(dict.fromkeys(changed))


def begin(folder: Path, plan: Plan, measure: Measure | None) -> None:
    """Write the manifest, unless that would mix runs of different inputs."""
    options = {
        "figures": sorted(plan.figures),
        "keep_networks": plan.file.keep_networks,
        "measure": _identify(measure),
        "model_revision": MODEL_REVISION,
        "refine": plan.file.refine or None,
    }
    known = []
    if files.is_sweep(folder):
        stored = files.read_manifest(folder)
        # A point without a finished run holds nothing that could be mixed up.
        stored["known_points"] = known = [
            point for point in stored["known_points"] if files.has_finished_run(folder, point["id"])
        ]
        if known and (changed := _changes(stored, plan, options)):
            raise InputError(
                f"{folder} holds runs from other inputs. Changed since then: {', '.join(changed)}. "
                "Restore that to go on, or choose another folder."
            )
    seen = {point["id"] for point in known}
    new = [
        {"id": p.id, "values": p.values, "settings": p.settings}
        for p in plan.points
        if p.id not in seen
    ]
    first = plan.points[0].scenario
    manifest = {
        "name": plan.file.name or "Sweep",
        "keys": plan.keys,
        "figures": plan.figures,
        "seeds": plan.seeds,
        "points": [{"id": point.id, "columns": plan.columns(point)} for point in plan.points],
        "known_points": known + new,
        "options": options,
        "config": first.config.model_dump(mode="json"),
        "input_hashes": first.hashes,
        "versions": versions(),
    }
    files.write_manifest(folder, manifest)
