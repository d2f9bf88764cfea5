"""The stages of one run, in order: the host prepares, and the backend draws."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TypeVar, cast

from usn_gpu.backend import Choice
from usn_gpu.compute.chunks import once, together
from usn_gpu.compute.plan import SamplingPlan
from usn_gpu.compute.protocols import Backend, Drawn, Edges
from usn_gpu.generation.layers import Layer, further_layers
from usn_gpu.generation.manifest import describe, describe_total
from usn_gpu.generation.memory import check_memory
from usn_gpu.generation.population import Population
from usn_gpu.generation.targets import FriendshipTargets, chances_of, friendship_targets
from usn_gpu.network import Network
from usn_gpu.record.given import free_name
from usn_gpu.record.manifest import SiteTargets
from usn_gpu.sampler.friendships import plan_friendships
from usn_gpu.sampler.sites import plan_ties
from usn_gpu.sampler.sociable_sites import plan_sociable_ties
from usn_gpu.scenario import Scenario
from usn_gpu.scenario.columns import Column
from usn_gpu.support.progress import Progress

Result = TypeVar("Result")
_NOTABLE_SHORTFALL = 0.9


class _Run:
    """One network in the making. The constructor plans the friendships; `draw` does the rest."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        population: Population,
        backend: Backend,
        reason: str,
        threads: int,
        progress: Progress,
    ) -> None:
        self._population, self._backend, self._progress = population, backend, progress
        self._scenario, self._seed, self._threads = scenario, seed, threads
        self._timings: dict[str, float] = {}
        people = self._timed("people", lambda: population.people)
        targets = FriendshipTargets(scenario, None)
        if scenario.config.friendship.takes_the_rest:
            targets = self._timed("sites", partial(friendship_targets, scenario, population))
        plan_blocks = partial(plan_friendships, targets.scenario, people, seed, backend, threads)
        planned, _ = together(
            threads,
            partial(self._timed, "blocks", plan_blocks),
            partial(self._timed, "households", lambda: population.households),
        )
        self._plan, self._expectation = planned
        self._manifest = describe(scenario, seed, population, self._expectation, backend, reason)
        if targets.rest:
            self._manifest["model"]["total_contacts"] = describe_total(targets.rest)
            self._manifest["warnings"] += targets.rest.notes

    @once
    def _plans_of_sites(self) -> dict[str, SamplingPlan]:
        if not (layers := further_layers(self._scenario.config)):
            return {}
        return self._timed(
            "sites", lambda: {layer.name: self._plan_ties(layer) for layer in layers}
        )

    @once
    def _columns(self) -> dict[str, Column]:
        columns, people = self._population.columns, self._population.people
        if not self._expectation.balance:
            return columns
        unweighted = {free_name("fitness", columns): columns["fitness"]}
        return columns | {"fitness": people.by_id(self._expectation.fitness)} | unweighted

    def _plan_ties(self, layer: Layer) -> SamplingPlan:
        population, kind = self._population, layer.kind
        sites, chances = population.sites[layer.name], chances_of(layer, population)
        stream, reached = kind.stream_of_ties(layer.name), chances.mean_degree
        targets: SiteTargets = {
            **cast(SiteTargets, sites.targets),
            "columns": list(kind.columns(layer.name)),
        }
        if kind.fitness and reached:
            fitness = population.people.by_id(population.people.fitness)
            plan, targets["fitness_factor"], reached = plan_sociable_ties(
                sites, chances, fitness, self._seed, stream
            )
        else:
            plan = plan_ties(sites, chances, len(population.people), self._seed, stream)
        targets |= {"mean_degree": kind.mean_degree, "expected_mean_degree": round(reached, 6)}
        self._manifest["model"].setdefault("sites", {})[layer.name] = targets
        self._manifest["warnings"] += sites.notes
        if reached < _NOTABLE_SHORTFALL * kind.mean_degree:
            other_remedy = ", or raise `size`" if sites.targets else ""
            self._manifest["warnings"].append(
                f"{layer.key}.mean_degree: the sites are too small for {kind.mean_degree:g} ties "
                f"a member, and give {reached:.1f}. Lower it{other_remedy}."
            )
        return plan

    def _timed(self, stage: str, work: Callable[[], Result]) -> Result:
        self._progress(stage.capitalize(), 0.0)
        start = time.perf_counter()
        result = work()
        self._timings[stage] = round(self._timings.get(stage, 0) + time.perf_counter() - start, 6)
        return result

    def _draw(self, stage: str, plan: SamplingPlan, earlier: Iterable[Edges] = ()) -> Drawn:
        households = self._population.households
        housemates = households.household if len(households.u) else None
        plan = replace(plan, household=housemates, taken=tuple(earlier))
        report = partial(self._progress, stage.capitalize())
        return self._timed(stage, partial(self._backend.draw, plan, report))

    def draw(self) -> Network:
        households, scenario, manifest = self._population.households, self._scenario, self._manifest
        friendships, _ = together(
            self._threads,
            partial(self._draw, "friendships", self._plan),
            lambda: (self._plans_of_sites, self._columns),
        )
        drawn = {"friendship": friendships.edges}
        for layer, plan in self._plans_of_sites.items():
            drawn[layer] = self._draw(f"{layer} ties", plan, drawn.values()).edges
        manifest["counts"]["candidates"] = self._plan.candidates
        manifest["counts"]["friendships_between_housemates"] = friendships.between_housemates
        manifest["timings"] = self._timings
        layers = {"household": Edges(households.u, households.v), **drawn}
        return Network(manifest, scenario.territory, self._columns, layers, scenario.readings)


def draw_network(
    scenario: Scenario,
    seed: int,
    population: Population,
    threads: int,
    progress: Progress,
    choice: Choice,
) -> Network:
    check_memory(scenario, choice.backend)
    return _Run(scenario, seed, population, *choice, threads, progress).draw()
