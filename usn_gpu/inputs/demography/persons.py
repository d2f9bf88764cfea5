"""The columns that a household survey and a table of residents share."""

import numpy as np

from usn_gpu.errors import some
from usn_gpu.inputs.tables import vocabulary as words
from usn_gpu.inputs.tables.listing import Listing
from usn_gpu.support import limits

AGE, SEX = words.SINGLE_YEARS, words.SEX
HOUSEHOLD = frozenset(("household", "household_id", "householdid", "hh", "hhid", "hh_id"))


def required(listing: Listing, spellings: frozenset[str], name: str) -> int:
    if (at := listing.find(spellings, name)) is None:
        raise listing.fault(f"has no column '{name}'. Its columns: {some(listing.names, 30)}.")
    return at


def read_age(listing: Listing, at: int) -> np.ndarray:
    age = listing.numbers(at, small=True)
    if len(rows := np.flatnonzero(age >= limits.OLDEST_AGE)):
        raise listing.fault(f"{age[rows[0]]:g} is not an age in years. Correct it.", rows)
    return age


def read_sex(listing: Listing, at: int) -> np.ndarray:
    """Indices into SEXES. Codes such as 1 and 2 mean different things in different surveys."""
    codes, distinct = listing.codes(at)
    spelled = [words.word(str(value)) for value in distinct]
    by_code = [0 if text in words.FEMALE else 1 if text in words.MALE else -1 for text in spelled]
    sex = np.array(by_code, np.int8)[codes]
    if len(rows := np.flatnonzero(sex < 0)):
        value = str(distinct[codes[rows[0]]])[:40]
        raise listing.fault(
            f"{value!r} is not a sex. Write female or male, or drop the column.", rows
        )
    return sex


def _numbered(listing: Listing, at: int) -> np.ndarray:
    """Whole numbers that lie close together need no hashing, which is many times slower."""
    column = listing.table[at]
    if str(column.type).startswith("int"):
        label: np.ndarray = np.from_dlpack(column.combine_chunks())
        if (span := int(label.max()) - int(label.min())) < 4 * len(label):
            label, rows = label - np.int64(label.min()), np.arange(len(label), dtype=np.int32)
            first = np.full(span + 1, len(label), np.int32)
            np.minimum.at(first, label, rows)
            first = first.take(label)
            return (np.cumsum(first == rows, dtype=np.int32) - 1).take(first)
    return listing.encoded(at)[0]


def read_household(listing: Listing, at: int) -> np.ndarray:
    """Numbers from 0, in the order in which households first appear."""
    if len(rows := np.flatnonzero(listing.is_missing(at))):
        raise listing.fault("the household is missing. Give everyone one.", rows)
    household = _numbered(listing, at)
    size = np.bincount(household)
    if size.max() > limits.HOUSEHOLD_SIZE:
        raise listing.fault(
            f"this household has {size.max():,} members, over the limit of "
            f"{limits.HOUSEHOLD_SIZE}. Give each household a number of its own.",
            np.flatnonzero(household == size.argmax()),
        )
    return household


def first_members(household: np.ndarray) -> np.ndarray:
    """The first row of each household, if they are numbered as they first appear."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(household), prepend=-1))
