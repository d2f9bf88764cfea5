"""The people, their homes, schools and jobs: all that `population_seed` holds fixed."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np

from usn_gpu.compute.chunks import once
from usn_gpu.inputs.households import ROLES, SEXES, UNPLACED
from usn_gpu.inputs.people import Residents
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.inputs.survey import unknown_roles
from usn_gpu.model import work
from usn_gpu.model.filling import people_in_households
from usn_gpu.model.heuristic import match_households
from usn_gpu.model.households import Households
from usn_gpu.model.matching import match_to_pool
from usn_gpu.model.people import People, draw_people, given_people
from usn_gpu.model.pool import FittedPool, fit_pool
from usn_gpu.model.schools import form_schools
from usn_gpu.model.sites import COLUMNS, ById, Sites
from usn_gpu.record.columns import Coded
from usn_gpu.record.given import given_columns
from usn_gpu.sampler.commutes import draw_work_tiles

_MANY_UNPLACED, _KEPT_POOLS = 0.1, 8
# Settings that change the ties alone.
_OF_TIES: dict[str, Any] = {
    "name": True,
    "credit": True,
    "friendship": {"mean_degree", "distance", "cohesion", "balance"},
    "schools": {"mean_degree", "inside"},
    "work": {"mean_degree", "inside"},
}
_OF_POOL = ("people", "territory", "ages", "households")
_POOLS: dict[str, FittedPool] = {}
_FITTING = threading.Lock()


def fitted_pool(scenario: Scenario) -> FittedPool | None:
    """Fitted once in a process, for all seeds and all settings of the ties."""
    if scenario.pool is None:
        return None
    hashes = [own for key, own in scenario.hashes.items() if key.startswith(_OF_POOL)]
    key = scenario.config.model_dump_json(include=set(_OF_POOL)) + "".join(hashes)
    with _FITTING:
        if key not in _POOLS:
            residents, is_binding = scenario.territory.residents, scenario.residents is None
            _POOLS[key] = fit_pool(scenario.pool, scenario.ages, residents, is_binding)
            for old in list(_POOLS)[:-_KEPT_POOLS]:
                del _POOLS[old]
        return _POOLS[key]


@lru_cache(maxsize=1)
def _given_households(residents: Residents) -> Households:
    """The same at every seed."""
    label = residents.table.household
    assert label is not None
    return Households.from_labels(label, unknown_roles(np.bincount(label)).take(label))


class Population:
    """Each part is made on first use, so that one thread can plan ties while another houses."""

    def __init__(self, scenario: Scenario, seed: int, threads: int) -> None:
        self._scenario, self._seed, self._threads = scenario, seed, threads
        self.pool = fitted_pool(scenario)

    @once
    def _drawn(self) -> tuple:
        """The people, and their labels and roles if households came with them."""
        scenario, how = self._scenario, (self._seed, self._threads)
        if scenario.residents:
            return (given_people(scenario, scenario.residents, *how),)
        if self.pool:
            return people_in_households(scenario, self.pool.pool, *how)
        return (draw_people(scenario, *how),)

    @property
    def people(self) -> People:
        return self._drawn[0]

    @once
    def households(self) -> Households:
        scenario, how = self._scenario, (self._seed, self._threads)
        people, *housed = self._drawn
        if scenario.residents and scenario.residents.table.household is not None:
            return _given_households(scenario.residents)
        if self.pool and not housed:
            housed = [*match_to_pool(people, self.pool.pool, scenario.territory.residents, *how)]
        elif scenario.roles is not None and scenario.sizes is not None:
            housed = [*match_households(people, scenario.roles, scenario.sizes, *how)]
        if not housed:
            return Households.everyone_alone(len(people))
        return Households.from_labels(*map(people.by_id, housed))

    @once
    def _by_id(self) -> ById:
        people, household = self.people, self.households.household
        if given := self._scenario.residents:
            return ById(given.tile, given.table.age, given.table.sex, household)
        return ById(people.tile, people.age, people.sex, household)

    @once
    def sites(self) -> dict[str, Sites]:
        """By the name of their layer."""
        scenario, seed, found = self._scenario, self._seed, {}
        config, territory, people = scenario.config, scenario.territory, self._by_id
        if config.schools and scenario.schools:
            found["school"] = form_schools(
                people, territory, config.schools, scenario.schools, seed
            )
        if config.work and scenario.work:
            settings = config.work, scenario.work, seed
            workers = work.choose_workers(people, found.get("school"), *settings)
            decay, home = work.commuting_decay(territory, config.work.commute), people.tile[workers]
            tiles = draw_work_tiles(territory, decay, workers, home, seed, self._threads)
            found["work"] = work.form_workplaces(workers, tiles, territory, *settings)
        return found

    @property
    def notes(self) -> list[str]:
        notes = list(self.pool.notes) if self.pool else []
        unplaced = np.count_nonzero(self.households.role == UNPLACED)
        if unplaced > max(_MANY_UNPLACED * len(self.people), 100):
            notes.append(
                f"{unplaced / len(self.people):.0%} of people found no household in their tile and "
                f"are '{ROLES[UNPLACED]}'. Use larger tiles, or a role table that suits these ages."
            )
        return notes

    @once
    def columns(self) -> dict[str, Any]:
        people, known = self.people, self._by_id
        columns = {
            "tile": known.tile,
            "age": known.age,
            "age_group": people.by_id(people.group),
            "fitness": people.by_id(people.fitness),
            "household": known.household,
            "role": Coded(self.households.role, ROLES),
        }
        if known.sex is not None:
            columns["sex"] = Coded(known.sex, SEXES)
        for layer, sites in self.sites.items():
            columns |= zip(COLUMNS[layer], sites.columns(len(people)), strict=True)
        given = self._scenario.residents
        return columns | given_columns(given.table, columns) if given else columns


class Populations:
    """Hands out populations, and keeps the last one that a `population_seed` fixed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: dict[tuple, Population] = {}

    def get(self, scenario: Scenario, seed: int, threads: int) -> Population:
        fixed = scenario.config.population_seed
        if fixed is None:
            return Population(scenario, seed, threads)
        key = (
            scenario.config.model_dump_json(exclude=_OF_TIES),
            *(own for name, own in scenario.hashes.items() if name != "friendship.distance"),
        )
        with self._lock:
            if key not in self._kept:
                self._kept = {key: Population(scenario, fixed, threads)}
            return self._kept[key]

    def clear(self) -> None:
        self._kept = {}
