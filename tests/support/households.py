"""The rules of households, checked from the public frames alone."""

import numpy as np

PARENTS = ["single_parent_parent", "two_parents_parent"]
CHILDREN = ["single_parent_child", "two_parents_child"]


def assert_rules(network, band_starts=(18, 35, 65)):
    people = network.people.assign(band=np.digitize(network.people["age"], band_starts))
    households = people.groupby("household")
    size = households.size()
    assert size.index.tolist() == list(range(len(size)))
    assert (households["tile"].nunique() == 1).all()

    has = people.groupby(["household", "role"], observed=False).size().unstack()
    assert (
        ((size == 1) & (has["single"] + has["unplaced"] == 1))
        | ((size == 2) & (has["couple_peer"] == 2))
        | (
            (size >= 2)
            & (has["single_parent_parent"] == 1)
            & (has["single_parent_child"] == size - 1)
        )
        | ((size >= 3) & (has["two_parents_parent"] == 2) & (has["two_parents_child"] == size - 2))
        | ((size >= 2) & (has["various"] == size))
    ).all()

    def bands(roles):
        return people[people["role"].isin(roles)].groupby("household")["band"]

    assert (bands(CHILDREN).max() < bands(PARENTS).min()).all()
    partners = bands(["couple_peer", "two_parents_parent"])
    assert (partners.max() - partners.min() <= 1).all()

    household, edges = people["household"].to_numpy(), network.edges
    at_home = household[edges["u"]] == household[edges["v"]]
    assert np.array_equal(at_home, edges["layer"] == "household")
    assert at_home.sum() == (size * (size - 1) // 2).sum()
    assert network.manifest["counts"]["unplaced"] == has["unplaced"].sum()
