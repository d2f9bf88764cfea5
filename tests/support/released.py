"""Signatures of the released GPU packages, read from their files. `make test` fetches them."""

import ast
import inspect
import json
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

FOLDER = Path(os.environ.get("USN_RELEASED_PACKAGES", Path(sys.prefix) / "released"))

# CuPy imports without a driver. Its compiled functions state their signatures in their docstrings.
_DESCRIBE_CUPY = """
import inspect, json, operator, sys, cupy

def describe(name):
    target = operator.attrgetter(name.removeprefix("cupy."))(cupy)
    if inspect.isfunction(target):
        bare = [p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else None)
                for p in inspect.signature(target).parameters.values()]
        return str(inspect.Signature(bare))
    line = target.__doc__.splitlines()[0]
    opening = "(self, " if inspect.isclass(target) else "("
    return opening + line[line.index("(") + 1 : line.rindex(")") + 1]

print(json.dumps({name: describe(name) for name in sys.argv[1:]}))
"""


def run_with_cupy(code, *arguments):
    environment = os.environ | {"PYTHONPATH": str(FOLDER)}
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(
        command, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def _signature(arguments):
    """From an ast.arguments, without the annotations and defaults that need the package."""
    for node in ast.walk(arguments):
        if isinstance(node, ast.arg):
            node.annotation = None
    arguments.defaults = [ast.Constant(None) for _ in arguments.defaults]
    arguments.kw_defaults = [value and ast.Constant(None) for value in arguments.kw_defaults]
    return inspect.signature(eval(f"lambda {ast.unparse(arguments)}: None"))


def cupy_signatures(names):
    signatures = {}
    for name, text in json.loads(run_with_cupy(_DESCRIBE_CUPY, *names)).items():
        untyped = re.sub(r"(?<=[(,]) ?[\w.]+ (?=\w+[=,)])", "", text)  # Cython's `int axis=-1`
        untyped = untyped.replace("\\*", "*")  # a ufunc's is escaped for Sphinx
        signatures[name] = _signature(ast.parse(f"def f{untyped}: pass").body[0].args)
    return signatures


@cache
def _module(name):
    path = FOLDER.joinpath(*name.split("."))
    return ast.parse(
        (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text()
    )


def _definition(module, name):
    """Follow imports to a name's last definition: its module and its node."""
    for node in reversed(_module(module).body):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name:
            return module, node
        if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
            return _definition(f"{module}.{node.module}" if node.level else node.module, name)
    raise LookupError(f"{module} has no {name}")


def _method(module, owner, name):
    for node in reversed(owner.body):
        if isinstance(node, ast.FunctionDef) and node.name == name:
            return node
    for base in (base.id for base in owner.bases if isinstance(base, ast.Name)):
        try:
            return _method(*_definition(module, base), name)
        except (LookupError, FileNotFoundError):
            continue
    raise LookupError(f"{owner.name} has no {name}")


def function(dotted):
    """The node of a function, a method or a class's constructor in cuDF or cuGraph."""
    module, *rest = dotted.split(".")
    while len(rest) > 1 and any(FOLDER.joinpath(*module.split(".")).glob(f"{rest[0]}*")):
        module = f"{module}.{rest.pop(0)}"
    module, node = _definition(module, rest[0])
    return _method(module, node, [*rest, "__init__"][1]) if isinstance(node, ast.ClassDef) else node


def _of_cython(dotted):
    """pylibcugraph and RMM are compiled, and their wheels hold the source."""
    package, *names = dotted.replace(".mr.", ".").split(".")
    name, method = [*names, "__cinit__"][:2]
    pattern = (
        rf"^(?:cp)?def (?:\w+ )?{name}\((.*?)\):|^cdef class {name}\b.*?def {method}\((.*?)\):"
    )
    for path in (FOLDER / package).rglob("*.pyx"):
        if found := re.search(pattern, path.read_text(), re.M | re.S):
            parameters = [part.partition("=") for part in (found[1] or found[2] or "").split(",")]
            bare = [
                name.split()[-1] + "=None" * bool(equals)
                for name, equals, _ in parameters
                if name.strip()
            ]
            return inspect.signature(eval(f"lambda {', '.join(bare)}: None"))
    raise LookupError(dotted)


def signature(dotted):
    if dotted.startswith(("pylibcugraph", "rmm")):
        return _of_cython(dotted)
    return _signature(function(dotted).args)
