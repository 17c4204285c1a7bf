"""Files in the shapes that herd software and spreadsheets write. All values are made up."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest

from herdsim import InputError
from herdsim.records import _cells, _sheets
from herdsim.records._cows import read_farm
from herdsim.records._table import Hints, Table
from herdsim.records._test_days import read_test_days
from herdsim.records._words import Vocabulary

HEADER = "id,parity,days_in_milk,days_pregnant,milk\n"
PLAIN = HEADER + "007,1,100,0,30.5\nZoé,2,200,90,25\n7,3,1050,0,12.25\n"
BODY = PLAIN.removeprefix(HEADER)
TABS = PLAIN.replace(",", "\t")


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def said(farm):
    return " ".join(farm.readings[0].lines())


SHAPES = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": TABS.encode("utf-16"),
    "utf-16 without a mark": TABS.encode("utf-16-be"),
    "windows-1252": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "decomposed accents": PLAIN.replace("é", "e\u0301"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").replace("1050", "1.050"),
    "thousands commas": PLAIN.replace("1050", '"1,050"'),
    "separator line": "sep=|\n" + PLAIN.replace(",", "|"),
    "titles and totals": f"Farm, report 12\nPrinted 2024-01-05\n\n{HEADER}AVG,2,450,30,22.6\n{BODY}\nTotal: 3\n",
    "padded": "".join(
        ",".join(f' "{cell:>8}" ' for cell in row.split(",")) + ",\n" for row in PLAIN.splitlines()
    ),
    "two rows": "Cow,Lactation,Days,Days,Milk\nnumber,no.,in milk,pregnant,yield\n" + BODY,
    "groups above": "Animal,,Now,,Production\n" + PLAIN,
    "units below": f"{HEADER},count,days,days,kg/day\n{BODY}",
    "header repeated": PLAIN.replace("7,3", HEADER + "7,3"),
    "html called xls": "<html><table><tr><td colspan=5>Herd</td></tr>"
    + "".join("<tr><td>" + row.replace(",", "</td><td>") + "</td></tr>" for row in PLAIN.splitlines()),
    "printed": "Farm\n  ID  L  DIM DCC  MILK\n==== == ==== === =====\n 007  1  100   0  30.5\n"
    " Zoé  2  200  90   25*\n   7  3 1050   - 12.25\nTotal: 3\n",
    "workbook": workbook(
        [["Read me"]],
        [
            ["A note"],
            HEADER.strip().split(","),
            ["007", 1, 100, "--", 30.5],
            ["Zoé", 2.0, "200", 90, "25,0"],
            [7.0, 3, 1050, None, 12.25],
        ],
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_cows(read, shape):
    cows = read(SHAPES[shape]).cows
    assert cows[["id", "parity", "days_in_milk", "status", "milk"]].values.tolist() == [
        ["007", 1, 100, "open", 30.5],
        ["Zoé", 2, 200, "pregnant", 25],
        ["7", 3, 1050, "open", 12.25],
    ]
    assert cows["days_carried"][1] == 90


def test_dairycomp(read):
    farm = read(
        '"ID","PEN","LACT","RPRO","DIM","DCC","DSLH","MILK","ARDAT","AGEDA",\n'
        "  11, 1, 2,PREG   ,200,100,100, 80,       -,1300,\n"
        "  12, 1, 1,BRED   , 90,  0, 12, 70,       -, 850,\n"
        "  13, 1, 3,OK/OPEN,150,  0, 40, 90,       -,1700,\n"
        "  14, 2, 4,NO BRED,300,  0,  0, 60,       -,2200,\n"
        "  15, 3, 2,DRY    ,305,240,240,  0,       -,1400,\n"
        "  16, 0, 2,PREG   ,250,120,120, 75,01/05/24,1400,\n"
        "  17, 9, 0,PREG   ,  0,200,200,  0,       -, 650,\n"
        "  18, 9, 0,BULLCAF,  0,  0,  0,  0,       -,   5,\n"
        "  19, 1,32,FRESH  , 10,  0,  0, 80,       -, 900,\n"
    )
    cows = farm.cows
    assert cows["status"].tolist() == ["pregnant", "inseminated", "open", "open", "pregnant"]
    np.testing.assert_equal(cows["days_carried"].to_numpy(), [100, 12, np.nan, np.nan, 240])
    np.testing.assert_allclose(cows["milk"], [36.287, 31.751, 40.823, 27.216, np.nan], atol=1e-3)
    assert cows["id"][cows["do_not_breed"] | cows["dry"]].tolist() == ["14", "15"]
    assert farm.heifers[["id", "days_carried", "age_days"]].values.tolist() == [["17", 200, 650]]
    assert farm.readings[0].left_out["id"].tolist() == ["16", "18", "19"]
    assert "Milk is in lb, assumed" in said(farm)


def test_numbers_are_a_status_only_under_rc(read):
    text = "id,lact,dim,{}\n1,1,200,5\n2,1,90,4\n3,1,90,3\n"
    assert read(text.format("RC")).cows["status"].tolist() == ["pregnant", "inseminated", "open"]
    other = read(text.format("Status"))
    assert set(other.cows["status"]) == {"unknown"} and "is not known" in said(other)


def test_lely(read):
    farm = read(
        "Cow Number,Lac. no,Lactation days,Day production,Day production,Status,Reproduction Status,Calving date\n"
        "AVG,2,150,25,24,,,\nSUM,6,450,75,72,,,\n"
        "0,1,100,20,19,Lactating,Inseminated,26-8-2017\n"
        "0,2,50,30,29,Lactating,Never inseminated,15-10-2017\n"
        "5,3,,,,Dry off,Auto Pregnant,1-1-2017\n"
        "6,3,30,31,30,Lactating,Keep open,4-11-2017\n",
        today=datetime.date(2017, 12, 4),
    )
    assert farm.cows["status"].tolist() == ["inseminated", "open", "pregnant", "open"]
    assert farm.cows["dry"].tolist() == [False, False, True, False]
    assert farm.cows["days_in_milk"].tolist() == [100, 50, 337, 30]
    assert farm.cows["milk"][0] == 20 and "Several columns are called 'Day production'" in said(farm)


@pytest.mark.parametrize(
    ("encoding", "header", "pregnant"),
    [
        ("cp1251", "Номер животного;Лактация;Дни в доении;Статус", "Стельная"),
        ("cp932", "Cowcode;parity;daysfrmcalving;Stage", "妊娠鑑定+"),
        ("cp949", "등록번호;산차;누적착유일수;status", "임신"),
        ("utf-8", "Vaca;Lact. n║;DEL;Estado ginecol.", "Pre±ez"),
    ],
)
def test_other_languages_and_code_pages(read, encoding, header, pregnant):
    cows = read(f"{header}\n0379;2;150;{pregnant}\n".encode(encoding)).cows
    assert cows[["id", "parity", "days_in_milk", "status"]].values.tolist() == [["0379", 2, 150, "pregnant"]]


@pytest.mark.parametrize(
    "text",
    ["2019-08-13", "2019/8/13", "13/08/2019", "8/13/19", "13.8.19", "13-Aug-19", "Aug 13, 2019", "20190813",
     "43690", "2019-08-13 17:05:00.000", "8/13/2019 5:05 PM", "2019年8月13日", " 8/ 13/19"],
)  # fmt: skip
def test_dates(text):
    assert np.floor(np.nanmax(_cells.dates([text]))) == datetime.date(2019, 8, 13).toordinal()


@pytest.mark.parametrize(
    ("texts", "largest", "values"),
    [
        (["1,234", "17"], 3000, [1234, 17]),
        (["31,234", "17"], 300, [31.234, 17]),
        (["1.000", "120.000"], 3000, [1, 120]),
        (["1.234,5", "1 234,5", "3.05e1", "\uff13\uff10", "30 kg"], 3000, [1234.5, 1234.5, 30.5, 30, 30]),
        (["about 3", "inf", "1.2.3", "#DIV/0!", "1e999", "1_0"], 300, [np.nan] * 6),
    ],
)
def test_numbers(texts, largest, values):
    np.testing.assert_equal(_cells.numbers(texts, largest), values)


def test_day_or_month_first_is_never_guessed(read):
    text, today = "id,parity,calving date\n1,1,04/03/2024\n2,1,05/02/2024\n", datetime.date(2024, 6, 1)
    with pytest.raises(InputError, match=r"'04/03/2024' in row 2 may have the day or the month first"):
        read(text, today)
    assert read(text, today, date_order="day-first").cows["days_in_milk"].tolist() == [89, 117]
    assert read(text + "3,1,01/13/2024\n", today).cows["days_in_milk"].tolist() == [59, 30, 140]
    with pytest.raises(InputError, match="mixes day-first and month-first"):
        read(text + "3,1,01/13/2024\n4,1,13/01/2024\n", today)


def test_days_in_milk_settle_the_order_and_the_day(read):
    farm = read(
        "id,lact,dim,fdat,cdat\n1,1,89,04/03/2024,\n2,1,117,05/02/2024,02/04/2024\n3,1,146,07/01/2024,\n"
    )
    assert farm.cows["days_carried"][1] == 60 and "The list is of 2024-06-01" in said(farm)


def test_milk_unit(read):
    text = "id,parity,dim,{}\n1,1,100,50\n"
    with pytest.raises(InputError, match="could be kilograms or pounds"):
        read(text.format("milk"))
    assert read(text.format("Milk (kg)")).cows["milk"][0] == 50
    assert read(text.format("milk_lbs")).cows["milk"][0] == pytest.approx(22.68, abs=0.01)
    assert read(text.format("milk"), milk_unit="lb").cows["milk"][0] == pytest.approx(22.68, abs=0.01)
    stated = read(text.format("milk_kg"), milk_unit="lb")
    assert stated.cows["milk"][0] == 50 and "whatever --milk-unit" in said(stated)
    with pytest.raises(InputError, match="too much for a day's milk in kg"):
        read(text.format("milk").replace("50", "90"), milk_unit="kg")


def test_mapping_by_name_by_place_and_to_nothing(read):
    text = "Beast,Calvings,Since,milk,milk\nA,2,100,20,30\n"
    columns = {"id": "beast", "parity": "Calvings", "days_in_milk": "Since"}
    assert read(text, columns=columns | {"milk": "#5"}).cows["milk"][0] == 30
    assert read(text, columns=columns | {"milk": ""}).cows["milk"].isna().all()
    with pytest.raises(InputError, match="no column is called 'Melk'"):
        read(text, columns=columns | {"milk": "Melk"})


def test_every_row_is_kept_or_accounted_for(read):
    bad = [",1,50,0,20", "a,x,50,0,20", "b,1.5,50,0,20", "c,1,,0,20", "d,1,-4,0,20", "e,1,90,soon,20"]
    bad += ["f,1,90,0,20,5", "007,1,100,0,30.5"]
    farm = read(PLAIN + "\n".join(bad) + "\ng,1,90,0,#REF!\n")
    reading = farm.readings[0]
    assert reading.left_out["row"].tolist() == list(range(5, 13))
    assert reading.left_out["reason"].nunique() == len(bad)
    assert len(farm.cows) + len(bad) == reading.rows and "'#REF!' in row 13" in said(farm)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "no rows under the header"),
        ("a,b\n1,2\n", r"no column for id.*'a', 'b'"),
        ("id,milk\n1,2\n", "no column for parity"),
        ("id,parity\n1,2\n", "no column for days_in_milk or calving_date"),
        ("id,parity,calving date\n1,2,2024-01-01\n", "add --date"),
        (HEADER + '"1,1,100,0,30\n' + BODY, "row 2: a quotation mark"),
        (HEADER + "1,1,9,0,9000\n2,1,9,0,8000\n", "most of 'milk'"),
        ("id,parity,dim\n1,1,10\n1,2,50\n", "stand in several rows"),
        ("ID,LACT,Event,DIM\n1,1,BRED,70\n", "log of events"),
        ((HEADER + "Зорька,1,9,0,30\n").encode("cp1251"), "save the file as UTF-8"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (SHAPES["workbook"][:900], "not a readable .xlsx"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"cows.csv.*{message}"):
        read(content)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(_sheets, "MAX_BYTES", 2**20)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    with pytest.raises(InputError, match="unpacks to 2 MiB"):
        read(packed.getvalue())
    with pytest.raises(InputError, match="larger than the limit"):
        read(PLAIN + " " * 2**20)
    monkeypatch.setattr(_sheets, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read(PLAIN * 50)


def test_damaged_files_are_read_or_refused_and_never_crash(read):
    random, outcomes = np.random.default_rng(1), set()
    for content in SHAPES.values():
        for _ in range(8):
            damaged = bytearray(content.encode() if isinstance(content, str) else content)
            for at in random.integers(len(damaged), size=4):
                damaged[at] = random.choice(list(b'\n",;.-09e\x00\xff'))
            try:
                farm = read(bytes(damaged))
                assert (
                    len(farm.cows) + len(farm.heifers) + len(farm.readings[0].left_out)
                    == farm.readings[0].rows
                )
                outcomes.add("read")
            except InputError:
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_heifers_from_a_second_file(file):
    heifers = file("Tag,Birth date,Due date\nH1,2022-06-01,2024-07-01\nH2,2024-03-03,\n", "heifers.csv")
    farm = read_farm(file(PLAIN), heifers, None, Hints(), datetime.date(2024, 6, 1))
    assert farm.heifers["age_days"].tolist() == [731, 90]
    assert farm.heifers["status"].tolist() == ["pregnant", "open"]
    assert farm.heifers["days_carried"].iloc[0] == 250


def test_a_file_of_test_days_serves_as_a_list(read):
    rows = ["A,2024-03-01,2,100,30", "A,2024-02-01,2,71,33", "B,2023-11-01,1,300,20", "B,2023-10-01,1,269,22"]
    farm = read("id,date,parity,dim,milk\n" + "\n".join(rows))
    assert farm.cows[["id", "days_in_milk", "status"]].values.tolist() == [["A", 100, "unknown"]]
    dated = read(
        "id,date,parity,calving date,milk\nA,2024-02-01,2,2024-01-01,33\nA,2024-03-01,2,2024-01-01,30\n"
    )
    assert dated.cows["days_in_milk"].tolist() == [60]
    assert len(farm.history) == 4 and "so dry or gone" in said(farm)


def test_milkings_are_added_up_and_repeats_are_not(file):
    text = "Animal Number,Lactation Number,Days In Milk,Yield,Begin Time\n"
    rows = [f"1,1,{day},{kg},1/{day}/2024 {hour}:00" for day in (10, 11) for hour, kg in ((5, 15), (17, 14))]
    records = read_test_days(Table(file(text + "\n".join([*rows, rows[0]])), Hints()))
    assert records[["days_in_milk", "milk"]].values.tolist() == [[10, 29], [11, 29]]
    table = Table(file("id,parity,dim,milk\n1,1,70,28\n1,1,40,30\n1,1,10,25\n1,1,40,31\n"), Hints())
    assert read_test_days(table)["milk"].tolist() == [25, 30, 28]
    assert table.reading().left_out["row"].tolist() == [5]


def test_records_without_parity_are_split_by_calving(file):
    text = "ID;TestDate;DIM;MILK\n1;01/15/20;280;55*\n1;02/14/20;310;50,5\n1;05/14/20;20;90\n"
    assert read_test_days(Table(file(text), Hints(milk_unit="lb")))["lactation"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("milkings", "kept"),
    [
        ([3, 3, 3, 1], [3, 3, 3]),  # exported in the morning
        ([3] * 6 + [2] + [3] * 6, [3] * 12),  # not identified in the parlour
        ([3, 3, 3, 2, 2, 2], [3, 3, 3, 2, 2, 2]),  # moved to another group
        ([2, 3, 2, 3, 1, 3, 2, 4, 2], [3, 2, 3, 3, 2, 4]),  # a robot
    ],
)
def test_a_day_that_lacks_a_milking_is_left_out(file, milkings, kept):
    times = [(day, 5 * hour) for day, count in enumerate(milkings, 10) for hour in range(count)]
    rows = "".join(f"1,1,{day},10,2024-01-{day} {hour}:30\n" for day, hour in times)
    table = Table(file("id,parity,dim,milk,date\n" + rows), Hints())
    assert read_test_days(table)["milk"].tolist() == [10 * count for count in kept]
    assert len(table.reading().left_out) == sum(milkings) - sum(kept)


@pytest.mark.parametrize("form", ["{day}/{month}/2024", "{month}/{day}/2024"])
def test_a_cow_s_own_test_days_settle_the_order_of_dates(file, form):
    tests = ((3, 5, 20), (4, 9, 55), (5, 2, 78))
    rows = "".join(f"1,{form.format(day=day, month=month)},{dim},30\n" for month, day, dim in tests)
    records = read_test_days(Table(file("id,date,dim,milk\n" + rows), Hints()))
    assert records["lactation"].tolist() == [0, 0, 0]


def test_zero_days_in_milk_long_after_calving_is_a_dry_cow(read):
    rows = ("1,2,100,30,2024-01-01", "2,2,0,0,2023-05-16", "3,2,0,0,2024-04-10")
    farm = read("id,parity,dim,milk,calving date,date\n" + "".join(f"{row},2024-04-10\n" for row in rows))
    assert farm.cows["days_in_milk"].tolist() == [100, 330, 0]
    assert farm.cows["dry"].tolist() == [False, True, False] and "0 long after calving" in said(farm)


def test_dates_that_cannot_be_read_one_way_round_are_no_evidence_for_that_way(file):
    table = Table(file("id,date,dim,milk\n1,20/03/2022,50,30\n1,21/04/2023,50,30\n"), Hints())
    assert read_test_days(table)["lactation"].tolist() == [0, 1]
    assert table.date_order != "month-first"  # a fit hands this on to the files that it forecasts


def test_another_reader_brings_its_own_fields(file):
    ewes = Vocabulary({"id": "ewe", "lambs": "lambs born", "lambing_date": "lambed"})
    path = file("Ewe,Born,Lambed,Milk\nA,2,13/03/2024,3\n")
    table = Table(path, Hints({"lambs": "Born"}, vocabulary=ewes))
    assert table.numbers("lambs", 9).tolist() == [2] and "milk" not in table
    assert table.dates("lambing_date").tolist() == [datetime.date(2024, 3, 13).toordinal()]
    assert table.reading().columns == {"id": "Ewe", "lambs": "Born", "lambing_date": "Lambed"}
