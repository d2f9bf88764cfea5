"""Turning a disease into the tables that the kernels read."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from usn_gpu.compute.outbreak import (
    BRANCH,
    CERTAIN,
    NONE,
    ONE,
    PLAIN,
    VARIATION_BITS,
    YEARS,
    Model,
)
from usn_gpu.config.disease import Disease
from usn_gpu.config.disease_parts import Mark, State
from usn_gpu.config.disease_values import OFF_IN_SUM, REST, for_layer
from usn_gpu.errors import InputError
from usn_gpu.outbreaks import hazards, periods
from usn_gpu.outbreaks.course import Course
from usn_gpu.outbreaks.policies import Policies
from usn_gpu.outbreaks.rows import Rows, whole
from usn_gpu.outbreaks.town import Town
from usn_gpu.support import limits

FRIENDSHIP = "friendship"
_MOST_HAZARD_OF_STRANGERS = 10  # for a tie and day, which is as many attempts
_ROUNDING_MARGIN = 1 << 16  # well above the error of the kernels' logarithm


@lru_cache(maxsize=16)
def _variation(shape: float) -> np.ndarray:
    """Return the means of equal slices of a gamma law. Quantiles would lose its tail's weight."""
    from scipy.special import gammainc, gammaincinv

    slices = 1 << VARIATION_BITS
    mean_below = gammainc(shape + 1, gammaincinv(shape, np.arange(slices + 1) / slices))
    return whole(slices * np.diff(mean_below))


def _factors(parts: Sequence[State | Mark], key: str, layers: Sequence[str]) -> np.ndarray:
    """Return each one's factor on every layer, and then on imports, which are no contacts."""
    contacts = [[*(for_layer(part.contacts, name, 1) for name in layers), 1] for part in parts]
    return np.array(contacts, float) * np.array([getattr(part, key) for part in parts])[:, None]


class _Branches:
    """The ways on from every state."""

    def __init__(self, disease: Disease, course: Course, rows: Rows) -> None:
        self._rows = rows
        self._marks = disease.marks.values()
        self._course, self._laws = course, [np.array([ONE])]
        by_state = [list(self._of(name, state)) for name, state in course.states.items()]
        self.first = np.cumsum([0, *map(len, by_state)])
        self.records = np.array([branch for some in by_state for branch in some], BRANCH)
        self.dwell = np.concatenate(self._laws)

    def _of(self, name: str, state: State) -> Iterator[tuple[int, int, int, int]]:
        chances = {
            after: self._rows.chance(f"states.{name}.next.{after}", chance)
            for after, chance in (state.next or {}).items()
            if chance != REST
        }
        rest = [after for after in state.next or () if after not in chances]
        if chances:
            self._check_sum(name, chances, bool(rest))
        for after in (*chances, *rest):
            period, first = state.period(after), sum(map(len, self._laws))
            self._laws.append(periods.thresholds(period, state.least_days(period)))
            row = chances.get(after, NONE)
            yield self._course.number[after], row, first, first + len(self._laws[-1])

    def _check_sum(self, name: str, chances: dict[str, int], has_rest: bool) -> None:
        """Check what only the people show: chances from columns, and what marks make of them."""
        raised = [
            np.prod([max((mark.chance_of or {}).get(after, 1), 1) for mark in self._marks])
            for after in chances
        ]
        total = raised @ self._rows.values(list(chances.values())) / CERTAIN
        if total.max() > 1 + OFF_IN_SUM or (not has_rest and total.min() < 1 - OFF_IN_SUM):
            worst = total.max() if total.max() > 1 + OFF_IN_SUM else total.min()
            with_marks = ", with `chance_of`," * bool(max(raised) > 1)
            raise InputError(
                f"states.{name}.next: its chances{with_marks} add up to {worst:.4g} for some "
                f"people. Make that 1, or less with one state as the `{REST}`."
            )


def _dilution(town: Town, disease: Disease) -> tuple[np.ndarray, np.ndarray]:
    """Return each layer's column of degrees, and the factors for each degree."""
    powers = np.array([for_layer(disease.dilution, name, 0) for name in town.layers])
    pairs = zip(town.layers, powers, strict=True)
    degrees = np.array([town.degrees(name) if power else NONE for name, power in pairs])
    widest = max((town.highest(column) for column in degrees if column != NONE), default=0)
    return degrees, whole(np.maximum(np.arange(widest + 1.0), 1) ** -powers[:, None])


def _ceiling(gives: np.ndarray, takes: np.ndarray, switched: np.ndarray, states: int) -> np.ndarray:
    """Return the most that the factors of an attempt's day can come to, in each layer."""
    of_marks = np.maximum(gives[states:], 1).prod(0) * np.maximum(takes[states:], 1).prod(0)
    of_switches = np.append(np.maximum(switched.max(2), 1).prod(0), 1)
    ceiling = takes[:states].max(0) * of_marks * of_switches
    if max(ceiling.max(), gives.max()) > limits.MULTIPLIER:
        raise InputError(
            f"The factors of the states, marks and switches can multiply to over "
            f"{limits.MULTIPLIER:,}, which is the limit. Lower them, and raise `transmission`."
        )
    return np.ceil(ceiling[:-1] * PLAIN).astype(np.int64)


def compile_model(town: Town, disease: Disease, band: np.ndarray | None = None) -> Model:
    """Make the tables of a disease that has its `transmission`. `band` divides the counts by age.

    Its hazards are those without any intervention, since some begin only as the run decides.
    """
    course = Course(disease)
    layers = town.layers
    rows = Rows(town)
    parts: list[State | Mark] = [*course.states.values(), *disease.marks.values()]
    gives, takes = (_factors(parts, key, layers) for key in ("infectiousness", "susceptibility"))
    own_gives = rows.factor("infectiousness", disease.infectiousness)
    own_takes = rows.factor("susceptibility", disease.susceptibility)
    immune = rows.chance("immune", disease.immune) if disease.immune != 0 else NONE
    branches, policies = _Branches(disease, course, rows), Policies(town, disease, course, rows)
    ceiling = _ceiling(gives, takes, policies.switched, len(course.states))
    degrees, dilution = _dilution(town, disease)
    has_strangers = disease.strangers > 0 and FRIENDSHIP in layers
    octaves = 1 + ((int(ceiling.max()) - 1) // PLAIN).bit_length()
    processes = sum((0b11 if has_strangers else 0b01) << 2 * octave for octave in range(octaves))
    steering = [
        [(mark.chance_of or {}).get(name, 1) for name in course.states]
        for mark in disease.marks.values()
    ]
    is_thinned = (gives[len(course.states) :] != 1).any() or (policies.switched != 1).any()
    is_thinned = is_thinned or (takes[len(course.states) :] != 1).any()
    model = Model(
        horizon=disease.days + 1,
        layers=len(layers),
        states=len(course.states),
        marks=len(course.marks),
        switches=len(disease.switches),
        daily_rules=len(policies.quotas),
        bands=1 if band is None else int(band.max()) + 1,
        band=np.zeros(YEARS, np.int64) if band is None else band,
        by_person=rows.table(),
        summed=hazards.summed_hazards(disease, layers, []),
        gives=whole(gives),
        takes=whole(takes),
        ceiling=ceiling,
        own_gives=own_gives,
        own_takes=own_takes,
        most_takes=rows.highest(own_takes),
        variation=_variation(disease.dispersion) if disease.dispersion else whole([1]),
        is_varied=int(bool(disease.dispersion)),
        degrees=degrees,
        dilution=dilution,
        widest=dilution.shape[1],
        stranger_layer=layers.index(FRIENDSHIP) if has_strangers else NONE,
        strangers=round(disease.strangers * PLAIN),
        stand_ins=town.stand_ins(FRIENDSHIP) if has_strangers else NONE,
        processes=processes,
        is_sure=int(course.open == {"susceptible"} and not is_thinned),
        immune=immune,
        is_spent=np.array([name not in course.open for name in course.states], np.int64),
        is_infected=np.array([name in course.infected for name in course.states], np.int64),
        first_branch=branches.first,
        branches=branches.records,
        dwell=branches.dwell,
        steering=whole(steering).reshape(-1, len(course.states)),
        rules=policies.rules,
        first_rule=policies.first_rule,
        rounds=policies.rounds,
        quotas=policies.quotas,
        on_holders=policies.counted[0],
        on_entries=policies.counted[1],
        levels=policies.levels,
        switched=whole(policies.switched),
        stop_at=town.people + 1,
    )
    most = hazards.highest_hazards(disease, layers) * rows.highest(own_gives) / PLAIN
    most *= gives[: model.states, :-1].max(0) * model.most_takes / PLAIN * ceiling / PLAIN
    if has_strangers and most[model.stranger_layer] > _MOST_HAZARD_OF_STRANGERS:
        raise InputError(
            "strangers: with so high a chance in `friendship`, each tie would infect over "
            f"{_MOST_HAZARD_OF_STRANGERS} of them a day. Lower the chance, or remove `strangers`."
        )
    return model


def reach(town: Town, disease: Disease, model: Model) -> np.ndarray:
    """Return each layer's random number from which no tie can transmit or be traced.

    Only the plain form's ties have one number each. All others must be listed.
    """
    if disease.states or model.is_varied or model.processes != 1 or model.rules["layers"].any():
        return np.full(model.layers, ONE)
    days = model.branches["stop"][-1] - model.branches["first"][-1] - 1
    most = hazards.highest_hazards(disease, town.layers) * days * model.most_takes / PLAIN
    most *= Rows(town, model.by_person).highest(model.own_gives) / PLAIN
    # A hazard is rounded to a unit, and the multipliers may enlarge that.
    chance = -np.expm1(-1.001 * most)
    return np.minimum(chance * ONE + _ROUNDING_MARGIN * (most > 0), ONE).astype(np.int64)
