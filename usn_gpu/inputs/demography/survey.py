"""A household survey, as a pool of whole households to draw from."""

import numpy as np

from usn_gpu.config.schema import SampleFile
from usn_gpu.inputs.demography import persons
from usn_gpu.inputs.provenance.taken import took
from usn_gpu.inputs.tables.listing import read_listing
from usn_gpu.scenario.households import ADULT, Pool, unknown_roles

_WEIGHT = frozenset(("weight", "weights", "household_weight", "hh_weight", "hhweight", "wgt"))


def read_survey(source: SampleFile) -> Pool:
    listing = read_listing(source, persons.HOUSEHOLD, persons.AGE, persons.SEX, _WEIGHT)
    household = persons.read_household(
        listing, persons.required(listing, persons.HOUSEHOLD, "household")
    )
    age = persons.read_age(listing, persons.required(listing, persons.AGE, "age"))
    sex_at, weight_at = listing.find(persons.SEX, "sex"), listing.find(_WEIGHT, "weight")
    sex = np.full(len(age), -1, np.int8) if sex_at is None else persons.read_sex(listing, sex_at)
    weights = np.ones(len(age)) if weight_at is None else listing.numbers(weight_at, relative=True)
    weight = weights[persons.first_members(household)]
    if len(rows := np.flatnonzero(weights != weight[household])):
        raise listing.fault(
            "the weight differs within a household. Give the household's to all its members.", rows
        )
    if not weight.any():
        raise listing.fault("every weight is zero. Correct them, or drop the column.")
    if len(rows := np.flatnonzero(np.bincount(household, age >= ADULT)[household] == 0)):
        raise listing.fault(
            f"nobody in this household is {ADULT} or older. Correct or remove it.", rows
        )
    size, order = np.bincount(household), np.argsort(household, kind="stable")
    weighted = "unweighted" if weight_at is None else f"weighted by {listing.names[weight_at]}"
    took(f"{len(size):,} households, {weighted}", len(age), weight.sum())
    return Pool(
        size, weight, age[order].astype(np.int8), sex[order], unknown_roles(size.repeat(size))
    )
