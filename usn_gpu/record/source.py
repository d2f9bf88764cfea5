"""The record behind whatever a user may pass for a network."""

import os

from usn_gpu.errors import InputError
from usn_gpu.record.core import HasRecord, Record

Source = HasRecord | str | os.PathLike


def as_record(source: Source | Record) -> Record:
    if isinstance(source, str | os.PathLike):
        from usn_gpu.record.storage import load

        return load(source)
    record = getattr(source, "record", source)
    if not isinstance(record, Record):
        raise InputError(
            f"Give a Network or the folder of a saved one, not a {type(source).__name__}."
        )
    return record
