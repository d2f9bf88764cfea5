"""The people and their homes: all that `population_seed` holds fixed."""

import threading
from typing import Any

import numpy as np

from usn_gpu.compute.chunks import once
from usn_gpu.inputs.households import ROLES, UNPLACED
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.model.heuristic import match_households
from usn_gpu.model.households import Households
from usn_gpu.model.people import People, draw_people
from usn_gpu.record.columns import Coded

_MANY_UNPLACED = 0.1
# Settings that change the ties alone.
_OF_TIES: dict[str, Any] = {"name": True, "credit": True, "friendship": {"mean_degree", "distance"}}


class Population:
    """Each part is made on first use, so that one thread can plan ties while another houses."""

    def __init__(self, scenario: Scenario, seed: int, threads: int) -> None:
        self._scenario, self._seed, self._threads = scenario, seed, threads

    @once
    def people(self) -> People:
        return draw_people(self._scenario, self._seed, self._threads)

    @once
    def households(self) -> Households:
        roles, sizes = self._scenario.roles, self._scenario.sizes
        if roles is None or sizes is None:
            return Households.everyone_alone(len(self.people))
        return Households.from_labels(
            *match_households(self.people, roles, sizes, self._seed, self._threads)
        )

    @property
    def notes(self) -> list[str]:
        unplaced = np.count_nonzero(self.households.role == UNPLACED)
        if unplaced <= max(_MANY_UNPLACED * len(self.people), 100):
            return []
        return [
            f"{unplaced / len(self.people):.0%} of people found no household in their tile and are "
            f"'{ROLES[UNPLACED]}'. Use larger tiles, or a role table that suits these ages."
        ]

    @property
    def columns(self) -> dict[str, Any]:
        return {
            "tile": self.people.tile,
            "age": self.people.age,
            "age_group": self.people.group,
            "fitness": self.people.fitness,
            "household": self.households.household,
            "role": Coded(self.households.role, ROLES),
        }


class Populations:
    """Hands out populations, and keeps the last one that a `population_seed` fixed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: dict[tuple, Population] = {}

    def get(self, scenario: Scenario, seed: int, threads: int) -> Population:
        fixed = scenario.config.population_seed
        if fixed is None:
            return Population(scenario, seed, threads)
        key = scenario.config.model_dump_json(exclude=_OF_TIES), *scenario.hashes.items()
        with self._lock:
            if key not in self._kept:
                self._kept = {key: Population(scenario, fixed, threads)}
            return self._kept[key]

    def clear(self) -> None:
        self._kept = {}
