"""The stages of one run, in order: the host prepares, and the backend draws."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from usn_gpu.compute.chunks import together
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
        self._timings: dict[str, float] = {}
        people = self._timed("people", lambda: population.people)
        plan_blocks = partial(plan_friendships, scenario, people, seed, backend, threads)
        self._scenario, self._seed = scenario, seed
        (plan, expectation), sites = together(
            threads, partial(self._timed, "blocks", plan_blocks), self._house
        )
        households = population.households
        housemates = households.household if len(households.u) else None
        plans = {"friendship": plan} | {layer: own for layer, (own, _) in sites.items()}
        self.plans = {layer: replace(own, household=housemates) for layer, own in plans.items()}
        self._manifest = describe(scenario, seed, population, expectation, backend, reason)
        for layer, (_, targets) in sites.items():
            self._manifest["model"].setdefault("sites", {})[layer] = targets
            wanted, reached = targets["mean_degree"], targets["expected_mean_degree"]
            if reached < _NOTABLE_SHORTFALL * wanted:
                self._manifest["warnings"].append(
                    f"{_SITES[layer][0]}.mean_degree: the sites are too small for {wanted:g} ties "
                    f"a member, and give {reached:.1f}. Lower it, or raise `size`."
                )
        self._columns = population.columns
        if expectation.balance:
            own = {free_name("fitness", self._columns): self._columns["fitness"]}
            self._columns = self._columns | {"fitness": people.by_id(expectation.fitness)} | own

    def _house(self) -> dict[str, tuple[SamplingPlan, dict[str, Any]]]:
        self._timed("households", lambda: self._population.households)
        layers = layer_names(self._scenario)[2:]
        return (
            self._timed("sites", lambda: {own: self._plan_ties(own) for own in layers})
            if layers
            else {}
        )

    def _plan_ties(self, layer: str) -> tuple[SamplingPlan, dict[str, Any]]:
        (key, stream), sites = _SITES[layer], self._population.sites[layer]
        config = getattr(self._scenario.config, key)
        within, across, reached = tie_probabilities(sites, config.mean_degree, config.inside)
        plan = plan_ties(sites, within, across, len(self._population.people), self._seed, stream)
        degrees = {"mean_degree": config.mean_degree, "expected_mean_degree": round(reached, 6)}
        return plan, sites.targets | degrees

    def _timed(self, stage: str, work: Callable[[], Result]) -> Result:
        self._progress(stage.capitalize(), 0.0)
        start = time.perf_counter()
        result = work()
        self._timings[stage] = round(time.perf_counter() - start, 6)
        return result

    def draw(self) -> Network:
        households, scenario = self._population.households, self._scenario
        drawn: dict[str, tuple] = {}
        counts = self._manifest["counts"] | {"candidates": self.plans["friendship"].candidates}
        for layer, plan in self.plans.items():
            stage = "friendships" if layer == "friendship" else f"{layer} ties"
            plan = replace(plan, taken=tuple(drawn.values()))
            report = partial(self._progress, stage.capitalize())
            u, v, dropped = self._timed(
                stage, partial(self._backend.sample_friendships, plan, report)
            )
            counts.setdefault("friendships_between_housemates", dropped)
            drawn[layer] = u, v
        manifest = self._manifest | {"counts": counts, "timings": self._timings}
        layers = {"household": (households.u, households.v), **drawn}
        return Network(manifest, scenario.territory, self._columns, layers, scenario.readings)
