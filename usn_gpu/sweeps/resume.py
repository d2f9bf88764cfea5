"""What a sweep records about itself, and whether a folder's earlier runs still match it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from usn_gpu.errors import InputError
from usn_gpu.generation.manifest import versions
from usn_gpu.model.streams import MODEL_REVISION
from usn_gpu.sweeps import folder as files
from usn_gpu.sweeps.measure import held_values, identify
from usn_gpu.sweeps.plan import Plan
from usn_gpu.sweeps.worker import Measure


def _differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [key for key in {**before, **now} if before.get(key) != now.get(key)]


def _changes(stored: dict[str, Any], plan: Plan, options: dict[str, Any]) -> list[str]:
    changed = _differences(stored["options"], options)
    for known in stored["known_points"]:
        try:
            point = plan.point(known["values"])
        except InputError:
            continue  # a point that has left the grid, and its files with it
        if point.id != known["id"] and replace(point, verbatim=True).id == known["id"]:
            plan.points = [
                replace(own, verbatim=True) if own.id == point.id else own for own in plan.points
            ]
        else:
            changed += _differences(known["settings"], point.settings)
    return list(dict.fromkeys(changed))


def begin(folder: Path, plan: Plan, measure: Measure | None) -> None:
    """Write the manifest, unless that would mix runs of different inputs."""
    options = {
        "figures": sorted(plan.figures),
        "keep_networks": plan.file.keep_networks,
        "measure": identify(measure),
        "model_revision": MODEL_REVISION,
        "refine": plan.file.refine or None,
    }
    known, values = [], [held_values(measure)]
    if files.is_sweep(folder):
        stored = files.read_manifest(folder)
        # A point without a finished run holds nothing that could be mixed up.
        stored["known_points"] = known = [
            point for point in stored["known_points"] if files.has_finished_run(folder, point["id"])
        ]
        changed = _changes(stored, plan, options) if known else []
        if known and "measure" not in changed:
            accepted = stored.get("measure_values", values)  # release 0.1.0 stored none
            changed += [] if values[0] in accepted else ["the values that measure holds"]
            values = accepted
        if changed:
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
        "measure_values": values,
        "config": first.config.model_dump(mode="json"),
        "input_hashes": first.hashes,
        "versions": versions(),
    }
    files.write_manifest(folder, manifest)


def end(folder: Path, measure: Measure | None) -> None:
    """A measure may change what it holds as it runs, such as a log. It is still the same one."""
    stored = files.read_manifest(folder)
    if (values := held_values(measure)) not in stored["measure_values"]:
        files.write_manifest(
            folder, stored | {"measure_values": [*stored["measure_values"], values]}
        )
