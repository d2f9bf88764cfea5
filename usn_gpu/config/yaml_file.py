"""YAML without surprises: 1e3 is a number, `no` and 010 are text, a repeated key is an error."""

import copy
import json
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import ClassVar

import yaml

from usn_gpu.errors import InputError
from usn_gpu.support import limits, text
from usn_gpu.support.types import Settings, Unchecked


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        first_line: dict[str, int] = {}
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in first_line:
                problem = f"the key '{key.value}' repeats line {first_line[key.value]}; keep one"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            first_line[key.value] = key.start_mark.line + 1
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30})",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


def _check_size(source: str) -> None:
    """Measure depth and size as they will be once aliases are expanded, without expanding them."""
    anchors: dict[str, tuple[int, int]] = {}
    open_nodes: list[list[Unchecked]] = [[None, 0, 0]]  # anchor, values, depth below
    for event in yaml.parse(source, _Loader):
        problem = None
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append([event.anchor, 1, 0])
        elif isinstance(event, yaml.CollectionEndEvent | yaml.NodeEvent):
            if isinstance(event, yaml.CollectionEndEvent):
                anchor, values, depth = open_nodes.pop()
            elif isinstance(event, yaml.AliasEvent):
                anchor = None
                values, depth = anchors.get(str(event.anchor), (1, 0))
                if any(node[0] == event.anchor for node in open_nodes):
                    problem = "an alias refers to the value that holds it"
            else:
                anchor, values, depth = event.anchor, 1, 0
            if anchor:
                anchors[anchor] = (values, depth)
            open_nodes[-1][1] += values
            open_nodes[-1][2] = max(open_nodes[-1][2], depth + 1)
        if len(open_nodes) - 1 + open_nodes[-1][2] > limits.YAML_DEPTH:
            problem = f"nesting is deeper than the limit of {limits.YAML_DEPTH}"
        if open_nodes[-1][1] > limits.YAML_VALUES:
            problem = f"values, aliases included, pass the limit of {limits.YAML_VALUES:,}"
        if problem:
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)  # type: ignore[arg-type]


def _with_plain_spaces(source: str) -> str:
    """Replace the no-break spaces that a web page or a word processor leaves around a key."""
    around_key = r"(?m)(?:^[ \xa0-]*|(?<=[{,])[ \xa0]*)[\w.+-]+[ \xa0]*:(?:[ \xa0]+|$)"
    indent_or_end = r"^[ \xa0]+(?:-\xa0)?|\xa0[ \xa0]*$"
    return re.sub(
        rf"""{around_key}|{indent_or_end}|(".*?"|'.*?')""",
        lambda found: found[1] or found[0].replace("\xa0", " "),
        source,
    )


def parse_yaml(source: str, name: str) -> Unchecked:
    return copy.deepcopy(_parse(_with_plain_spaces(source) if "\xa0" in source else source, name))


def _flow(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    return _spelled(str(value)) if isinstance(value, str) else json.dumps(value)


@lru_cache(maxsize=256)  # a warning's remedy would be a third of an outbreak that dies out
def _spelled(value: str) -> str:
    """Return text as YAML, in quotes if it would otherwise be read as something else."""
    if re.fullmatch(r"-?\w([\w .+/-]*[\w.+])?", value):
        readings = yaml.safe_load(value), yaml.load(value, _Loader)
        if all(type(each) in (str, int, float) and str(each) == value for each in readings):
            return value
    quoted = yaml.dump(value, default_style='"', allow_unicode=True, width=1 << 30)
    return quoted.strip().replace("`", r"\x60")


def pasteable(**settings: object) -> str:
    """Spell settings for a message, so that they mean the same when pasted into a configuration."""
    return f"`{_flow(settings)[1:-1]}`"


@lru_cache(maxsize=16)  # parsing would be a tenth of a city's run
def _parse(source: str, name: str) -> Unchecked:
    try:
        _check_size(source)
        return yaml.load(source, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        problem = ", ".join(filter(None, [error.context, error.problem]))
        raise InputError(f"{name}{line}: cannot be read as YAML: {problem}.{advice}") from None
    except (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError) as error:
        # PyYAML's constructors raise these for explicit tags on values that do not fit.
        problem = " ".join(str(error).split())
        raise InputError(f"{name}: cannot be read as YAML: {problem}.") from None


def read_mapping(path: Path) -> Settings:
    content = parse_yaml(
        text.decode(text.read_bytes(path, limits.YAML_BYTES), str(path)), str(path)
    )
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold `key: value` lines, as docs/configuration.md shows.")
    return content
