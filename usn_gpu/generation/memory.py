"""How much memory a run takes, so that one too large is refused before it starts."""

import math

from usn_gpu.compute.protocols import Backend
from usn_gpu.generation.layers import further_layers
from usn_gpu.scenario import Scenario
from usn_gpu.support import limits, machine

# Peak bytes, rounded up from the measurements in docs/performance.md.
_PER_PERSON, _PER_HOUSED_PERSON, _PER_FRIENDSHIP = 48, 8, 16
_PER_SITE_LAYER, _PER_RING_PERSON, _PER_GIVEN_PERSON, _PER_BALANCED_PERSON = 40, 64, 40, 16
_PER_TILE, _PER_TILE_AND_GROUP, _PER_LATTICE_CELL, _PER_LATTICE_CELL_AND_GROUP = 200, 120, 80, 20
_ANALYSIS_PER_PERSON, _ANALYSIS_PER_EDGE = 90, 50  # with communities
_FIXED = 32 << 20


def expected_friendships(scenario: Scenario) -> float:
    people = scenario.territory.people
    return min(scenario.mean_degree, people - 1) * people / 2


def expected_ties(scenario: Scenario) -> float:
    """Friendships, and at most how many the further layers add."""
    ends_per_person = sum(
        min(layer.kind.mean_degree, limits.SITE_SIZE) * layer.kind.share_of_people(scenario)
        for layer in further_layers(scenario.config)
    )
    return expected_friendships(scenario) + ends_per_person * scenario.territory.people / 2


def _bytes_per_person(scenario: Scenario) -> int:
    config = scenario.config
    extras = (
        (scenario.has_households, _PER_HOUSED_PERSON),
        (config.layer_sections, _PER_SITE_LAYER * len(config.layer_sections)),
        (config.friendship.cohesion, _PER_RING_PERSON),
        (config.friendship.balance, _PER_BALANCED_PERSON),
        (config.people, _PER_GIVEN_PERSON),
    )
    return _PER_PERSON + sum(size for is_on, size in extras if is_on) + 8 * _housemates(scenario)


def _housemates(scenario: Scenario) -> int:
    """Household edges a person, roughly."""
    typical = scenario.pool["typical_size"] if isinstance(scenario.pool, dict) else 0
    return math.ceil(0.75 * typical) or int(scenario.has_households)


def expected_edges(scenario: Scenario) -> float:
    return expected_ties(scenario) + scenario.territory.people * _housemates(scenario)


def peak_bytes(scenario: Scenario) -> float:
    territory, groups = scenario.territory, len(scenario.mixing_bands)
    rows, cols = territory.shape
    return (
        _FIXED
        + territory.people * _bytes_per_person(scenario)
        + expected_ties(scenario) * _PER_FRIENDSHIP * (1 + scenario.config.friendship.cohesion)
        + len(territory.residents) * (_PER_TILE + _PER_TILE_AND_GROUP * groups)
        + rows * cols * (_PER_LATTICE_CELL + _PER_LATTICE_CELL_AND_GROUP * groups)
    )


def peak_bytes_with_analysis(scenario: Scenario) -> float:
    people, edges = scenario.territory.people, expected_edges(scenario)
    return peak_bytes(scenario) + people * _ANALYSIS_PER_PERSON + edges * _ANALYSIS_PER_EDGE


def check_memory(scenario: Scenario, backend: Backend) -> None:
    backend.check_room(scenario.territory.people, expected_ties(scenario))
    check_host_memory(scenario, peak_bytes(scenario))


def check_host_memory(scenario: Scenario, needed: float) -> None:
    machine.check_memory(
        needed,
        f"{scenario.territory.people:,} people with {expected_ties(scenario):,.0f} "
        + ("ties" if scenario.config.layer_sections else "friendships"),
        "Lower friendship.mean_degree, choose a smaller territory or larger tiles",
    )
