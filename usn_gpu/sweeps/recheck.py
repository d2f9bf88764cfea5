"""Whether stored runs still come out the same, once a sweep goes on under another version."""

import math

from usn_gpu.sweeps.records import RunRecord

_LAST_DIGITS = 1e-9  # in which sums of floats may differ between versions


def _is_same(stored: object, now: object) -> bool:
    if isinstance(stored, float) and isinstance(now, float):
        return math.isclose(stored, now, rel_tol=_LAST_DIGITS, abs_tol=_LAST_DIGITS)
    return stored == now


def difference(stored: RunRecord, again: RunRecord) -> str | None:
    if again["error"] is not None:
        return f"it now fails ({again['error']})"
    for name, value in again["columns"].items():
        if not _is_same(old := stored["columns"].get(name, value), value):
            return f"{name} was {old}, and is now {value}"
    # Every run without an outbreak has these, whichever figures were asked for.
    before, now = (run.get("distributions", {}).get("degrees") for run in (stored, again))
    if before and now and before != now:
        return "its degrees differ"
    return None
