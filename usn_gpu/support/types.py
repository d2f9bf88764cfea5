"""Names for the values that come from outside, whose type is known only once they are checked."""

from typing import Any, TypeAlias

# A value as YAML, JSON or the user gave it: a number, text, a list, a mapping or a frame.
Unchecked: TypeAlias = Any
# Such values by key: a configuration, one of its sections, or a JSON file.
Settings: TypeAlias = dict[str, Unchecked]
# An object of an optional package that has no types, such as a Starsim simulation or a cuDF frame.
Foreign: TypeAlias = Any
