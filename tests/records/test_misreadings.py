"""Invented lists in which every row looks sound, and one column or heading misleads."""

import datetime

import numpy as np
import pandas as pd
import pytest

import herdsim
from herdsim.farm._inputs import Inputs
from herdsim.farm._standing import Standing
from herdsim.records._cows import read_farm
from herdsim.records._table import Hints

TODAY = datetime.date(2025, 9, 17)
DAYS = 15 + 11 * np.arange(30)
COWS = pd.DataFrame({"id": 100 + np.arange(30), "parity": 2, "dim": DAYS, "milk": (38 - DAYS / 20).round(1)})
COWS["dcc"] = (DAYS - 95) * (DAYS > 135)


def ago(days):
    return str(TODAY - datetime.timedelta(int(days)))


@pytest.fixture
def read(file):
    def run(cows, **hints):
        text = cows if isinstance(cows, str) else cows.to_csv(index=False)
        return read_farm(file(text), None, None, Hints(**hints), TODAY)

    return run


def flagged(farm):
    return {int(each) for doubt in farm.readings[0].doubts for each in doubt.ids}


@pytest.mark.parametrize(
    ("cows", "days_ago", "doubted"),
    [([105, 112, 126], 9, True), ([129], 9, True), ([105, 112], 400, False), ([105, 112], -20, False)],
)
def test_a_late_date_that_few_cows_have_is_flagged(read, cows, days_ago, doubted):
    farm = read(COWS.assign(Qa=np.where(COWS["id"].isin(cows), ago(days_ago), "")))
    assert flagged(farm) == set(cows * doubted)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"milk": DAYS * 0.031}, "lactation's total"), ({"dcc": COWS["dcc"] // 7}, "weeks")],
)
def test_totals_and_weeks_stop_the_run(read, change, message):
    with pytest.raises(herdsim.InputError, match=message):
        read(COWS.assign(**change))
    assert 129 in flagged(read(COWS.assign(**change), doubtful="keep"))


def test_young_pregnancies_of_a_seasonal_herd_are_days(read):
    assert not flagged(read(COWS.assign(dim=110 + np.arange(30), dcc=30 + np.arange(30) // 3)))


def test_headings_are_no_heifers_and_the_lesser_part_is_flagged(read):
    lines = COWS.to_csv(index=False).splitlines()
    farm = read("\n".join([lines[0], "Ulo pim", *lines[1:28], "Ulo tak", *lines[28:]]))
    assert not farm.lists_heifers and len(farm.cows) == 30 and flagged(farm) == {127, 128, 129}


def test_two_milkings_under_one_name_are_flagged(read):
    assert len(flagged(read(pd.concat([COWS, COWS["milk"]], axis=1)))) == 30


@pytest.mark.parametrize(
    ("carried", "words", "statuses"),
    [
        ([40, 60, 150], ["", "pregnant", ""], ["inseminated", "pregnant", "pregnant"]),
        ([10, 60, 150], "", ["inseminated", "inseminated", "pregnant"]),
        ([40, 60, 150], "", ["pregnant"] * 3),
    ],
)
def test_a_due_date_that_comes_with_every_service_confirms_nothing(read, carried, words, statuses):
    cows = COWS[-3:].drop(columns="dcc").assign(due=[ago(each - 280) for each in carried], status=words)
    assert read(cows).cows["status"].tolist() == statuses


def test_cows_that_are_sure_to_go_add_no_stalls(file, small):
    cows = COWS.assign(status=np.where(DAYS > 280, "dry", ""), dcc=COWS["dcc"] * (DAYS <= 280))
    herd = Standing(Inputs(file(cows.to_csv(index=False))), small("heifer-shortage"))
    assert herd.placed.flags["dry and open"].sum() == 5 and herd.stalls <= 31


@pytest.mark.parametrize("mark", [ago(3), "pim"])
def test_sows_with_an_entry_that_ends_their_records_are_flagged(file, mark):
    rows = [
        (
            sow,
            parity,
            ago(10 + 3 * sow + 147 * (3 - parity)),
            12 + sow % 5,
            mark * (parity == 3 and sow % 9 == 0),
        )
        for sow in range(1, 31)
        for parity in (1, 2, 3)
    ]
    text = pd.DataFrame(rows, columns=["sow", "parity", "farrowing_date", "born_alive", "Qa"]).to_csv(
        index=False
    )
    table = herdsim.rank(file(text), herdsim.load_scenario("gilt-shortage")).table
    assert set(table["id"][table["flags"].str.contains("'Qa'")]) == {"9", "18", "27"}
