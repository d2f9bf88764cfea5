"""The classes that pickles of 0.1.0 name, in modules that have since moved."""

import sys
from types import ModuleType
from typing import ClassVar

from usn_gpu.scenario.stored_form import build
from usn_gpu.support.types import Unchecked

# The stored kind of each class. Its attributes then had the names under which they are stored.
_KINDS = {
    "usn_gpu.inputs.ages.AgeTable": "ages",
    "usn_gpu.inputs.bands.Bands": "bands",
    "usn_gpu.inputs.contacts.ContactMatrix": "contacts",
    "usn_gpu.inputs.households.RoleTable": "roles",
    "usn_gpu.inputs.people.PeopleTable": "people",
    "usn_gpu.inputs.survey.Pool": "pool",
    "usn_gpu.inputs.taken.Reading": "reading",
    "usn_gpu.inputs.territory.Territory": "territory",
}


class _StandIn:
    """Receives an old object's attributes, until `updated` makes today's object of them."""

    kind: ClassVar[str]


def provide_old_modules() -> None:
    for path, kind in _KINDS.items():
        module_name, _, class_name = path.rpartition(".")
        module = sys.modules.setdefault(module_name, ModuleType(module_name))
        setattr(module, class_name, type(class_name, (_StandIn,), {"kind": kind}))


def updated(value: Unchecked) -> Unchecked:
    if isinstance(value, _StandIn):
        return build(value.kind, updated(vars(value)))
    if isinstance(value, dict):
        return {key: updated(item) for key, item in value.items()}
    return value
