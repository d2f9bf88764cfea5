"""Outbreaks side by side: some seeds of each scenario, from a list or from a sweep."""

from collections.abc import Iterable
from typing import NamedTuple

from usn_gpu.errors import InputError
from usn_gpu.outbreaks.curves import Curves
from usn_gpu.outbreaks.result import Outbreak


class Runs(NamedTuple):
    """Of one scenario."""

    label: str
    curves: list[Curves]


def by_scenario(outbreaks: object) -> dict[str, list[Outbreak]]:
    """Those of one disease and one place are seeds of one scenario. The keys are labels."""
    listed = [outbreaks]
    if isinstance(outbreaks, Iterable) and not isinstance(outbreaks, Outbreak | str):
        listed = list(outbreaks)
    scenarios: dict[object, list[Outbreak]] = {}
    for outbreak in listed or [None]:
        if not isinstance(outbreak, Outbreak):
            raise InputError(
                "Give a result of `usn_gpu.outbreak`, a list of them, or a sweep with outbreaks; "
                f"not {outbreak!r:.60}."
            )
        # Each seed's network may have had its own calibration.
        disease = outbreak.disease.model_dump_json(
            exclude={"transmission"} if outbreak.disease.r0 else None
        )
        scenarios.setdefault((disease, repr(outbreak.manifest["config"])), []).append(outbreak)
    names = [runs[0].disease.name for runs in scenarios.values()]
    return {
        name if name and names.count(name) == 1 else f"Scenario {index}": runs
        for index, (name, runs) in enumerate(zip(names, scenarios.values(), strict=True), 1)
    }
