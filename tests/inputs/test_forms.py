"""Other files of the kinds in cases/: each holds the same ages, contacts or cells."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xlwt
from support.places import write

import usn_gpu
from usn_gpu.config import Draft
from usn_gpu.generation.prepare import prepare

BANDS, COUNTS = ["0-19", "20-39", "40-64", "65+"], [2000, 3000, 3400, 1600]
MATRIX = [[9, 2, 1.5, 0.2], [1.2, 6, 3, 0.4], [0.8, 2.5, 4, 0.7], [0.1, 0.3, 0.5, 1]]
AGES = pd.DataFrame({"age": BANDS, "count": COUNTS})
HALVES = AGES.assign(count=AGES["count"] // 2)
SQUARE = pd.DataFrame(MATRIX, BANDS, BANDS)
LONG = SQUARE.rename_axis(index="participant", columns="contact").stack().rename("n").reset_index()
CELLS = pd.DataFrame(
    [(4_400_500 + 1000 * x, 2_300_500 + 1000 * y, 100 + x + 10 * y) for x, y in np.ndindex(3, 2)],
    columns=["x", "y", "population"],
)


def read(**overrides):
    settings = {key.replace("__", "."): value for key, value in overrides.items()}
    return prepare(Draft.read("sabaudia"), settings)


def labelled(*labels):
    return AGES.assign(age=labels).to_csv(index=False)


AGE_FORMS = {
    "an index": AGES.to_csv(),
    "a shuffled index": AGES.iloc[[2, 0, 3, 1]].to_csv(),
    "wide": AGES.set_index("age").T.to_csv(index=False),
    "wide with a total": "Region;Insgesamt;" + ";".join(BANDS) + "\nNord;10000;2000;3000;3400;1600",
    "sexes in columns": HALVES.rename(columns={"count": "Hommes"})
    .assign(Femmes=HALVES["count"])
    .to_csv(index=False),
    "sexes in rows": pd.concat(
        [HALVES.assign(sexo="Hombres"), HALVES.assign(sexo="Mujeres")]
    ).to_csv(index=False),
    "sexes and both": pd.concat(
        [HALVES.assign(sex="M"), AGES.assign(sex="T"), HALVES.assign(sex="F")]
    ).to_csv(index=False),
    "a total first": "age,count\nTotal,10000\n" + AGES.to_csv(index=False, header=False),
    "lower edges and 999": "eta,totale\n0,2000\n20,3000\n40,3400\n65,1600\n999,10000",
    "flags and notes": "age\tvalue\n0-19\t2000 p\n20-39\t3000 e\n40-64\t3 400\n65+ (1)\t1600*"
    "\n\n(1) Including the oldest\nSource: census",
    "cut": labelled("[0, 20)", "[20, 40)", "[40, 65)", "[65, inf)"),
    "cut, closed on the right": labelled(
        "(-0.001, 19.0]", "(19.0, 39.0]", "(39.0, 64.0]", "(64.0, inf]"
    ),
    "German": labelled(
        "unter 20 Jahre", "20 bis unter 40 Jahre", "40 bis unter 65 Jahre", "65 Jahre und mehr"
    ),
    "French": labelled(
        "Moins de 20 ans", "20 \u00e0 39 ans", "de 40 \u00e0 64 ans", "65 ans ou plus"
    ),
    "Spanish": labelled(
        "De 0 a 19 a\u00f1os",
        "De 20 a 39 a\u00f1os",
        "De 40 a 64 a\u00f1os",
        "65 y m\u00e1s a\u00f1os",
    ),
    "Italian": labelled("fino a 19 anni", "20-39 anni", "da 40 a 64 anni", "65 anni e oltre"),
    "Dutch": labelled("Jonger dan 20 jaar", "20 tot 40 jaar", "40 tot 65 jaar", "65 jaar of ouder"),
}


def assert_the_ages(ages):
    assert ages.edges.tolist() == [0, 20, 40, 65, 90]
    assert ages.shares.tolist() == [0.2, 0.3, 0.34, 0.16]


@pytest.mark.parametrize("form", AGE_FORMS)
def test_ages(tmp_path, form):
    assert_the_ages(read(ages=write(tmp_path / "a.csv", AGE_FORMS[form])).ages)


def test_ages_as_parquet_and_xls(tmp_path):
    AGES.set_index("age").to_parquet(tmp_path / "a.parquet")
    book = xlwt.Workbook()
    sheet = book.add_sheet("ages")
    for (row, column), cell in np.ndenumerate(np.array([AGES.columns, *AGES.values], object)):
        sheet.write(row, column, cell)
    book.save(tmp_path / "a.xls")
    for name in ("a.parquet", "a.xls"):
        assert_the_ages(read(ages=tmp_path / name).ages)


def test_several_tables_in_one_file_ask_for_where(tmp_path):
    parts = [
        AGES.assign(region=r, year=y, count=AGES["count"] + (r == "S") + y - 2020)
        for r in "NS"
        for y in (2020, 2021)
    ]
    path = write(tmp_path / "a.csv", pd.concat(parts).to_csv(index=False))
    with pytest.raises(usn_gpu.InputError, match=r"`where`.*region: N, S; year: 2020, 2021"):
        read(ages=path)
    assert_the_ages(read(ages={"file": path, "where": {"region": "N", "year": 2020}}).ages)


@pytest.mark.parametrize(
    "text",
    [
        LONG.to_csv(),
        LONG[["contact", "participant", "n"]].sample(frac=1, random_state=1).to_csv(index=False),
        SQUARE.to_csv(),
        SQUARE.reset_index(drop=True).set_axis([1, 2, 3, 4]).to_csv(quoting=2),
        SQUARE.T.rename_axis("contact \\ participant").to_csv(),
        ",Age of participant,,,\n" + SQUARE.T.rename_axis("Age of contact").to_csv(),
    ],
)
def test_contacts(tmp_path, text):
    matrix = read(friendship__contacts=write(tmp_path / "c.csv", text)).contacts
    assert matrix.bands.labels == BANDS and matrix.contacts.tolist() == MATRIX


def test_a_grid_tables_third_column_is_not_taken_on_trust(tmp_path):
    table = CELLS.rename(columns={"population": "a"}).assign(b=1)[["x", "y", "b", "a"]]
    territory = {"raster": write(tmp_path / "g.csv", table.to_csv(index=False)), "crs": "EPSG:3035"}
    with pytest.raises(usn_gpu.InputError, match="`variable`: b, a"):
        read(territory=territory)
    assert read(territory=territory | {"variable": "a"}).territory.people == 636


def test_hexagons_keep_their_residents_and_their_places(tmp_path):
    centres = shapely.points([[4_400_000, 2_300_000], [4_410_000, 2_300_000]])
    corners = 800 * np.exp(1j * np.pi / 3 * np.arange(6))
    ring = np.column_stack([corners.real, corners.imag])
    shapes = [shapely.Polygon(ring + shapely.get_coordinates(centre)) for centre in centres]
    cells = geopandas.GeoDataFrame(
        {"h3": ["a", "b"], "population": [400, 1200]}, geometry=shapes, crs=3035
    )
    cells.to_file(tmp_path / "h.gpkg")
    territory = read(territory={"raster": tmp_path / "h.gpkg"}).territory
    assert sorted(territory.residents) == [100] * 4 + [300] * 4
    assert np.average(territory.centres()[0], weights=territory.residents) == 4_407_500


@pytest.mark.parametrize(
    ("frame", "keys"),
    [
        (SQUARE.rename_axis("participant").reset_index(), {}),
        (LONG, {}),
        (SQUARE.set_axis([*"abcd"], axis=1), {"bands": [0, 20, 40, 65]}),
    ],
    ids=["square", "long", "unlabelled"],
)
def test_a_row_that_where_leaves_out_by_a_typing_slip_is_blamed_on_where(tmp_path, frame, keys):
    def refusal(rows, **more):
        rows.to_csv(tmp_path / "m.csv", index=False)
        contacts = {"file": str(tmp_path / "m.csv"), **keys, **more}
        with pytest.raises(usn_gpu.InputError) as caught:
            usn_gpu.generate("sabaudia", overrides={"friendship.contacts": contacts})
        return str(caught.value)

    slipped = frame.assign(place=["hmoe"] + ["home"] * (len(frame) - 1))
    assert "spells the values of `where`" in refusal(slipped, where={"place": "home"})
    assert "`where`" not in refusal(frame[1:])
