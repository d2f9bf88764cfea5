"""The stages of one run, in order: the host prepares, and the backend draws."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from usn_gpu.compute.chunks import together
from usn_gpu.compute.protocols import Backend
from usn_gpu.generation.manifest import describe
from usn_gpu.generation.population import Population
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.network import Network
from usn_gpu.sampler.friendships import plan_friendships
from usn_gpu.support.progress import Progress, silent

Result = TypeVar("Result")


def layer_names(scenario: Scenario) -> list[str]:
    """The layers that a network of this scenario will have."""
    return ["household", "friendship"]


class Run:
    """Making one does the host's work, which can overlap another run's `draw` on a device."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        population: Population,
        backend: Backend,
        reason: str,
        threads: int,
        progress: Progress = silent,
    ) -> None:
        self._population, self._backend, self._progress = population, backend, progress
        self._timings: dict[str, float] = {}
        people = self._timed("people", lambda: population.people)
        plan_blocks = partial(plan_friendships, scenario, people, seed, backend, threads)
        (plan, expectation), households = together(
            threads,
            partial(self._timed, "blocks", plan_blocks),
            partial(self._timed, "households", lambda: population.households),
        )
        self.plan = replace(plan, household=households.household if len(households.u) else None)
        self._territory = scenario.territory
        self._manifest = describe(scenario, seed, population, expectation, backend, reason)

    def _timed(self, stage: str, work: Callable[[], Result]) -> Result:
        self._progress(stage.capitalize(), 0.0)
        start = time.perf_counter()
        result = work()
        self._timings[stage] = round(time.perf_counter() - start, 6)
        return result

    def draw(self) -> Network:
        households, manifest = self._population.households, self._manifest
        report = partial(self._progress, "Friendships")
        u, v, dropped = self._timed(
            "friendships", lambda: self._backend.sample_friendships(self.plan, report)
        )
        layers = {"household": (households.u, households.v), "friendship": (u, v)}
        counts = {"friendships_between_housemates": dropped, "candidates": self.plan.candidates}
        manifest = manifest | {"counts": manifest["counts"] | counts, "timings": self._timings}
        return Network(manifest, self._territory, self._population.columns, layers)
