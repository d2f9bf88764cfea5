"""Each layer's hazard on each day. A chance p for a tie and day is the hazard -log(1 - p)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from usn_gpu.compute.outbreak import MULTIPLIER_BITS, ONE, OutbreakPlan
from usn_gpu.config.disease import EVERY_LAYER, Disease, Intervention

_CERTAIN = 32.0  # a hazard that no tie withstands
_WEEK, _WEEKEND = 7, (6, 0)  # day 1 is a Monday
_ROUNDING_MARGIN = 1 << 16  # well above the error of the kernels' logarithm


class Change(NamedTuple):
    """An intervention, once its days are known."""

    layers: tuple[str, ...]
    factor: float
    first_day: int
    until: int  # the first day without it

    @classmethod
    def of(cls, intervention: Intervention, first_day: int, last_day: int) -> "Change":
        until = intervention.until or first_day + (intervention.days or last_day + 1)
        until = max(min(until, last_day + 1), first_day)
        return cls(intervention.layer, intervention.factor, first_day, until)


def chance_by_layer(disease: Disease, layers: Sequence[str]) -> dict[str, float]:
    given = disease.transmission or {}
    return {name: given.get(name, given.get(EVERY_LAYER, 0.0)) for name in layers}


def usual_hazards(disease: Disease, layers: Sequence[str]) -> np.ndarray:
    chances = np.array(list(chance_by_layer(disease, layers).values()))
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-chances), _CERTAIN)


def _rows(names: Sequence[str], layers: Sequence[str]) -> np.ndarray:
    return np.array([EVERY_LAYER in names or layer in names for layer in layers])


def summed_hazards(
    disease: Disease, layers: Sequence[str], changes: Sequence[Change], last_day: int
) -> np.ndarray:
    """As OutbreakPlan has them."""
    daily = np.repeat(usual_hazards(disease, layers)[:, None], last_day + 1, axis=1)
    is_weekend = np.isin(np.arange(last_day + 1) % _WEEK, _WEEKEND)
    daily[np.ix_(_rows(disease.weekdays_only, layers), is_weekend)] = 0
    for change in changes:
        daily[_rows(change.layers, layers), change.first_day : change.until] *= change.factor
    whole = np.rint(np.minimum(daily, _CERTAIN) * ONE).astype(np.int64)
    return np.pad(np.cumsum(whole, axis=1), ((0, 0), (1, 0)))


def reach(disease: Disease, layers: Sequence[str], plan: OutbreakPlan) -> np.ndarray:
    """For each layer, the random number from which no tie can transmit, whatever is triggered."""
    most = usual_hazards(disease, layers) * (len(plan.infectious) - 1)
    for intervention in disease.interventions:
        most[_rows(intervention.layer, layers)] *= max(intervention.factor, 1)
    for multipliers in (plan.infectiousness, plan.susceptibility):
        most *= multipliers.max() / 2**MULTIPLIER_BITS if len(multipliers) else 1
    # A hazard is rounded to a unit, and the multipliers may enlarge that.
    chance = -np.expm1(-1.001 * most)
    return np.minimum(chance * ONE + _ROUNDING_MARGIN * (most > 0), ONE).astype(np.int64)
