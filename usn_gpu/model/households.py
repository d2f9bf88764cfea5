"""Households as cliques, whichever method formed them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from usn_gpu.model.loops import households as loops
from usn_gpu.scenario.bands import Bands
from usn_gpu.scenario.households import TABLE_ROLES, TYPE_OF_ROLE, TYPES, RoleTable

_ROLE_BANDS = Bands((0, 15, 25, 35, 50, 65), None)


class Housing(NamedTuple):
    """Who lives with whom, by person."""

    label: np.ndarray  # int32, below the number of people, and equal among housemates
    role: np.ndarray  # int8, an index into ROLES


class HouseholdLaws(NamedTuple):
    roles: RoleTable  # Pr[role | age band]
    sizes: np.ndarray  # Pr[size | type]


@dataclass(frozen=True)
class Households:
    household: np.ndarray  # int32 per person, numbered in order of their first members
    role: np.ndarray  # int8 per person, an index into ROLES
    u: np.ndarray  # int32: every pair of housemates, sorted
    v: np.ndarray

    @classmethod
    def everyone_alone(cls, count: int) -> "Households":
        nobody = np.empty(0, np.int32)
        return cls(np.arange(count, dtype=np.int32), np.zeros(count, np.int8), nobody, nobody)

    @classmethod
    def of(cls, housing: Housing) -> "Households":
        label, role = housing
        following, household = np.empty_like(label), np.empty_like(label)
        pairs = loops.chain(label, np.zeros((len(label), 2), np.int32), following, household)
        u, v = np.empty(pairs, np.int32), np.empty(pairs, np.int32)
        loops.write_cliques(following, household, u, v)
        return cls(household, role, u, v)


def tabulate(
    household: np.ndarray, weight: np.ndarray | None, age: np.ndarray, role: np.ndarray
) -> HouseholdLaws:
    """`weight` is by household, and the other arrays are by member."""
    size = np.bincount(household).astype(np.int32)
    shape = len(_ROLE_BANDS), len(TABLE_ROLES), int(size.max()) + 1
    kind = (_ROLE_BANDS.of(age) * np.int32(shape[1]) + role) * shape[2] + size.take(household)
    by_member = None if weight is None else weight[household]
    members = np.bincount(kind, by_member, math.prod(shape)).reshape(shape)
    of_type = np.arange(len(TYPES))[:, None] == TYPE_OF_ROLE[: shape[1]]
    homes = np.einsum("tr,brs->ts", of_type, members) / np.maximum(np.arange(shape[2]), 1)
    roles, sizes = (
        np.round(sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-200), 6)
        for sums in (members.sum(axis=2), homes)
    )
    return HouseholdLaws(RoleTable(_ROLE_BANDS, roles), sizes)
