"""How much memory a run takes, so that one too large is refused before it starts."""

import math

from usn_gpu.compute.lattice import prefers_direct
from usn_gpu.compute.protocols import Backend
from usn_gpu.inputs.scenario import Scenario
from usn_gpu.support import machine

# Peak bytes, rounded up from the measurements in docs/performance.md.
_PER_PERSON, _PER_HOUSED_PERSON, _PER_FRIENDSHIP = 48, 16, 16
_PER_TILE, _PER_TILE_AND_GROUP, _PER_LATTICE_CELL, _PER_LATTICE_CELL_AND_GROUP = 200, 120, 80, 20
_ANALYSIS_PER_PERSON, _ANALYSIS_PER_EDGE = 90, 50  # with communities
_FIXED = 32 << 20


def expected_friendships(scenario: Scenario) -> float:
    people = scenario.territory.people
    return min(scenario.config.friendship.mean_degree, people - 1) * people / 2


def peak_bytes(scenario: Scenario) -> float:
    territory, groups = scenario.territory, len(scenario.mixing_bands)
    rows, cols = territory.shape
    return (
        _FIXED
        + territory.people * (_PER_PERSON + (_PER_HOUSED_PERSON if scenario.roles else 0))
        + expected_friendships(scenario) * _PER_FRIENDSHIP
        + len(territory.residents) * (_PER_TILE + _PER_TILE_AND_GROUP * groups)
        + rows * cols * (_PER_LATTICE_CELL + _PER_LATTICE_CELL_AND_GROUP * groups)
    )


def peak_bytes_with_analysis(scenario: Scenario) -> float:
    people = scenario.territory.people
    edges = expected_friendships(scenario) + (people if scenario.roles else 0)
    return peak_bytes(scenario) + people * _ANALYSIS_PER_PERSON + edges * _ANALYSIS_PER_EDGE


def check_device_memory(scenario: Scenario, backend: Backend) -> None:
    territory, groups = scenario.territory, len(scenario.mixing_bands)
    cells = math.prod(territory.shape)
    # Padding doubles each side of the lattice.
    transform = 0 if prefers_direct((groups, len(territory.row)), cells) else 4 * groups * cells
    backend.check_room(territory.people, expected_friendships(scenario), transform)


def check_memory(scenario: Scenario, backend: Backend) -> None:
    check_device_memory(scenario, backend)
    check_host_memory(scenario, peak_bytes(scenario))


def check_host_memory(scenario: Scenario, needed: float) -> None:
    machine.check_memory(
        needed,
        f"{scenario.territory.people:,} people with {expected_friendships(scenario):,.0f} "
        "friendships",
        "Lower friendship.mean_degree, choose a smaller territory or larger tiles",
    )
