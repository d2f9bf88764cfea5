"""Values as people read them, and as spreadsheets may safely open them."""

import math
from numbers import Real

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def readable(value: object) -> str:
    """About four significant digits, and n/a for an undefined figure."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "n/a"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    return f"{number:,.0f}" if number.is_integer() or abs(number) >= 999.95 else f"{number:#.4g}"


def inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula, with the apostrophe that keeps it text."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
        else value
    )
