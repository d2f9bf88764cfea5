"""Tables against sums over all pairs."""

import numpy as np
import pandas as pd
import pytest
from support import places, reference

import usn_gpu


@pytest.fixture(scope="module", params=["all", "friendship"])
def case(request, town):
    """The analysis, then the adjacency, probability and distance of every pair."""
    p = reference.pair_probabilities(town, 2, lambda d: d**-2.0, places.CONTACTS)
    household = town.people["household"].to_numpy()
    p = np.where(household[:, None] == household, request.param == "all", p) * (1 - np.eye(len(p)))
    edges = (
        town.edges if request.param == "all" else town.edges[town.edges["layer"] == request.param]
    )
    linked = np.zeros_like(p)
    linked[edges["u"], edges["v"]] = linked[edges["v"], edges["u"]] = 1
    row, col = town.tiles[["row", "col"]].to_numpy()[town.people["tile"]].T
    distance = 1000 * np.maximum(np.hypot(row[:, None] - row, col[:, None] - col), 0.5)
    return usn_gpu.analyze(town, request.param, communities=True), linked, p, distance


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


def test_people_and_tiles(case, town):
    analysis, linked, p, distance = case
    people, tiles = analysis.table("people"), analysis.table("tiles")
    close(people["degree"], linked.sum(axis=1))
    close(people["expected_degree"], p.sum(axis=1))
    close(people["mean_distance"], (distance.sum(axis=1) - 500) / (len(p) - 1))
    by_tile = people.groupby(town.people["tile"])
    close(tiles["mean_degree"], by_tile["degree"].mean())
    close(tiles["max_degree"], by_tile["degree"].max())
    close(tiles["expected_mean_degree"], by_tile["expected_degree"].mean())


def test_ages(case, town):
    analysis, linked, p, _ = case
    member = np.eye(4)[town.people["age_group"]]
    groups, mixing = analysis.table("age_groups"), analysis.table("age_mixing")
    close(groups["expected_people"], np.array([0.2, 0.2, 0.4, 0.2]) * len(p))
    for prefix, pairs in (("", linked), ("expected_", p)):
        ends = member.T @ pairs @ member
        close(groups[f"{prefix}mean_degree"], ends.sum(axis=1) / member.sum(axis=0))
        close(groups[f"{prefix}peer_degree"], np.diag(ends) / member.sum(axis=0))
        close(mixing[f"{prefix}share"], (ends * (2 - np.eye(4)))[np.triu_indices(4)] / ends.sum())


def test_edge_lengths(case):
    analysis, linked, p, distance = case
    table = analysis.table("edge_lengths")
    nearest = np.abs(distance[..., None] // 1 - np.arange(len(table)) * 1000).argmin(axis=2).ravel()
    close(table["edges"], np.bincount(nearest, linked.ravel(), len(table)) / 2)
    close(table["expected_edges"], np.bincount(nearest, p.ravel(), len(table)) / 2)
    close(analysis["mean_edge_length"], distance[linked > 0].mean())


def test_community_extent(case, town):
    analysis, linked, _, distance = case
    label = analysis.table("people")["community"].to_numpy()
    table = analysis.table("communities")
    assert table["people"].is_monotonic_decreasing
    for row in table.head(5).itertuples():
        own = label == row.community
        lengths = distance[np.outer(own, own) & (linked > 0)]
        places_km = town.tiles[["row", "col"]].to_numpy()[town.people["tile"][own]]
        close(
            row[2:],
            [
                own.sum(),
                len(lengths) / 2,
                lengths.mean(),
                lengths.max(),
                1000 * np.sqrt(places_km.var(axis=0).sum()),
            ],
        )


def test_households_stand_beside_the_input_tables(sabaudia):
    analysis, people = usn_gpu.analyze(sabaudia, figures=[]), sabaudia.people
    types = analysis.table("household_types").set_index("type")
    count = people["role"].value_counts()
    heads = count[
        ["single", "single_parent_parent", "couple_peer", "two_parents_parent", "unplaced"]
    ]
    assert types["households"].drop("various").tolist() == (heads / [1, 1, 2, 2, 1]).tolist()
    np.testing.assert_allclose(
        types["share"].drop("unplaced"), types["expected_share"].drop("unplaced"), atol=0.03
    )
    sizes = analysis.table("household_sizes")
    assert sizes["size"] @ sizes["households"] == len(people) - count["unplaced"]
    assert sizes.set_index(["type", "size"])["expected_share"]["single_parent", 2] == pytest.approx(
        0.6609, abs=1e-3
    )
    roles = analysis.table("household_roles")
    assert (
        roles["people"].tolist()
        == pd.crosstab(people["age_group"], people["role"]).to_numpy().ravel().tolist()
    )


def test_the_household_layer_has_no_expectation(town):
    assert (
        usn_gpu.analyze(town, "household", figures=[])
        .table("people")["expected_degree"]
        .isna()
        .all()
    )
