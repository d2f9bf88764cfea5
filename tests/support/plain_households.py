"""The paper's households in plain NumPy, as the judge of the compiled loops."""

import numpy as np

from usn_gpu.compute.chunks import expand_ranges
from usn_gpu.compute.words import integers53, strides, uniforms
from usn_gpu.model.streams import Stream, stream_keys
from usn_gpu.scenario.households import TYPES

SINGLE, LONE_PARENT, LONE_PARENTS_CHILD, PEER, PARENT, CHILD, VARIOUS, UNPLACED = range(8)
_AGE_BLUR, _STEPS_PER_YEAR = 4, 16
ORDER_STEPS = 1 << 12
_BANDS = 256


def sort_within_tiles(tile: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The stable permutation that sorts by tile, then by an order below ORDER_STEPS."""
    keys = (tile * ORDER_STEPS + order) << 31 | np.arange(len(tile))
    keys.sort()
    return keys & (2**31 - 1)


def run_starts(is_first: np.ndarray) -> np.ndarray:
    """For each element, the index at which its run begins."""
    return np.maximum.accumulate(np.where(is_first, np.arange(len(is_first)), 0))


def firsts(values: np.ndarray) -> np.ndarray:
    """Whether each element differs from the one before."""
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return is_first


def pair_neighbours(tile: np.ndarray, band: np.ndarray) -> np.ndarray:
    """The indices i paired with i + 1: neighbours in one tile, at most one band apart."""
    breaks = firsts(tile)
    breaks[1:] |= np.abs(np.diff(band)) > 1
    return np.flatnonzero((np.arange(len(tile)) - run_starts(breaks)) & 1) - 1


def apportion(
    room: np.ndarray, tile: np.ndarray, wanted: np.ndarray, phase: np.ndarray
) -> np.ndarray:
    """Spread each tile's `wanted` units evenly over its elements' room, as far as that goes.

    `phase`, in [0, 1) for each tile, shifts the pattern so that no position is favoured.
    """
    total = np.bincount(tile, room, len(wanted)).astype(np.int64)
    wanted = np.clip(wanted, 0, total)[tile]
    reached = np.cumsum(room) - (np.cumsum(total) - total)[tile]
    shift, divisor = (phase * total).astype(np.int64)[tile], np.maximum(total, 1)[tile]
    return (reached * wanted + shift) // divisor - ((reached - room) * wanted + shift) // divisor


def fill_slots(
    child_tile: np.ndarray, child_band: np.ndarray, slot_tile: np.ndarray, slot_band: np.ndarray
) -> np.ndarray:
    """Give each child, oldest first, the oldest free slot of a higher band in its tile, or -1.

    If child k may take the first limit[k] slots, the number taken after it is
    min(taken[k - 1] + 1, limit[k]), which unrolls into a running minimum.
    """
    slot_keys = slot_tile * _BANDS + (_BANDS - 1 - slot_band.astype(np.int64))
    first_slot = np.searchsorted(slot_keys, child_tile * _BANDS)
    child_keys = child_tile * _BANDS + (_BANDS - 1 - child_band.astype(np.int64))
    limit = np.searchsorted(slot_keys, child_keys) - first_slot
    is_first = firsts(child_tile)
    rank = np.arange(1, len(child_tile) + 1) - run_starts(is_first)
    restart = child_tile << 33  # makes the running minimum begin anew in each tile
    taken = rank + np.minimum(np.minimum.accumulate(limit - rank - restart) + restart, 0)
    before = np.where(is_first, 0, np.roll(taken, 1))
    return np.where(taken > before, first_slot + taken - 1, -1)


def _draw_index(shares: np.ndarray, quantile: np.ndarray) -> np.ndarray:
    cumulative = np.cumsum(shares)
    return np.searchsorted(cumulative / cumulative[-1], quantile, side="right")


class _District:
    """The people of a run of tiles while they form households.

    Every random word belongs to a person or a tile, so the cut into districts changes nothing.
    """

    def __init__(self, people, tiles, roles, sizes, keys) -> None:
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

    def _draw_roles(self, roles, quantile: np.ndarray) -> np.ndarray:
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
        return sort_within_tiles(self.tile[members], ORDER_STEPS * 3 // 4 - steps)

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
            left = pair_neighbours(self.tile[waiting], self.band[waiting])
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
        places = wanted + apportion(most - wanted, tile, -surplus, self.phase)
        places -= apportion(wanted - 1, tile, surplus, self.phase)
        spare_families = np.bincount(tile, minlength=self.tile_count) - supply
        return places - apportion(np.ones_like(wanted), tile, spare_families, self.phase)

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
            slot = fill_slots(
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
        shuffle = self.noise[members] & ORDER_STEPS - 1
        members = members[sort_within_tiles(self.tile[members], shuffle)]
        start = run_starts(firsts(self.tile[members]))
        ends = np.cumsum(np.append(0, self._draw_sizes("various", members)))
        # A tile's k-th person draws the size of its k-th household.
        position = ends[start] + np.arange(len(members)) - start
        is_first = firsts(np.searchsorted(ends, position, side="right"))
        self.head[members] = members[run_starts(is_first)]
        self.role[members[~(is_first & np.append(is_first[1:], True))]] = VARIOUS


def form_households(people, roles, sizes, seed):
    """Everyone's household, numbered by first members, and role."""
    tiles = slice(0, people.starts.shape[1] - 1)
    district = _District(people, tiles, roles, sizes, stream_keys(seed, Stream.HOUSEHOLDS, 4))
    district.pair_up(PEER)
    district.raise_children(district.pair_up(PARENT), "two_parents", PARENT, CHILD)
    lone_parents = np.flatnonzero(district.drawn == LONE_PARENT)
    district.raise_children(lone_parents, "single_parent", LONE_PARENT, LONE_PARENTS_CHILD)
    district.gather_various()
    _, first, label = np.unique(district.head, return_index=True, return_inverse=True)
    return np.unique(first[label], return_inverse=True)[1], district.role
