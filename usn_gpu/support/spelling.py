"""Values as people read them, and as spreadsheets may safely open them."""

import math
import re
import shlex
import sys
from numbers import Real

FORMULA = r"^ *[-=+@\t\r]"  # how text begins that a spreadsheet would run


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
    return f"'{value}" if isinstance(value, str) and re.match(FORMULA, value) else value


def for_shell(argument: str) -> str:
    """Windows' shells know double quotes alone, and no path there can hold one."""
    if sys.platform != "win32":
        return shlex.quote(argument)
    return argument if re.fullmatch(r"[\w:./\\-]+", argument) else f'"{argument}"'
