"""Ranges of keys, over which a sweep is sampled or a fit is sought."""

import datetime
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from usn_gpu.config.disease_values import as_number, is_number, read_date
from usn_gpu.errors import InputError, collecting_warnings
from usn_gpu.support.types import Settings, Unchecked

_DIGITS = 5


class Range(NamedTuple):
    """A key's values between two ends. Dates are held as their ordinals."""

    low: float
    high: float
    is_log: bool
    kind: Literal["number", "whole", "date"]

    def number(self, share: float | np.ndarray) -> np.ndarray:
        """Return the number that lies this share of the way from `low` to `high`."""
        margin = 0 if self.kind == "number" else 0.499  # so that the ends are as likely as others
        low, high = self.low - margin, self.high + margin
        if self.is_log:
            return np.asarray(low * (high / low) ** share)
        return np.asarray(low + share * (high - low))

    def value(self, share: float) -> float | str:
        """Return such a value as a user would write it."""
        number = float(self.number(share))
        if self.kind == "date":
            return datetime.date.fromordinal(round(number)).isoformat()
        if self.kind == "whole":
            return round(number)
        return min(max(float(f"{number:.{_DIGITS}g}"), self.low), self.high)


def _read_range(key: str, given: Unchecked) -> Range:
    is_log = False
    if isinstance(given, dict) and given.keys() <= {"between", "log"}:
        is_log = given.get("log", False)
        given = given.get("between")
    if not isinstance(is_log, bool):
        raise InputError(f"{key}: `log` must be true or false, not {is_log!r:.60}.")
    ends = [as_number(end) for end in given] if isinstance(given, list) else []
    if is_dated := len(ends) == 2 and all(isinstance(end, str) for end in ends):
        try:
            ends = [read_date(end).toordinal() for end in ends]
        except ValueError as error:
            raise InputError(f"{key}: each end {error}") from None
    if len(ends) != 2 or not all(is_number(end, -1e15, 1e15) for end in ends) or ends[0] >= ends[1]:
        raise InputError(
            f"{key}: must be a range from low to high, as in [1.5, 4] or "
            "{between: [3, 300], log: true}."
        )
    if is_log and (is_dated or ends[0] <= 0):
        raise InputError(f"{key}: with `log`, both ends must be numbers above 0.")
    return Range(ends[0], ends[1], is_log, "date" if is_dated else "number")


def read_ranges(
    given: Unchecked, section: str, check: Callable[[Settings], object]
) -> dict[str, Range]:
    """Read ranges by key, and try their ends. `check` raises an InputError for wrong values."""
    if not isinstance(given, dict) or not given:
        raise InputError(
            f"{section}: must give keys their ranges, as in {{outbreak.r0: [1.5, 4]}}."
        )
    ranges = {str(key): _read_range(f"{section}.{key}", value) for key, value in given.items()}

    def fault_of(values: Settings) -> str | None:
        try:
            with collecting_warnings():
                check(values)
        except InputError as error:
            return str(error)
        return None

    # A key is whole if its ends are, and it refuses a fraction between them.
    may_be_whole = [
        key for key, x in ranges.items() if x.kind == "number" and x.low % 1 == x.high % 1 == 0
    ]
    middle = {key: each.value(0.5) for key, each in ranges.items()}
    middle |= {key: math.ceil(ranges[key].number(0.5)) for key in may_be_whole}
    usual = fault_of(middle)
    for key in may_be_whole:
        if fault_of(middle | {key: math.ceil(ranges[key].number(0.5)) - 0.25}) not in (None, usual):
            ranges[key] = ranges[key]._replace(kind="whole")
    middle = {key: each.value(0.5) for key, each in ranges.items()}
    for key, each in ranges.items():
        for end in map(each.value, (0, 1)):
            if fault := fault_of(middle | {key: end}):
                raise InputError(f"{section}: at {key} = {end}: {fault}")
    return ranges


def sobol(count: int, keys: int, seed: int) -> np.ndarray:
    """Return points that fill the unit cube evenly. More of them begin with the same."""
    from scipy.stats import qmc

    design = qmc.Sobol(keys, seed=np.random.default_rng(seed))
    return design.random_base2((count - 1).bit_length())[:count]
