"""The table of a user's own residents."""

import numpy as np

from usn_gpu.config.schema import PeopleFile
from usn_gpu.errors import some
from usn_gpu.inputs.demography import persons
from usn_gpu.inputs.geo.tiles import COL, ROW
from usn_gpu.inputs.provenance.taken import took
from usn_gpu.inputs.tables.listing import Listing, read_listing
from usn_gpu.inputs.tables.vocabulary import LAT, LON
from usn_gpu.scenario.people import PeopleTable


def _place_columns(listing: Listing) -> tuple[int, int, bool]:
    for east, north, in_degrees in ((LON, LAT, True), (COL, ROW, False)):
        x, y = listing.find(east, "lon"), listing.find(north, "lat")
        if x is not None and y is not None:
            return x, y, in_degrees
    raise listing.fault(
        f"needs the columns lon and lat, or row and col. Its columns: {some(listing.names, 30)}."
    )


def read_people(source: PeopleFile) -> PeopleTable:
    listing = read_listing(source, persons.AGE, LON, LAT, ROW, COL, persons.HOUSEHOLD)
    age_at, (x_at, y_at, in_degrees) = (
        persons.required(listing, persons.AGE, "age"),
        _place_columns(listing),
    )
    age = persons.read_age(listing, age_at).astype(np.float32)
    x, y = (
        listing.numbers(at, signed=True, small=in_degrees, whole=not in_degrees)
        for at in (x_at, y_at)
    )
    if in_degrees and len(rows := np.flatnonzero((np.abs(y) > 90) | (np.abs(x) > 360))):
        is_swapped = np.abs(x[rows]).max() <= 90 and np.abs(y[rows]).max() <= 360
        remedy = "Longitude and latitude look swapped" if is_swapped else "Give degrees"
        raise listing.fault(
            f"lon {x[rows[0]]:g}, lat {y[rows[0]]:g} is not on Earth. {remedy}.", rows
        )
    household_at, sex_at = (
        listing.find(persons.HOUSEHOLD, "household"),
        listing.find(persons.SEX, "sex"),
    )
    fitness_at = listing.find({"fitness"})
    household = None if household_at is None else persons.read_household(listing, household_at)
    sex = None if sex_at is None else persons.read_sex(listing, sex_at)
    fitness = None if fitness_at is None else listing.numbers(fitness_at, relative=True)
    if fitness is not None and len(rows := np.flatnonzero((fitness < 1e-9) | (fitness > 1e9))):
        raise listing.fault("fitness must be above 0, from 1e-9 to 1e9. Correct it.", rows)
    used = [at for at in (age_at, x_at, y_at, household_at, sex_at, fitness_at) if at is not None]
    took(", ".join(listing.names[at] for at in used), len(age), len(age))
    # Households get numbers of ours, so the user's own are carried along too.
    carried = listing.carried(set(used) - {household_at})
    lines = listing.lines if listing.is_text else None
    return PeopleTable(listing.name, lines, age, x, y, in_degrees, household, sex, fitness, carried)
