"""What the ties of each layer are drawn to meet, once the people and their sites are known."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from usn_gpu.generation.layers import Layer, further_layers
from usn_gpu.generation.population import Population
from usn_gpu.model import rest
from usn_gpu.model.sites import TieChances, tie_chances
from usn_gpu.record.manifest import WEEKLY_SHARES
from usn_gpu.scenario import Scenario


class FriendshipTargets(NamedTuple):
    scenario: Scenario  # with the matrix and the mean degree of the friendships alone
    rest: rest.Rest | None


def chances_of(layer: Layer, population: Population) -> TieChances:
    sites = population.sites[layer.name]
    is_undivided = not sites.targets and len(sites.group_size) == len(sites.tile)  # a user's own
    return tie_chances(sites, layer.kind.mean_degree, 1 if is_undivided else layer.kind.inside)


def friendship_targets(scenario: Scenario, population: Population) -> FriendshipTargets:
    settings, total = scenario.config.friendship, scenario.contacts
    if total is None or not settings.takes_the_rest:
        return FriendshipTargets(scenario, None)
    people, bands = population.people, len(total.bands)
    band = people.by_id(people.group)
    taken = rest.household_ends(population.households, band, bands)
    for layer in further_layers(scenario.config):
        ends = rest.site_ends(
            population.sites[layer.name], chances_of(layer, population), band, bands
        )
        taken += WEEKLY_SHARES.get(layer.name, 1) * ends
    left = rest.rest_of(total, np.bincount(band, minlength=bands), taken)
    mean_degree = left.mean_degree if settings.mean_degree == "contacts" else scenario.mean_degree
    return FriendshipTargets(replace(scenario, contacts=left.matrix, mean_degree=mean_degree), left)
