"""The stages of one run, in order: the host prepares, and the backend draws."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from usn_gpu.compute.chunks import once, together
from usn_gpu.compute.plan import SamplingPlan
from usn_gpu.compute.protocols import Backend
from usn_gpu.generation.manifest import describe
from usn_gpu.generation.population import Population
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.model.sites import tie_probabilities
from usn_gpu.model.streams import Stream
from usn_gpu.network import Network
from usn_gpu.record.given import free_name
from usn_gpu.sampler.friendships import plan_friendships
from usn_gpu.sampler.sites import plan_ties
from usn_gpu.support.progress import Progress, silent

Result = TypeVar("Result")
_SITES = {"school": ("schools", Stream.SCHOOL_TIES), "work": ("work", Stream.WORK_TIES)}
_NOTABLE_SHORTFALL = 0.9


def layer_names(scenario: Scenario) -> list[str]:
    """The layers that a network of this scenario will have."""
    sites = {"school": scenario.config.schools, "work": scenario.config.work}
    return ["household", "friendship", *(name for name, section in sites.items() if section)]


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
        self._scenario, self._seed, self._threads = scenario, seed, threads
        self._timings: dict[str, float] = {}
        people = self._timed("people", lambda: population.people)
        plan_blocks = partial(plan_friendships, scenario, people, seed, backend, threads)
        (self._plan, self._expectation), _ = together(
            threads,
            partial(self._timed, "blocks", plan_blocks),
            partial(self._timed, "households", lambda: population.households),
        )
        self._manifest = describe(scenario, seed, population, self._expectation, backend, reason)
        if backend.has_device:  # it must not wait for them; a CPU makes them while it draws
            _ = self._sites, self._columns

    @once
    def _sites(self) -> dict[str, SamplingPlan]:
        if not (layers := layer_names(self._scenario)[2:]):
            return {}
        return self._timed("sites", lambda: {layer: self._plan_ties(layer) for layer in layers})

    @once
    def _columns(self) -> dict[str, Any]:
        columns, people = self._population.columns, self._population.people
        if not self._expectation.balance:
            return columns
        own = {free_name("fitness", columns): columns["fitness"]}
        return columns | {"fitness": people.by_id(self._expectation.fitness)} | own

    def _plan_ties(self, layer: str) -> SamplingPlan:
        (key, stream), sites = _SITES[layer], self._population.sites[layer]
        config = getattr(self._scenario.config, key)
        within, across, reached = tie_probabilities(sites, config.mean_degree, config.inside)
        degrees = {"mean_degree": config.mean_degree, "expected_mean_degree": round(reached, 6)}
        self._manifest["model"].setdefault("sites", {})[layer] = sites.targets | degrees
        if reached < _NOTABLE_SHORTFALL * config.mean_degree:
            self._manifest["warnings"].append(
                f"{key}.mean_degree: the sites are too small for {config.mean_degree:g} ties "
                f"a member, and give {reached:.1f}. Lower it, or raise `size`."
            )
        return plan_ties(sites, within, across, len(self._population.people), self._seed, stream)

    def _timed(self, stage: str, work: Callable[[], Result]) -> Result:
        self._progress(stage.capitalize(), 0.0)
        start = time.perf_counter()
        result = work()
        self._timings[stage] = round(time.perf_counter() - start, 6)
        return result

    def _sample(self, stage: str, plan: SamplingPlan, taken: Iterable[tuple] = ()) -> tuple:
        households = self._population.households
        housemates = households.household if len(households.u) else None
        plan = replace(plan, household=housemates, taken=tuple(taken))
        report = partial(self._progress, stage.capitalize())
        return self._timed(stage, partial(self._backend.sample_friendships, plan, report))

    def draw(self) -> Network:
        households, scenario = self._population.households, self._scenario
        (u, v, dropped), (sites, columns) = together(
            self._threads,
            partial(self._sample, "friendships", self._plan),
            lambda: (self._sites, self._columns),
        )
        drawn = {"friendship": (u, v)}
        for layer, plan in sites.items():
            drawn[layer] = self._sample(f"{layer} ties", plan, drawn.values())[:2]
        more = {"candidates": self._plan.candidates, "friendships_between_housemates": dropped}
        counts = self._manifest["counts"] | more
        manifest = self._manifest | {"counts": counts, "timings": self._timings}
        layers = {"household": (households.u, households.v), **drawn}
        return Network(manifest, scenario.territory, columns, layers, scenario.readings)
