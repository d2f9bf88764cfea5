"""The kinds of value that a disease is written in: periods, days, schedules and chances."""

import datetime
import re
from collections.abc import Mapping
from typing import Annotated, TypeAlias

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo

from usn_gpu.config.sections import Number, Whole
from usn_gpu.support import limits
from usn_gpu.support.types import Unchecked

EVERY_LAYER, REST = "all", "rest"
OFF_IN_SUM = 1e-3  # how far chances that should add up to 1 may be from it
# One number, a column's name, or a number for each age band.
ByPerson: TypeAlias = float | str | dict[str, float]
# A mean and a deviation, or the chance of each length in days.
Period: TypeAlias = dict[str, float]
# One value, or one from each of some days on.
Schedule: TypeAlias = float | dict[str, float]


def is_number(value: object, low: float, high: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high


def as_number(value: Unchecked) -> Unchecked:
    """Read text such as "0.1" as its number, also within a mapping. All else stays as it is."""
    if isinstance(value, dict):
        return {key: as_number(inner) for key, inner in value.items()}
    if isinstance(value, str) and re.fullmatch(r" *[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? *", value):
        return float(value)
    return value


def for_layer(values: Mapping[str, float] | None, layer: str, default: float) -> float:
    """Return a layer's own value, or else that of `all`."""
    values = values or {}
    return values.get(layer, values.get(EVERY_LAYER, default))


def read_by_person(given: Unchecked, most: float) -> ByPerson:
    if isinstance(given, str):
        return str(given)
    values = list(given.values()) if isinstance(given, dict) else [given]
    if not values or not all(is_number(value, 0, most) for value in values):
        raise ValueError(
            f"must be a number from 0 to {most:g}, such numbers by age band as in "
            f"{{0-17: 0.5, 18+: 1}}, or a person column's name; not {given!r:.60}."
        )
    if isinstance(given, dict):
        return {str(band): float(value) for band, value in given.items()}
    return float(given)


def by_person(most: float) -> PlainValidator:
    return PlainValidator(lambda given: read_by_person(given, most))


def read_period(given: Unchecked, least: int) -> Period:
    """Read whole days, a mean and a deviation, or the chance of each length."""
    forms = (
        f"must be whole days from {least} to {limits.PERIOD_DAYS:,}, {{mean: 6.5, sd: 1}}, "
        "or chances by length such as {6: 0.5, 7: 0.5}"
    )
    given = as_number(given)
    if is_number(given, least, limits.PERIOD_DAYS) and given == int(given):
        return {str(int(given)): 1.0}
    chances = dict(enumerate(given)) if isinstance(given, list) else given
    if not isinstance(chances, dict) or not all(
        is_number(value, 0, limits.PERIOD_DAYS) for value in chances.values()
    ):
        raise ValueError(f"{forms}; not {given!r:.60}.")
    if chances.keys() == {"mean", "sd"}:
        check_moments(chances["mean"], chances["sd"], least)
        return {"mean": float(chances["mean"]), "sd": float(chances["sd"])}
    lengths = {str(days): float(chance) for days, chance in chances.items() if chance}
    if not all(days.isdecimal() and least <= int(days) <= limits.PERIOD_DAYS for days in lengths):
        from_0 = " A list begins with the chance of 0 days." * isinstance(given, list)
        raise ValueError(f"{forms}; not {given!r:.60}.{from_0}")
    if abs(sum(lengths.values()) - 1) > OFF_IN_SUM:
        raise ValueError(f"its chances add up to {sum(lengths.values()):g}. Make that 1.")
    return lengths


def period(least: int) -> PlainValidator:
    return PlainValidator(lambda given: read_period(given, least))


def check_moments(mean: float, sd: float, least: int) -> None:
    if mean < least or (mean == least and sd):
        raise ValueError(f"it lasts at least {least} days, so the mean must be above that.")
    if sd < (lowest := (mean % 1 * (1 - mean % 1)) ** 0.5) - 1e-9:
        raise ValueError(f"whole days with a mean of {mean:g} have an sd of {lowest:.3g} or more.")
    if mean + 14 * sd * max(sd / max(mean - least, 1e-9), 0.5) > limits.PERIOD_DAYS:
        raise ValueError(f"some would last over {limits.PERIOD_DAYS:,} days. Lower `sd` or `mean`.")


def read_date(given: Unchecked) -> datetime.date:
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", str(given)):
            return datetime.date.fromisoformat(str(given))
    except ValueError:
        pass
    raise ValueError(f"must be a date as year-month-day, such as 2020-03-11; not {given!r:.60}.")


def days_from_start(given: Unchecked, info: ValidationInfo) -> Unchecked:
    """Turn a date into its day, which may be negative. The context has the disease's `start`."""
    if not isinstance(given, str) or not isinstance(as_number(given), str):
        return given
    date = read_date(given)
    if (start := (info.context or {}).get("start")) is None:
        raise ValueError(f"{given} is a date, so `start` must give the date of day 0.")
    return (date - start).days


def _day_of_run(given: Unchecked, info: ValidationInfo) -> Unchecked:
    day = days_from_start(given, info)
    return day if day is given else min(max(day, 0), limits.OUTBREAK_DAYS)


def schedule(most: float) -> PlainValidator:
    def read(given: Unchecked, info: ValidationInfo) -> Schedule:
        given = as_number(given)
        values = list(given.values()) if isinstance(given, dict) else [given]
        if not values or not all(is_number(value, 0, most) for value in values):
            raise ValueError(
                f"must be a number from 0 to {most:,g}, or such numbers by their first days, as "
                f"in {{20: 0.5, 60: 1}}; not {given!r:.60}."
            )
        if not isinstance(given, dict):
            return float(given)
        days = [as_number(days_from_start(day, info)) for day in given]
        if not all(is_number(day, -1e7, 1e7) and day == int(day) for day in days):
            raise ValueError(f"its keys must be whole days or dates, not {list(given)!r:.60}.")
        if len(set(days)) < len(days):
            raise ValueError("gives one day two values. Keep one.")
        return {
            str(int(day)): float(value) for day, value in sorted(zip(days, values, strict=True))
        }

    return PlainValidator(read)


def _for_every_layer(given: Unchecked) -> Unchecked:
    return given if isinstance(given, dict) else {EVERY_LAYER: given}


def _as_list(given: Unchecked) -> Unchecked:
    return [given] if isinstance(given, str) else given


Length = Annotated[Whole, Field(ge=0, le=limits.OUTBREAK_DAYS)]
Day = Annotated[Length, BeforeValidator(_day_of_run)]
Multiplier = Annotated[Number, Field(ge=0, le=limits.MULTIPLIER)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
BY_LAYER = BeforeValidator(_for_every_layer)
