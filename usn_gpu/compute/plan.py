"""What a backend needs in order to draw friendships. docs/model.md explains the method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Pairs likelier than this get a coin of their own; the rest come from Poisson candidates.
COIN_THRESHOLD = 0.25


class Blocks(NamedTuple):
    """Rectangles of pairs, each with its number of candidates.

    Candidates are numbered across blocks: block b owns those from ends[b - 1] to ends[b].
    """

    ends: np.ndarray  # int64
    ranges: np.ndarray  # int32 (blocks, 4): start and stop of one end's ids, then the other's
    rates: np.ndarray  # float64 (blocks, 3): scale, floor, span; no columns for sure blocks
    keys: tuple[int, int, int]  # random streams of one end, the other end and the thinning

    @property
    def candidates(self) -> int:
        return int(self.ends[-1]) if len(self.ends) else 0


class Coins(NamedTuple):
    """Rows of likely pairs: a person against a run of `partners`. Numbered as in Blocks."""

    ends: np.ndarray  # int64
    person: np.ndarray  # int32
    first_partner: np.ndarray  # int32, an index into partners
    rate: np.ndarray  # float64: scale times decay
    partners: np.ndarray  # int32
    key: int

    @property
    def candidates(self) -> int:
        return int(self.ends[-1]) if len(self.ends) else 0


@dataclass(frozen=True)
class SamplingPlan:
    """Every random choice of a friendship layer, short of drawing it."""

    fitness: np.ndarray  # float64 per person
    unit: float  # a power of two, of which every fitness is a whole multiple
    cumulative: np.ndarray  # int64, people + 1: fitness in units, summed from 0
    position: np.ndarray  # int32 per person
    decay: np.ndarray  # float64; two people's decay is decay[abs(difference of positions)]
    household: np.ndarray | None  # int32 per person, or None if everyone lives alone
    sure: Blocks  # candidates that are always kept
    doubtful: Blocks  # candidates that are thinned
    coins: Coins

    @property
    def candidates(self) -> int:
        return self.sure.candidates + self.doubtful.candidates + self.coins.candidates
