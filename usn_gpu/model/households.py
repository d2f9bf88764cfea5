"""Households by a heuristic that works on many tiles at once. docs/model.md states its rules."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from usn_gpu.compute import keys as packed
from usn_gpu.compute.chunks import expand_ranges, threaded, weighted_spans
from usn_gpu.compute.words import integers53, strides, uniforms
from usn_gpu.inputs.households import ROLES, TYPES, RoleTable
from usn_gpu.model import matching
from usn_gpu.model.people import People
from usn_gpu.model.streams import Stream, stream_keys

CHUNK = 1 << 16
SINGLE, LONE_PARENT, LONE_PARENTS_CHILD, PEER, PARENT, CHILD, VARIOUS, UNPLACED = range(len(ROLES))
# Ages are blurred by up to this many years either way before people are lined up.
_AGE_BLUR = 4
_STEPS_PER_YEAR = 16


@dataclass(frozen=True)
class Households:
    household: np.ndarray  # int32 per person, numbered in order of their first members
    role: np.ndarray  # int8 per person, an index into ROLES
    u: np.ndarray  # int32: every pair of housemates, sorted
    v: np.ndarray

    @classmethod
    def everyone_alone(cls, count: int) -> "Households":
        nobody = np.empty(0, np.int32)
        return cls(
            np.arange(count, dtype=np.int32), np.full(count, SINGLE, np.int8), nobody, nobody
        )


def _draw_index(shares: np.ndarray, quantile: np.ndarray) -> np.ndarray:
    cumulative = np.cumsum(shares)
    return np.searchsorted(cumulative / cumulative[-1], quantile, side="right")


class _District:
    """The people of a run of tiles while they form households.

    Every random word belongs to a person or a tile, so the cut into districts changes nothing.
    """

    def __init__(
        self, people: People, tiles: slice, roles: RoleTable, sizes: np.ndarray, keys: list[int]
    ) -> None:
        first, last = people.starts[:, tiles.start], people.starts[:, tiles.stop]
        self.ids = expand_ranges(first, last - first)
        self.tile = people.tile[self.ids].astype(np.int64) - tiles.start
        self.sizes, self.tile_count = sizes, tiles.stop - tiles.start
        role_key, blur_key, self.size_key, phase_key = keys
        self.phase = uniforms(phase_key, strides(np.arange(tiles.start, tiles.stop)))
        self.stride = strides(self.ids)
        age = people.age[self.ids]
        self.band = roles.bands.of(age)
        self.steps = (age * _STEPS_PER_YEAR).astype(np.int64)
        self.noise = integers53(blur_key, self.stride)
        self.band_edges = np.append(roles.bands.starts, 128) * _STEPS_PER_YEAR
        self.drawn = self._draw_roles(roles, uniforms(role_key, self.stride))
        self.role = np.where(self.drawn == SINGLE, SINGLE, UNPLACED).astype(np.int8)
        self.head = np.arange(len(self.ids))  # one member stands for each household

    def _draw_roles(self, roles: RoleTable, quantile: np.ndarray) -> np.ndarray:
        cumulative = np.cumsum(roles.shares, axis=1)
        drawn, band = np.zeros(len(quantile), np.int8), self.band.astype(np.intp)
        for threshold in (cumulative / cumulative[:, -1:]).T[:-1]:
            drawn += quantile >= threshold.take(band)
        return drawn

    def _with_role(self, role: int) -> np.ndarray:
        return np.flatnonzero(self.drawn == role)

    def _draw_sizes(self, kind: str, members: np.ndarray) -> np.ndarray:
        quantile = uniforms(self.size_key, self.stride[members])
        return _draw_index(self.sizes[TYPES.index(kind)], quantile)

    def _blurred(self, members: np.ndarray, noise_shift: int = 0) -> np.ndarray:
        reach = _AGE_BLUR * _STEPS_PER_YEAR
        return self.steps[members] + (self.noise[members] >> noise_shift & 2 * reach - 1) - reach

    def _oldest_first(self, members: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return matching.sort_within_tiles(self.tile[members], matching.ORDER_STEPS * 3 // 4 - steps)

    def _by_band_and_age(self, members: np.ndarray) -> np.ndarray:
        """Oldest first by blurred age, but never out of the order of the bands."""
        band = self.band[members]
        low, high = self.band_edges[band], self.band_edges[band + 1] - 1
        return members[self._oldest_first(members, np.clip(self._blurred(members, 16), low, high))]

    def pair_up(self, role: int) -> np.ndarray:
        """Make couples of those who drew this role, and return each couple's younger partner."""
        waiting, younger = self._with_role(role), []
        for age_of in (self._blurred, self.steps.take):  # exact ages give leftovers a second try
            waiting = waiting[self._oldest_first(waiting, age_of(waiting))]
            left = matching.pair_neighbours(self.tile[waiting], self.band[waiting])
            one, other = waiting[left], waiting[left + 1]
            head = np.where(self.steps[one] < self.steps[other], one, other)
            self.head[one] = self.head[other] = head
            self.role[one] = self.role[other] = PEER
            younger.append(head)
            waiting = waiting[self.role[waiting] == UNPLACED]
        return np.concatenate(younger)

    def _offer_places(
        self, heads: np.ndarray, wanted: np.ndarray, most: int, children: np.ndarray
    ) -> np.ndarray:
        """Adjust the families' wanted numbers of children to the children that each tile has."""
        tile = self.tile[heads]
        supply = np.bincount(self.tile[children], minlength=self.tile_count)
        surplus = np.bincount(tile, wanted, self.tile_count).astype(np.int64) - supply
        places = wanted + matching.apportion(most - wanted, tile, -surplus, self.phase)
        places -= matching.apportion(wanted - 1, tile, surplus, self.phase)
        spare_families = np.bincount(tile, minlength=self.tile_count) - supply
        return places - matching.apportion(np.ones_like(wanted), tile, spare_families, self.phase)

    def raise_children(
        self, heads: np.ndarray, kind: str, parent_role: int, child_role: int
    ) -> None:
        """Hand the oldest children to the oldest parents."""
        adults = 1 if kind == "single_parent" else 2
        most = int(np.flatnonzero(self.sizes[TYPES.index(kind)])[-1]) - adults
        heads = self._by_band_and_age(heads)
        children = self._by_band_and_age(self._with_role(child_role))
        places = self._offer_places(heads, self._draw_sizes(kind, heads) - adults, most, children)
        housed = np.zeros(len(heads), np.int64)
        for attempt in range(1 + most):
            family = np.arange(len(heads)).repeat(places)
            slot = matching.fill_slots(
                self.tile[children],
                self.band[children],
                self.tile[heads][family],
                self.band[heads][family],
            )
            placed, family = children[slot >= 0], family[slot[slot >= 0]]
            self.head[placed], self.role[placed] = heads[family], child_role
            housed += np.bincount(family, minlength=len(heads))
            children = children[slot < 0]
            # Children too old for the places on offer join the oldest families that have room.
            places = (housed < most).astype(np.int64)
            if not len(children) or (attempt and not len(placed)):
                break
        has_children = np.zeros(len(self.ids), bool)
        has_children[heads[housed > 0]] = True
        adults_drawn = self._with_role(parent_role)
        self.role[adults_drawn[has_children[self.head[adults_drawn]]]] = parent_role

    def gather_various(self) -> None:
        """Shuffle each tile's people of this role, and cut the line into households."""
        members = self._with_role(VARIOUS)
        shuffle = self.noise[members] & matching.ORDER_STEPS - 1
        members = members[matching.sort_within_tiles(self.tile[members], shuffle)]
        start = matching.run_starts(matching.firsts(self.tile[members]))
        ends = np.cumsum(np.append(0, self._draw_sizes("various", members)))
        # A tile's k-th person draws the size of its k-th household.
        position = ends[start] + np.arange(len(members)) - start
        is_first = matching.firsts(np.searchsorted(ends, position, side="right"))
        self.head[members] = members[matching.run_starts(is_first)]
        self.role[members[~(is_first & np.append(is_first[1:], True))]] = VARIOUS

    def cliques(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Everyone's id, the smallest id in their household, and the keys of housemate pairs."""
        keys = self.head << 32 | self.ids
        keys.sort()
        head, ids = (np.ascontiguousarray(half) for half in packed.halves(keys))
        is_first = matching.firsts(head)
        start = matching.run_starts(is_first)
        earlier_members = np.arange(len(ids)) - start
        partner = ids[expand_ranges(start, earlier_members)]
        return ids, ids[start], packed.pack(partner, ids.repeat(earlier_members))


def form_households(
    people: People,
    roles: RoleTable,
    sizes: np.ndarray,
    seed: int,
    threads: int,
    progress: Callable[[float], None],
) -> Households:
    keys = stream_keys(seed, Stream.HOUSEHOLDS, 4)
    first_member, role = np.empty(len(people), np.int32), np.empty(len(people), np.int8)

    def settle(tiles: slice) -> np.ndarray:
        district = _District(people, tiles, roles, sizes, keys)
        district.pair_up(PEER)
        district.raise_children(district.pair_up(PARENT), "two_parents", PARENT, CHILD)
        lone_parents = np.flatnonzero(district.drawn == LONE_PARENT)
        district.raise_children(lone_parents, "single_parent", LONE_PARENT, LONE_PARENTS_CHILD)
        district.gather_various()
        ids, smallest, pairs = district.cliques()
        first_member[ids], role[district.ids] = smallest, district.role
        return pairs

    districts = weighted_spans(np.diff(people.starts).sum(axis=0), CHUNK)
    pieces = []
    for pairs in threaded(settle, districts, threads):
        pieces.append(pairs)
        progress(len(pieces) / len(districts))
    pairs = np.concatenate(pieces)
    del pieces
    packed.sort(pairs, threads)
    number = np.cumsum(first_member == np.arange(len(people), dtype=np.int32), dtype=np.int32) - 1
    u, v = (np.ascontiguousarray(half) for half in packed.halves(pairs))
    return Households(number[first_member], role, u, v)
