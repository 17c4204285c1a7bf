"""Fat, protein and cell count, in the units that exports have."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from herdsim.records import TEST_DAYS, Hints, cow_table, read_test_days

RANDOM = np.random.default_rng(3)
MILK = RANDOM.normal(36, 7, 40).round(1)
FAT = (0.039 * (MILK / 36) ** -0.2 * RANDOM.lognormal(0, 0.1, 40)).round(4)
CELLS = RANDOM.lognormal(4.6, 1.1, 40).round()
POUNDS = MILK / 0.45359237


def listed(columns, rows=40, milk=MILK, **written):
    base = {"id": range(1, 41), "parity": np.arange(40) % 3 + 1, "dim": 20 + 7 * np.arange(40), "milk": milk}
    return pd.DataFrame(base | columns).head(rows).to_csv(index=False, **written)


@pytest.mark.parametrize(
    ("header", "values", "milk"),
    [
        ("fat", FAT * 100, MILK),
        ("Fat", FAT, MILK),
        ("Fat (%)", [f"{100 * each:.2f}%" for each in FAT], MILK),
        ("TB", FAT * 1000, MILK),
        ("Fat g/kg", FAT * 1000, MILK),
        ("Fett %", FAT * 10_000, MILK),
        ("Fat kg", FAT * MILK, MILK),
        ("fat", FAT * MILK, MILK),
        ("PCTF", FAT * 100, POUNDS),
        ("Fat (lb)", FAT * POUNDS, POUNDS),
        (
            "fat",
            FAT * POUNDS,
            POUNDS,
        ),  # these two have the same size; only the slope on milk tells them apart
        ("fat", FAT * 100, POUNDS),
    ],
)
def test_fat_is_read_as_a_share(read, header, values, milk):
    assert_allclose(read(listed({header: values}, milk=milk)).cows["fat"], FAT, rtol=1e-9)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("SCC", CELLS),
        ("SCC", CELLS * 1000),
        ("Cell count", [f"{each * 1000:,.0f}" for each in CELLS]),
        ("SCC (x1000)", [f"{each:,.0f}" for each in CELLS]),
        ("Zellzahl", [f">{each:.0f}" for each in CELLS]),
        ("LS", np.log2(CELLS / 100) + 3),
    ],
)
def test_cells_are_read_in_thousands(read, header, values):
    assert_allclose(read(listed({header: values})).cows["cell_count"], CELLS, rtol=1e-9)


def test_decimal_commas_and_a_content_beside_a_weight(read):
    text = listed(
        {"Fat kg": FAT * MILK * 305, "Fat %": FAT * 100, "Eiweiß %": FAT * 85}, sep=";", decimal=","
    )
    assert_allclose(read(text).cows[["fat", "protein"]], np.column_stack([FAT, 0.85 * FAT]))


@pytest.mark.parametrize(
    ("header", "values", "rows", "said", "mend"),
    [
        ("SCC", np.log2(CELLS / 100) + 3, 40, "its unit cannot be told", "cell_score"),
        ("fat", FAT * 100, 3, "it may be percent or a weight", "fat_content"),
        ("fat", FAT * 10_000, 40, "its unit cannot be told", "fat_content"),
    ],
)
def test_an_unclear_unit_is_not_guessed_and_the_note_mends_it(read, header, values, rows, said, mend):
    text = listed({header: values}, rows, POUNDS)
    farm, name = read(text), "fat" if header == "fat" else "cell_count"
    note = next(line for line in farm.readings[0].notes if "is not used" in line)
    assert name not in farm.cows
    assert said in note
    assert f"--column {mend}={header}" in note
    assert_allclose(read(text, columns={mend: header}).cows[name], (FAT if name == "fat" else CELLS)[:rows])


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Fat", RANDOM.normal(35, 30, 40).round()),  # a breeding value
        ("Fat kg", FAT * MILK * (20 + 7 * np.arange(40))),  # the lactation so far
        ("Fat kg", FAT * 1000),  # a week's or a month's
        ("TB", np.arange(40) % 6),  # times bred
        ("LS", CELLS),
        ("SCC", CELLS / 1000),
    ],
)
def test_a_column_that_is_something_else_is_not_used(read, header, values):
    farm = read(listed({header: values}))
    assert not {"fat", "cell_count"} & set(farm.cows)
    assert header in farm.readings[0].not_taken
    assert any(f"{header!r} is not used" in line for line in farm.readings[0].notes)


def test_zero_is_no_sample_and_an_impossible_value_is_named(read):
    farm = read(listed({"Fat %": [0, 41.0, "x", *FAT[3:] * 100]}))
    assert farm.cows["fat"].isna().tolist() == [True] * 3 + [False] * 37
    assert (
        "In 2 rows fat is not a possible value and is ignored, such as '41.0' in row 3."
        in farm.readings[0].notes
    )


def test_a_sample_of_either_milking_stands_for_the_day(file):
    rows = [
        f"{cow},2,{day},{milk},{fat}"
        for cow in range(1, 7)
        for day in (50, 51)
        for milk, fat in ((15, ""), (16, 4 + cow / 10))
    ]
    days = read_test_days(cow_table(file("\n".join(["id,parity,dim,milk,fat %", *rows])), Hints(), TEST_DAYS))
    assert (days["milk"] == 31).all()
    assert_allclose(days["fat"], np.repeat(0.04 + np.arange(1, 7) / 1000, 2))
