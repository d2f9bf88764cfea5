"""Scaling all layers' hazards alike, so that a disease has its `r0` on one network.

R0 is measured in many small outbreaks, each from one person at random, as the cases of two
generations over those of the two before. An index case's own offspring would not do: it lacks the
extra ties of someone who was reached through a tie, and all its housemates are still susceptible.
"""

import math
from contextlib import suppress

import numpy as np

from usn_gpu.compute.outbreak import ONE, Model
from usn_gpu.config.disease import Disease
from usn_gpu.config.disease_values import EVERY_LAYER
from usn_gpu.errors import InputError
from usn_gpu.outbreaks import hazards
from usn_gpu.outbreaks.model import compile_model
from usn_gpu.outbreaks.start import keys_of
from usn_gpu.outbreaks.town import Town
from usn_gpu.support import limits

_SEED = 0  # the same luck at every scale and for every run, so that the result repeats
_CASES, _FEWEST_TRIALS, _MOST_TRIALS = 40_000, 1_000, 40_000  # cases in the last generation but one
_PILOT_SHARE, _PILOT_MISS, _FINAL_MISS = 0.1, 0.03, 0.04
_MOST_STEPS, _LONGEST_STEP, _USUAL_SLOPE = 25, 1.5, 0.85  # in logarithms
_LARGEST_SHARE_INFECTED = 0.01  # of the people, in the last generation that is counted
# With `states`, a trial follows only as many of a generation as have about so many children.
_CHILDREN_FOLLOWED, _FEWEST_PARENTS = 30, 2
_DIGITS = 4
_OF_THE_RUN = ("name", "index_cases", "days", "immune", "interventions", "start", "season")
_OF_THE_RUN += ("imports", "marks", "rules", "switches")  # type: ignore[assignment]


def what_decides(disease: Disease) -> str:
    """Spell all that a calibration depends on. Diseases that agree in this share one."""
    return disease.model_dump_json(exclude=set(_OF_THE_RUN))


def unscaled_chances(disease: Disease) -> dict[str, float]:
    """Return the chances that an `r0` scales: the disease's own, or one for all layers."""
    return disease.transmission or {EVERY_LAYER: 0.01}


def is_too_small(people: int, r0: float) -> bool:
    """Say whether the plain form's fewest generations would use up a place."""
    return r0**3 > _LARGEST_SHARE_INFECTED * people


def _days_of_spreading(model: Model) -> float:
    """Return roughly how long an infection transmits: the longest mean stay that does."""
    spans = zip(model.first_branch, model.first_branch[1:], model.gives[:, -1], strict=False)
    laws = [
        branch for first, stop, gives in spans if gives for branch in model.branches[first:stop]
    ]
    means = (np.sum(1 - model.dwell[law["first"] : law["stop"]] / ONE) for law in laws)
    return max(means, default=model.horizon)


class _Trials:
    def __init__(self, town: Town, threads: int, disease: Disease, r0: float, deepest: int) -> None:
        self._town, self._r0, self._layers = town, r0, town.layers
        alone = {key: Disease.model_fields[key].default for key in _OF_THE_RUN}
        alone["days"] = limits.PERIOD_DAYS + 14  # a stay may begin on any day of the first week
        alone["transmission"] = unscaled_chances(disease)
        self._disease = disease.model_copy(update=alone)
        self._model = compile_model(town, self._disease)._replace(is_sure=1)
        self._contagion = town.on_host(threads)
        self._hazards = hazards.usual_hazards(self._disease, self._layers)
        most = _LARGEST_SHARE_INFECTED * town.people
        self._depth = min(next((depth for depth in (5, 4) if r0**depth <= most), 3), deepest)
        self._parents = town.people
        if disease.states:
            self._depth = deepest
            self._parents = max(round(_CHILDREN_FOLLOWED / r0), _FEWEST_PARENTS)
        last_parents = min(r0 ** (self._depth - 1), self._parents)
        self.count = int(np.clip(_CASES / last_parents, _FEWEST_TRIALS, _MOST_TRIALS))

    def first_guess(self) -> float:
        """Return the logarithm of the scale at which an average person would infect r0 others."""
        record = self._town.record
        degrees = [2 * len(u) / len(record) for u, _ in record.layers.values()]
        days = _days_of_spreading(self._model)
        return math.log(self._r0 / max(days * (self._hazards @ degrees), 1e-9))

    def scaled(self, logarithm: float) -> Disease:
        chances = -np.expm1(-math.exp(logarithm) * self._hazards)
        rounded = (float(f"{chance:.{_DIGITS}g}") for chance in chances)
        return self._disease.model_copy(
            update={"transmission": dict(zip(self._layers, rounded, strict=True))}
        )

    def miss(self, logarithm: float, trials: int) -> float:
        """Return the logarithm of the measured R0 over the wanted one."""
        summed = hazards.summed_hazards(self.scaled(logarithm), self._layers, [])
        model, keys = self._model._replace(summed=summed), np.array(keys_of(_SEED), np.uint64)
        sizes = self._contagion.generations(
            self._town.place, model, keys, trials, self._depth, self._parents
        )
        return math.log(max(sizes[-2:].sum() / max(sizes[-3:-1].sum(), 1), 0.01) / self._r0)


def _search(trials: _Trials, r0: float) -> dict[str, float] | None:
    """Take secant steps: on a few trials until it is near, and then on all."""
    logarithm = trials.first_guess()
    slope = _USUAL_SLOPE
    highest = -math.inf
    for count, tolerated in (
        (int(_PILOT_SHARE * trials.count), _PILOT_MISS),
        (trials.count, _FINAL_MISS),
    ):
        before = None
        for _ in range(_MOST_STEPS):
            miss = trials.miss(logarithm, count)
            if before and abs(logarithm - before[0]) > 1e-3:
                slope = float(np.clip((miss - before[1]) / (logarithm - before[0]), 0.1, 2))
            before = (logarithm, miss)
            highest = max(highest, miss)
            logarithm -= float(np.clip(miss / slope, -_LONGEST_STEP, _LONGEST_STEP))
            if abs(miss) < tolerated:
                break
    if abs(miss) >= _FINAL_MISS and highest > 0:
        raise InputError(
            f"r0: too few cases follow each other here to measure {r0:g}. Raise it, or give "
            "`transmission` alone."
        )
    if abs(miss) >= _FINAL_MISS:
        raise InputError(
            f"r0: no scaling of these layers gives {r0:g} on this network; the highest "
            f"that was found is {r0 * math.exp(highest):.2g}. Lower it, give more "
            "layers a `transmission` above 0, or use a network with more people or ties."
        )
    return trials.scaled(logarithm).transmission


def calibrated(town: Town, disease: Disease, threads: int) -> Disease:
    """Return the disease with the chances that give its `r0`. This is the CPU's work."""
    if (r0 := disease.r0) is None:
        return disease

    def search() -> dict[str, float] | None:
        if r0 < 1:  # its chains may all end before their fifth generation
            with suppress(InputError):
                return _search(_Trials(town, threads, disease, r0, deepest=5), r0)
        return _search(_Trials(town, threads, disease, r0, deepest=5 if r0 >= 1 else 3), r0)

    return disease.model_copy(
        update={"transmission": town.models.get(what_decides(disease), search)}
    )
