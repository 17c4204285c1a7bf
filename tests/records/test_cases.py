"""Files that were once misread, as they are and in a language that no list of words could know."""

import csv
import datetime
import io
import re

import openpyxl
import pandas as pd
import pytest

from herdsim import InputError
from herdsim.farm._inputs import Inputs
from herdsim.farm._standing import Standing
from herdsim.records._cows import read_farm
from herdsim.records._kinds import TEST_DAYS, cow_table
from herdsim.records._table import Hints
from herdsim.records._test_days import read_test_days


@pytest.fixture
def case(reference_data):
    return lambda start: next((reference_data / "cases/farm-files").glob(f"{start}*"))


def ids(*spans):
    return {
        str(each)
        for span in spans
        for each in (range(span[0], span[1] + 1) if isinstance(span, tuple) else [span])
    }


def text_of(farm):
    return " ".join(line for reading in farm.readings for line in reading.lines())


@pytest.mark.parametrize(
    ("name", "columns", "statuses", "dry", "heifers"),
    [  # statuses: open, inseminated, pregnant
        ("01", {}, (6, 3, 7), ids(70015), 3),
        ("01", {"status": "Статус коровы", "exit_date": "Дата архива"}, (6, 3, 7), ids(70015), 3),
        ("02", {}, (4, 2, 6), set(), 0),
        ("03", {}, (3, 11, 5), ids((5200, 5204)), 10),
        ("04_lely_dry", {}, (12, 0, 9), ids((6200, 6204)), 0),
        ("06", {}, (4, 12, 0), set(), 6),
        ("07", {}, (6, 12, 1), ids(900500), 0),
        ("19", {}, (5, 0, 7), set(), 0),
        ("20", {}, (5, 0, 7), set(), 0),
        ("21_heifers_not", {}, (10, 1, 14), ids(114, 121, 141), 1),
        ("22", {}, (3, 0, 1), set(), 0),
        ("23", {}, (5, 0, 7), set(), 4),
    ],
)
def test_the_herd_that_comes_out(case, name, columns, statuses, dry, heifers):
    farm = read_farm(case(name), None, None, Hints(columns))
    counts = farm.cows["status"].value_counts().reindex(["open", "inseminated", "pregnant"], fill_value=0)
    assert tuple(counts) == statuses and len(farm.cows) == sum(statuses)
    assert set(farm.cows["id"][farm.cows["dry"]]) == dry and len(farm.heifers) == heifers


def test_details_of_the_cases(case):
    assert "The list is of 2025-09-25" in text_of(read_farm(case("01"), None, None, Hints()))
    assert read_farm(case("04_lely_dry"), case("04_lely_h"), None, Hints()).heifers["age_days"].iloc[0] == 400
    milkings = read_farm(case("05"), None, None, Hints()).history
    assert len(milkings) == 16 and milkings["milk"].between(36, 42).all()
    assert len(read_farm(case("13"), None, None, Hints()).cows) == 12
    keyed = read_farm(case("16"), None, None, Hints({"days_in_milk": "milkDays"}), datetime.date(2025, 6, 10))
    assert set(keyed.cows["status"].value_counts()) == {6} and keyed.cows["id"][0] == "210"
    assert set(keyed.heifers["id"]) == ids(310, 312, 314, 316)
    assert read_farm(case("20"), None, None, Hints()).cows["milk"][0] == 40.5
    months = read_farm(case("23"), None, None, Hints()).heifers["age_days"] / 30.4375
    assert months.tolist() == pytest.approx([2, 6, 12, 23])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("08", "one for each lactation"),
        ("14", "--scenario gilt-shortage"),
        ("15", "log of events"),
        ("18", "formula"),
    ],
)
def test_lists_that_are_refused(case, name, message):
    with pytest.raises(InputError, match=message):
        read_farm(case(name), None, None, Hints())


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("08", {}, "one row for each lactation"),
        ("10", {"date": "PeriodFinish"}, "'DaysInMilk' is always 7.*kg/week"),
        ("11", {}, "--column calving_date=date_calv --column date=date_mr"),
        ("11", {"calving_date": "date_calv", "date": "date_mr"}, "tenths of a kg add --milk-unit 0.1kg"),
        ("12", {}, r"no column for id \(perhaps --column id=TestId\)\. Name it"),
        ("15", {}, "log of events"),
    ],
)
def test_test_days_that_are_refused(case, name, columns, message):
    with pytest.raises(InputError, match=message):
        read_test_days(cow_table(case(name), Hints(columns), TEST_DAYS))


def scrambled(path, folder):
    """The file with nonsense for its headers and for every word."""
    nonsense = {}

    def scramble(cell):
        word = isinstance(cell, str) and re.search(r"[^\W\d]", cell) and not re.match(r"=|NA$|\d+/", cell)
        return nonsense.setdefault(cell, f"zq{'xkvw'[len(nonsense) % 4]}{len(nonsense)}") if word else cell

    target = folder / f"scrambled{path.suffix}"
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        for cell in (cell for row in book.active for cell in row if isinstance(cell.value, str)):
            cell.value = scramble(cell.value)
        book.save(target)
    else:
        text = path.read_text(encoding="utf-8-sig")
        rows = csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ",")
        pd.DataFrame([list(map(scramble, row)) for row in rows]).to_csv(target, header=False, index=False)
    return target


def gone(row):
    return row is None


def dry(row):
    return row["dry"]


def has(status):
    return lambda row: row is not None and row["status"] == status


def gives(kg):
    return lambda row: row is not None and abs(row["kg"] - kg) < 2


# case -> the columns without which it cannot be read, those that a user would add, and for the animals that
# were misread: what is right, and the words of a flag that would warn of it. Columns count from 1.
SILENT = {
    "01": (
        "id 1 parity 4 days_in_milk 6",
        "days_pregnant 10 status 7",
        [(ids((70017, 70026), 70030), gone, "gone")],
    ),
    "02": (
        "id 1 parity 3 days_in_milk 6",
        "calving_date 4 status 7",
        [(ids((8700, 8707), (8900, 8903)), gone, "gone")],
    ),
    "03": (
        "id 1 parity 6 days_in_milk 5",
        "milk 8 status 4",
        [(ids((5200, 5204)), dry, "dry"), (ids((5300, 5303), (5400, 5405)), has("pregnant"), "heifer")],
    ),
    "04_lely_dry": (
        "id 1 parity 2 days_in_milk 5",
        "milk 6 days_pregnant 9",
        [(ids((6200, 6204)), dry, "dry")],
    ),
    "05": ("id 1 parity 3 days_in_milk 2 milk 6", "date 4", [(ids(9300), gives(39), "$^")]),
    "06": ("id 1 parity 3 days_in_milk 7", "milk 8 service_date 9", [(ids((900300, 900307)), gone, "gone")]),
    "07": (
        "id 1 parity 3 days_in_milk 7",
        "milk 8 service_date 9",
        [(ids(900500), dry, "dry"), (ids(900501, 900502), has("open"), "pregnancy not known")],
    ),
    "08": ("id 1 parity 6 days_in_milk 5", "milk 7", [(ids((4000, 4005)), gone, "gone")]),
    "16": (
        "id 3 parity 4 days_in_milk 7",
        "days_pregnant 8",
        [
            (ids(311, 313, 315, 317), gone, "male"),
            (ids(211, 214, 217, 220, 223, 226), has("inseminated"), "inseminated|pregnancy not known"),
        ],
    ),
    "17": ("id 1 date 2 calving_date 3 parity 4 milk 5", "", [(ids(99), gives(6), "old")]),
    "18": (
        "id 1 parity 2 days_in_milk 3",
        "days_pregnant 4 milk 5",
        [(ids((105, 111)), has("pregnant"), "pregnancy not known")],
    ),
    "19": (
        "id 1 parity 2 days_in_milk 3",
        "status 4 milk 5",
        [(ids((105, 111)), has("pregnant"), "not known")],
    ),
    "20": (
        "id 1 parity 2 days_in_milk 3",
        "days_pregnant 4 milk 5",
        [(ids((105, 111)), has("pregnant"), "pregnancy not known"), (ids(111), gives(29.5), "milk may not")],
    ),
    "21_heifers_not": (
        "id 1 parity 2 days_in_milk 3",
        "status 4 days_pregnant 5 milk 6 age_days 7",
        [(ids((901, 908)), gone, "not known|unknown age|not to be bred")],
    ),
    "22": (
        "id 1 parity 2 days_in_milk 3",
        "days_pregnant 4 days_since_service 5 milk 7",
        [(ids(1, 2), has("open"), "pregnancy not known")],
    ),
    "23": (
        "id 1 parity 2 days_in_milk 3",
        "days_pregnant 5 milk 6",
        [(ids(201, 202, 203), lambda row: row["age_days"] > 0, "unknown age")],
    ),
}


@pytest.mark.parametrize("more", [False, True], ids=["needed columns", "more columns"])
@pytest.mark.parametrize("name", SILENT)
def test_in_nonsense_no_misread_passes_in_silence(case, tmp_path, small, name, more):
    needed, added, misread = SILENT[name]
    parts = f"{needed} {added * more}".split()
    columns = {field: f"#{place}" for field, place in zip(parts[::2], parts[1::2], strict=True)}
    try:
        herd = Standing(
            Inputs(scrambled(case(name), tmp_path), columns=columns), small(cow__grid__parities=3)
        )
    except InputError as error:
        stops = {"01": "look sold or dead", "02": "look sold or dead", "08": "history", "18": "formula"}
        assert stops[name] in str(error)
        return
    cows, [listed, *_] = herd.farm.cows, herd.farm.readings
    animals = pd.concat([cows.assign(kg=herd.merit.latest), herd.farm.heifers]).set_index("id")
    flags = [(flag, set(cows["id"][rows])) for flag, rows in herd.placed.flags.items()]
    flags += [(doubt.flag, set(doubt.ids) - set(cows["id"])) for doubt in listed.doubts]
    for victims, right, warning in misread:
        flagged = {each for flag, held in flags if re.search(warning, flag) for each in held}
        rows = {each: animals.loc[each] if each in animals.index else None for each in victims - flagged}
        assert [each for each, row in rows.items() if not right(row)] == []


def test_no_check_stops_a_french_herd(reference_data, tmp_path):
    herds = 0
    for path in (reference_data / "farms").glob("milk_recording_france*/rec.csv"):
        for _, records in pd.read_csv(path, dtype=str).groupby("herd_id"):
            records.to_csv(tmp_path / "herd.csv", index=False)
            farm, herds = read_farm(tmp_path / "herd.csv", None, None, Hints()), herds + 1
            days = pd.to_datetime(records["ctrl_date"]).groupby(records["anim_id"]).max()
            ago = (days.max() - days).dt.days
            assert set(farm.cows["id"]) == set(ago.index[ago <= 45])
            flagged = {each for doubt in farm.readings[0].doubts for each in doubt.ids}
            assert flagged == set(ago.index[ago.between(15, 45)])
    assert herds == 50
