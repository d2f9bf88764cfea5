"""Households as cliques, whichever method formed them."""

import math
from dataclasses import dataclass

import numpy as np

from usn_gpu.compute.jit import at, compiled, prefetch
from usn_gpu.inputs.bands import Bands
from usn_gpu.inputs.households import TABLE_ROLES, TYPE_OF_ROLE, TYPES, RoleTable

_ROLE_BANDS = Bands((0, 15, 25, 35, 50, 65), None)
_AHEAD = 16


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
    def from_labels(cls, label: np.ndarray, role: np.ndarray) -> "Households":
        """`label` is int32, below the number of people, and equal among housemates."""
        following, household = np.empty_like(label), np.empty_like(label)
        pairs = _chain(label, np.zeros((len(label), 2), np.int32), following, household)
        u, v = np.empty(pairs, np.int32), np.empty(pairs, np.int32)
        _write_cliques(following, household, u, v)
        return cls(household, role, u, v)


def tabulate(
    household: np.ndarray, weight: np.ndarray | None, age: np.ndarray, role: np.ndarray
) -> tuple[RoleTable, np.ndarray]:
    """Pr[role | age band] and Pr[size | type] of weighted households. The rest is by member."""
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
    return RoleTable(_ROLE_BANDS, roles), sizes


@compiled
def _chain(
    label: np.ndarray, seen: np.ndarray, following: np.ndarray, household: np.ndarray
) -> int:
    """Give each person their next housemate, or 0, and no household yet. Count the pairs."""
    pairs = 0
    for person in range(len(label) - 1, -1, -1):
        prefetch(seen, 2 * np.int64(label[at(max(person - _AHEAD, 0))]))
        own = at(label[at(person)])
        following[at(person)], household[at(person)] = seen[own, 0], -1
        pairs += seen[own, 1]
        seen[own, 0], seen[own, 1] = person, seen[own, 1] + 1
    return pairs


@compiled
def _write_cliques(
    following: np.ndarray, household: np.ndarray, u: np.ndarray, v: np.ndarray
) -> None:
    count = filled = 0
    for person in range(len(following)):
        coming = following[at(min(person + _AHEAD, len(following) - 1))]
        prefetch(following, coming)
        prefetch(household, coming)
        is_first = household[person] < 0
        own = household[person] = count if is_first else household[person]
        count, other = count + is_first, following[person]
        while other:
            u[at(filled)], v[at(filled)], household[at(other)] = person, other, own
            filled, other = filled + 1, following[at(other)]
