"""What a backend needs in order to run an outbreak, and what it gives back.

All is in whole numbers, so that both backends agree. docs/outbreaks.md explains the method.
"""

from typing import NamedTuple

import numpy as np

# A hazard of 1, and a chance of 1, in the units in which they are held.
ONE = 1 << 32
# A person's multiplier is held in units of 2**-MULTIPLIER_BITS.
MULTIPLIER_BITS = 20

# A claim says when and by whom someone would be infected. The least claim on a person wins.
# From its top, it holds the day, the moment within that day, the infector and the layer.
DAY_SHIFT, MOMENT_SHIFT, INFECTOR_SHIFT = 50, 37, 6
MOMENT_BITS = DAY_SHIFT - MOMENT_SHIFT
INFECTOR_MASK, LAYER_MASK = (1 << 31) - 1, (1 << INFECTOR_SHIFT) - 1
NEVER = np.iinfo(np.int64).max  # the claim on someone who is not infected
NEVER_DAY = NEVER >> DAY_SHIFT

# The rows of a course. Each counts the people who change their state at the end of a day.
INFECTIONS, ONSETS, RECOVERIES = range(3)

# log(1 + x) at 1,024 even steps from 0 to 1, between which the kernels interpolate.
LOGARITHMS = np.rint(np.log1p(np.arange(1025) / 1024) * ONE).astype(np.int64)


class OutbreakPlan(NamedTuple):
    """Every random choice of an outbreak is a word of one of its two keys."""

    summed: np.ndarray  # int64 (layers, days + 2): each layer's hazard over all days before this
    latent: np.ndarray  # int64: the chance of at most 0, 1, 2... days
    infectious: np.ndarray  # likewise
    infectiousness: np.ndarray  # int32 per person; empty if everyone's is 1
    susceptibility: np.ndarray  # likewise; 0 for the immune
    index_cases: np.ndarray  # int32
    tie_key: np.uint64
    period_key: np.uint64


class CaseTotals(NamedTuple):
    by_layer: np.ndarray  # index cases are in none
    by_age: np.ndarray  # in whole years
    people_by_age: np.ndarray
    by_tile: np.ndarray
    arrival: np.ndarray  # the first day of infection in each tile, or NEVER_DAY
    from_index_cases: np.ndarray  # one number: how many they infected

    @classmethod
    def within(cls, counts: np.ndarray, layers: int, ages: int, tiles: int) -> "CaseTotals":
        """The parts of one array, which is how the kernels write them."""
        return cls(*np.split(counts, np.cumsum([layers, ages, ages, tiles, tiles])))

    @staticmethod
    def room(layers: int, ages: int, tiles: int) -> np.ndarray:
        counts = np.zeros(layers + 2 * ages + 2 * tiles + 1, np.int64)
        CaseTotals.within(counts, layers, ages, tiles).arrival[:] = NEVER_DAY
        return counts


def infected_by_day(course: np.ndarray) -> np.ndarray:
    """Exposed or infectious, at the end of each day."""
    return np.cumsum(course[INFECTIONS] - course[RECOVERIES])
