"""The stages of one run, in order: people, households, friendships."""

import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from usn_gpu._version import __version__
from usn_gpu.compute.protocols import Backend
from usn_gpu.inputs.households import ROLES
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.model.households import UNPLACED, Households, form_households
from usn_gpu.model.people import People, draw_people
from usn_gpu.model.streams import MODEL_REVISION
from usn_gpu.network import Network
from usn_gpu.record.columns import Coded
from usn_gpu.record.core import FORMAT
from usn_gpu.sampler.friendships import Expectation, plan_friendships
from usn_gpu.support.progress import Progress, silent

_MANY_UNPLACED = 0.1


@dataclass(frozen=True)
class Population:
    """The part of a run that needs no backend, so that it can overlap another run's device work."""

    scenario: Scenario
    seed: int
    people: People
    households: Households
    timings: dict[str, float]


@contextmanager
def _timed(timings: dict[str, float], stage: str, progress: Progress) -> Iterator[None]:
    progress(stage.capitalize(), 0.0)
    start = time.perf_counter()
    yield
    timings[stage] = round(time.perf_counter() - start, 6)


def populate(
    scenario: Scenario, seed: int, threads: int, progress: Progress = silent
) -> Population:
    timings: dict[str, float] = {}
    with _timed(timings, "people", progress):
        people = draw_people(scenario, seed, threads)
    with _timed(timings, "households", progress):
        if scenario.roles is None or scenario.sizes is None:
            households = Households.everyone_alone(len(people))
        else:
            households = form_households(
                people,
                scenario.roles,
                scenario.sizes,
                seed,
                threads,
                partial(progress, "Households"),
            )
    return Population(scenario, seed, people, households, timings)


def layer_names(scenario: Scenario) -> list[str]:
    """The layers that a network of this scenario will have."""
    return ["household", "friendship"]


def versions() -> dict[str, str]:
    return {
        "usn-gpu": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
    }


def _describe_model(scenario: Scenario, expectation: Expectation) -> dict[str, Any]:
    """What analysis needs in order to state expected values without the input files."""
    territory, roles = scenario.territory, scenario.roles
    households = None
    if roles is not None and scenario.sizes is not None:
        households = {
            "band_starts": list(roles.bands.starts),
            "role_shares": roles.shares.tolist(),
            "size_shares": scenario.sizes.tolist(),
        }
    return {
        "tile_size": territory.tile_size,
        "crs": territory.crs,
        "origin": territory.origin and list(territory.origin),
        "age_edges": scenario.ages.edges.tolist(),
        "age_shares": scenario.ages.shares.tolist(),
        "age_groups": scenario.mixing_bands.labels,
        "age_group_starts": list(scenario.mixing_bands.starts),
        "distance": scenario.distance.model_dump(mode="json", exclude_none=True),
        "scale": expectation.scale.tolist(),
        "expected_friendships": expectation.edges.tolist(),
        "households": households,
    }


def befriend(
    population: Population, backend: Backend, reason: str, threads: int, progress: Progress = silent
) -> Network:
    scenario, people, households = population.scenario, population.people, population.households
    timings = dict(population.timings)
    with _timed(timings, "blocks", progress):
        household = households.household if len(households.u) else None
        plan, expectation = plan_friendships(
            scenario, people, household, population.seed, backend, threads
        )
    with _timed(timings, "friendships", progress):
        u, v, dropped = backend.sample_friendships(plan, partial(progress, "Friendships"))

    unplaced = int(np.count_nonzero(households.role == UNPLACED))
    notes = list(expectation.notes)
    if unplaced > max(_MANY_UNPLACED * len(people), 100):
        notes.append(
            f"{unplaced / len(people):.0%} of people found no household in their tile and are "
            f"'{ROLES[UNPLACED]}'. Use larger tiles, or a role table that suits these ages."
        )
    manifest = {
        "format": FORMAT,
        "seed": population.seed,
        "config": scenario.config.model_dump(mode="json"),
        "input_hashes": dict(scenario.hashes),
        "model_revision": MODEL_REVISION,
        "versions": versions() | backend.versions(),
        "backend": backend.name,
        "backend_reason": reason,
        "counts": {
            "people": len(people),
            "tiles": len(scenario.territory.residents),
            "households": int(households.household.max()) + 1,
            "unplaced": unplaced,
            "friendships_between_housemates": dropped,
            "expected_loss_from_capping": expectation.capping_loss,
            "candidates": plan.candidates,
        },
        "timings": timings,
        "warnings": notes,
        "model": _describe_model(scenario, expectation),
    }
    columns = {
        "tile": people.tile,
        "age": people.age,
        "age_group": people.group,
        "fitness": people.fitness,
        "household": households.household,
        "role": Coded(households.role, ROLES),
    }
    layers = {"household": (households.u, households.v), "friendship": (u, v)}
    return Network(manifest, scenario.territory, columns, layers)
