"""What a network records about how it was made."""

import platform
from functools import cache
from importlib import metadata

import numpy as np

from usn_gpu._version import __version__
from usn_gpu.compute.protocols import Backend
from usn_gpu.generation.population import Population
from usn_gpu.model.households import tabulate
from usn_gpu.model.streams import MODEL_REVISION
from usn_gpu.record.manifest import HouseholdTables, Manifest, Model
from usn_gpu.sampler.friendships import Expectation
from usn_gpu.scenario import Scenario
from usn_gpu.scenario.households import UNPLACED
from usn_gpu.support.manifests import NETWORK_FORMAT


@cache
def versions() -> dict[str, str]:
    return {
        "usn-gpu": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": metadata.version("scipy"),
    }


def _describe_households(scenario: Scenario, population: Population) -> HouseholdTables | None:
    """The paper's two tables, or what they would be for a pool or for the user's households."""
    if scenario.roles is not None and scenario.sizes is not None:
        roles, sizes = scenario.roles, scenario.sizes
    elif population.pool:
        roles, sizes = population.pool.tables
    elif scenario.residents and scenario.has_households:
        made, age = population.households, scenario.residents.table.age
        roles, sizes = tabulate(made.household, None, age, made.role)
    else:
        return None
    return {
        "band_starts": list(roles.bands.starts),
        "role_shares": roles.shares.tolist(),
        "size_shares": sizes.tolist(),
    }


def _describe_model(scenario: Scenario, population: Population, expectation: Expectation) -> Model:
    territory = scenario.territory
    model: Model = {
        "tile_size": territory.tile_size,
        "crs": territory.crs,
        "origin": list(territory.origin) if territory.origin else None,
        "age_edges": scenario.ages.edges.tolist(),
        "age_shares": scenario.ages.shares.tolist(),
        "age_groups": scenario.mixing_bands.labels,
        "age_group_starts": list(scenario.mixing_bands.starts),
        "distance": scenario.distance.model_dump(mode="json", exclude_none=True),
        "scale": expectation.scale.tolist(),
        "expected_friendships": expectation.edges.tolist(),
        "households": _describe_households(scenario, population),
    }
    if expectation.balance:
        model["balance"] = expectation.balance
    return model


def describe(
    scenario: Scenario,
    seed: int,
    population: Population,
    expectation: Expectation,
    backend: Backend,
    reason: str,
) -> Manifest:
    """All that is known before the edges are drawn."""
    households = population.households
    return {
        "format": NETWORK_FORMAT,
        "format_version": 1,  # the record raises it to what its arrays need
        "seed": seed,
        "config": scenario.config.model_dump(mode="json"),
        "input_hashes": scenario.hashes,
        "inputs": {key: reading.summary.copy() for key, reading in scenario.readings.items()},
        "model_revision": MODEL_REVISION,
        "versions": versions() | backend.versions(),
        "backend": backend.name,
        "backend_reason": reason,
        "counts": {
            "people": len(population.people),
            "tiles": len(scenario.territory.residents),
            "households": int(households.household.max()) + 1,
            "unplaced": int(np.count_nonzero(households.role == UNPLACED)),
            "expected_loss_from_capping": expectation.capping_loss,
        },
        "timings": {},
        "warnings": [*expectation.notes, *population.notes],
        "model": _describe_model(scenario, population, expectation),
    }
