"""Faults of a disease that lie between its keys, or between it and a network.

They are sought in the settings as written, so that they can be listed with the faults of form.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeVar

from pydantic import ValidationError

from usn_gpu.config.disease import ChosenCases
from usn_gpu.config.disease_parts import HAS_MARK, Mark, Part, Rule, State, Switch
from usn_gpu.config.disease_values import EVERY_LAYER, OFF_IN_SUM, REST, Period
from usn_gpu.errors import InputError, some, suggest
from usn_gpu.outbreaks.columns import BY_PERSON, DEGREE, without_divisor
from usn_gpu.outbreaks.course import BUILT_IN, FIRST_STATE, reachable
from usn_gpu.outbreaks.policies import as_people
from usn_gpu.record.core import NO_AGES, NO_PLACES, USUAL_LAYERS, Record
from usn_gpu.record.values import no_such_column
from usn_gpu.scenario.band_labels import configured_bands, parse_band
from usn_gpu.support import limits
from usn_gpu.support.types import Settings, Unchecked

Kind = TypeVar("Kind", bound=Part)
NAMED = {"states": limits.STATES, "marks": limits.MARKS, "rules": limits.RULES}
NAMED |= {"switches": limits.SWITCHES}
PLAIN_FORM = ("latent_days", "infectious_days")
_PLAIN_STATES = (FIRST_STATE, "infectious", "recovered")
_TAKEN = {*BUILT_IN, "day", "date", "new", "seed", "mean", "sd", REST, EVERY_LAYER}


class NetworkFacts(NamedTuple):
    """What a disease must know of the network that it runs on."""

    layers: Sequence[str]
    people: int
    columns: Collection[str]  # of its people and of its tiles
    counts_weekdays: bool  # whether its contacts add up only if school and work rest at weekends
    has_ages: bool = True
    has_places: bool = True
    is_final: bool = True  # or else a sweep's `prepare` may yet add layers and columns

    @classmethod
    def of(cls, record: Record) -> "NetworkFacts":
        return cls(
            list(record.layers),
            len(record),
            record.column_names,
            counts_weekdays=record.weekly_weights(None) is not None,
            has_ages=record.has_ages,
            has_places=record.territory is not None,
        )

    def before_changes(self) -> "NetworkFacts":
        """Return what can be known of a network that a user's function will change."""
        layers = dict.fromkeys([*self.layers, *USUAL_LAYERS])
        return self._replace(layers=list(layers), is_final=False)


ANY_NETWORK = NetworkFacts((), limits.PEOPLE, (), counts_weekdays=False).before_changes()


def mapping_at(settings: Unchecked, key: str) -> Settings:
    """Return what a key holds, or nothing if that is not a mapping."""
    value = settings.get(key) if isinstance(settings, dict) else None
    return value if isinstance(value, dict) else {}


def places_of_layers(settings: Settings) -> Iterator[tuple[str, Settings, str]]:
    """Yield each key that names layers: dotted, and as the mapping that has it and its name."""
    owners = [("", settings, name) for name in ("transmission", "weekdays_only", "dilution")]
    if isinstance(interventions := settings.get("interventions"), list):
        owners += [(f"interventions.{i}.", item, "layer") for i, item in enumerate(interventions)]
    for section, key in (("states", "contacts"), ("marks", "contacts"), ("rules", "ties")):
        named = mapping_at(settings, section).items()
        owners += [(f"{section}.{name}.", part, key) for name, part in named]
    for prefix, owner, key in owners:
        names = owner.get(key) if isinstance(owner, dict) else None
        is_one_name = isinstance(names, str) and key in ("weekdays_only", "layer", "ties")
        if is_one_name or isinstance(names, dict | list):
            yield prefix + key, owner, key


def _is_nearly_no_days(period: Period) -> bool:
    return period["mean"] < 0.1 if "mean" in period else period.get("0", 0) > 0.9


def _loop(links: Mapping[str, Iterable[str]]) -> str | None:
    try:
        TopologicalSorter(links).prepare()
    except CycleError as error:
        return " to ".join(reversed(error.args[1]))
    return None


def _unknown(key: str, what: str, name: object, known: Collection[str]) -> Iterator[str]:
    if name not in known:
        choice = f"Choose from: {some(known, 30)}." if known else "The disease has none."
        yield f"{key}: there is no {what} '{name}'.{suggest(name, known)} {choice}"


class Checks:
    def __init__(self, settings: Settings, host: NetworkFacts, context: Settings) -> None:
        self._settings, self._host, self._context = settings, host, context
        self._names = {section: [*map(str, mapping_at(settings, section))] for section in NAMED}
        self._own_states = self._names["states"] or list(_PLAIN_STATES)
        self._marks = self._names["marks"]
        self._states, self._rules = self._valid("states", State), self._valid("rules", Rule)

    def _valid(self, section: str, kind: type[Kind]) -> dict[str, Kind]:
        """Return the parts that have their proper form. The others' faults are listed anyway."""
        parts = {}
        for name, given in mapping_at(self._settings, section).items():
            with suppress(ValidationError):
                parts[str(name)] = kind.model_validate(given, context=self._context)
        return parts

    def faults(self) -> list[str]:
        checks = (self._of_form, self._of_layers, self._of_cases, self._of_names, self._of_states)
        checks += (self._of_marks, self._of_rules, self._of_switches)  # type: ignore[assignment]
        return [fault for check in checks for fault in check()]

    def _column(self, key: str, name: str) -> Iterator[str]:
        known = self._host.columns
        if self._host.is_final and name not in known and without_divisor(name) not in known:
            yield f"{key}: {no_such_column(name, known)}"

    def _ages(self, key: str) -> Iterator[str]:
        if self._host.is_final and not self._host.has_ages:
            yield f"{key}: it {NO_AGES}"

    def _by_person(self, key: str, given: Unchecked) -> Iterator[str]:
        if isinstance(given, str):
            yield from self._column(key, given)
        elif isinstance(given, dict) and given:
            yield from self._ages(key)
            try:
                configured_bands([str(band) for band in given], key)
            except InputError as error:
                yield str(error)

    def _only(self, key: str, only: Mapping[str, list[Unchecked]] | None) -> Iterator[str]:
        for name, values in (only or {}).items():
            if name == HAS_MARK and key.startswith("rules"):
                for mark in values:
                    yield from _unknown(f"{key}.{name}", "mark", mark, self._marks)
            elif name != "age":
                yield from self._column(key, name)
            elif wrong := [value for value in values if not parse_band(str(value))]:
                yield f"{key}.age: '{wrong[0]}' is not an age band. Write 0-17 or 65+."
            else:
                yield from self._ages(f"{key}.age")

    def _of_form(self) -> Iterator[str]:
        settings = self._settings
        if settings.get("transmission") is None and settings.get("r0") is None:
            yield "transmission: is missing. Give it, or `r0`."
        if not settings.get("states") and settings.get("infectious_days") is None:
            yield "infectious_days: is missing. Add it, or `states`."
        for key in PLAIN_FORM:
            if settings.get("states") and settings.get(key) is not None:
                yield f"{key}: cannot stand beside `states`, which have their own days. Remove it."
        for key in BY_PERSON:
            yield from self._by_person(key, settings.get(key))

    def _of_layers(self) -> Iterator[str]:
        if not self._host.is_final:
            return
        layers = self._host.layers
        transmission = self._settings.get("transmission")
        for key, owner, last in places_of_layers(self._settings):
            for name in [owner[last]] if isinstance(owner[last], str) else owner[last]:
                if name not in (EVERY_LAYER, *layers):
                    yield (
                        f"{key}: the network has no layer '{name}'.{suggest(name, layers)} "
                        f"Its layers: {', '.join(layers)}."
                    )
        named = transmission if isinstance(transmission, dict) else [EVERY_LAYER]
        if EVERY_LAYER not in named and (missing := [x for x in layers if x not in named]):
            yield (
                f"transmission: lacks {', '.join(missing)}. Give each layer a chance, 0 if need "
                f"be; `{EVERY_LAYER}` stands for those that are not named."
            )
        if self._settings.get("strangers") and "friendship" not in layers:
            yield "strangers: they stand in for friends, and the network has none. Remove it."
        elif self._settings.get("strangers"):
            yield from self._ages("strangers")
            if not self._host.has_places:
                yield f"strangers: it {NO_PLACES}"

    def _of_cases(self) -> Iterator[str]:
        cases = self._settings.get("index_cases")
        people = self._host.people
        if isinstance(cases, dict):
            with suppress(ValidationError):
                yield from self._only("index_cases.only", ChosenCases.model_validate(cases).only)
            cases = cases.get("count")
        if isinstance(cases, list) and (
            ids := [i for i in cases if type(i) is int and i >= people]
        ):
            yield f"index_cases: nobody has the id {ids[0]}. Ids go from 0 to {people - 1:,}."
        elif isinstance(cases, int | float) and cases > people:
            yield f"index_cases: {cases:,} are more than the {people:,} people. Give fewer."
        elif cases in (0, "0") and not self._settings.get("imports"):
            yield "index_cases: with none, and no `imports`, nobody is infected. Give a count."
        imports = self._settings.get("imports")
        for rate in imports.values() if isinstance(imports, dict) else [imports]:
            if isinstance(rate, int | float) and rate > people:
                yield f"imports: {rate:,} a day are more than the {people:,} people. Give fewer."

    def _of_names(self) -> Iterator[str]:
        for section, names in self._names.items():
            if len(names) > NAMED[section]:
                yield f"{section}: {len(names)} pass the limit of {NAMED[section]}. Give fewer."
            for name in names:
                is_column = section in ("states", "marks")
                is_state = section == "marks" and name in (*self._own_states, "infectious")
                if not name.replace("-", "_").isidentifier() or (is_column and "-" in name):
                    yield f"{section}.{name}: a name is letters, digits and _. Rename it."
                elif is_state or (is_column and (name in _TAKEN or name.startswith("new_"))):
                    yield f"{section}.{name}: that name is taken. Rename it."

    def _of_states(self) -> Iterator[str]:
        states, known = self._states, [*self._own_states, *BUILT_IN]
        if FIRST_STATE not in self._own_states:
            yield f"states: lacks `{FIRST_STATE}`, to which an infection leads. Add it."
        transmitting = {name for name, state in states.items() if state.infectiousness}
        if "infectious" in self._names["states"] and transmitting - {"infectious"}:
            yield "states.infectious: that name is for all who transmit. Rename it."
        if states and len(states) == len(self._own_states) and not transmitting:
            yield "states: none of them transmits. Give one an `infectiousness`, such as 1."
        for name, state in states.items():
            key, branches = f"states.{name}.next", state.next or {}
            chances = [chance for chance in branches.values() if chance != REST]
            for after, chance in branches.items():
                yield from _unknown(key, "state", after, known)
                yield from self._by_person(f"{key}.{after}", None if chance == REST else chance)
            if chances and all(isinstance(chance, float) for chance in chances):
                total = sum(chance for chance in chances if isinstance(chance, float))
                is_short = total < 1 - OFF_IN_SUM and len(chances) == len(branches)
                if is_short or total > 1 + OFF_IN_SUM:
                    yield (
                        f"{key}: its chances add up to {total:g}. Make that 1, or less with one "
                        f"state as the `{REST}`."
                    )
        at_once = {
            name: [after for after in state.next or () if _is_nearly_no_days(state.period(after))]
            for name, state in states.items()
        }
        if loop := _loop(at_once):
            yield f"states: {loop} is a loop of no days. Give one of them a day or more."

    def _of_marks(self) -> Iterator[str]:
        for name, mark in self._valid("marks", Mark).items():
            key = f"marks.{name}.chance_of"
            for after in mark.chance_of or ():
                yield from _unknown(key, "state", after, [*self._own_states, *BUILT_IN])
                nexts = [state.next or {} for state in self._states.values()]
                by_chance = [each for each in nexts if each.get(after, REST) != REST]
                lacks_rest = any(REST not in each.values() for each in by_chance)
                is_judged = after in self._own_states and len(nexts) == len(self._names["states"])
                if lacks_rest or (is_judged and not by_chance):
                    yield (
                        f"{key}: it moves chance between {after} and the `{REST}`, so a `next` "
                        f"must have both, as in {{{after}: 0.1, recovered: {REST}}}."
                    )

    def _of_rules(self) -> Iterator[str]:
        rules, entries = self._rules, [*self._own_states, *BUILT_IN, *self._marks]
        gifts = {
            name: [rule.give for rule in rules.values() if rule.when == name] for name in entries
        }
        first = [rule.give for rule in rules.values() if rule.when not in self._marks]
        given = reachable(first, gifts) if len(rules) == len(self._names["rules"]) else self._marks
        for name, rule in rules.items():
            key = f"rules.{name}"
            yield from _unknown(f"{key}.give", "mark", rule.give, self._marks)
            for part, names in (("when", filter(None, [rule.when])), ("except", rule.spared)):
                for each in names:
                    yield from _unknown(f"{key}.{part}", "state or mark", each, entries)
            for mark in (rule.when, *(rule.only or {}).get(HAS_MARK, ())):
                if mark in self._marks and mark not in given:
                    yield f"{key}: it waits for `{mark}`, which nothing gives. Add such a rule."
            yield from self._by_person(f"{key}.chance", rule.chance)
            yield from self._only(f"{key}.only", rule.only)
            if rule.who:
                yield from self._column(f"{key}.who", rule.who)
            if rule.order and (column := rule.order.removeprefix("-")) != DEGREE:
                yield from self._column(f"{key}.order", column)
        at_once = {
            mark: [rule.give for rule in rules.values() if rule.when == mark and not rule.delay]
            for mark in self._marks
        }
        if loop := _loop(at_once):
            yield f"rules: {loop} is a loop of no days. Give one of them a `delay`."

    def _of_switches(self) -> Iterator[str]:
        own, people = [*self._own_states, *self._marks], self._host.people
        columns = ["susceptible", *own, "infectious", "new", *(f"new_{name}" for name in own)]
        columns += ["immune"] * bool(self._names["states"])
        for name, switch in self._valid("switches", Switch).items():
            for column in switch.count:
                yield from _unknown(f"switches.{name}.count", "column", column, columns)
            if as_people(switch.below or 0, people) > as_people(switch.above, people):
                yield f"switches.{name}: `below` is higher than `above`. Swap them."
        users = {
            f"rules.{name}": each for name, each in mapping_at(self._settings, "rules").items()
        }
        if isinstance(interventions := self._settings.get("interventions"), list):
            users |= {f"interventions.{index}": item for index, item in enumerate(interventions)}
        for key, user in users.items():
            if isinstance(user, dict) and isinstance(wanted := user.get("while"), str):
                yield from _unknown(f"{key}.while", "switch", wanted, self._names["switches"])
