"""Naming what is missing, mapping words, and keeping the mapping for next month."""

import json
import os
import sys
from pathlib import Path

import pytest

import herdsim
from herdsim import InputError
from herdsim.farm._inputs import Inputs
from herdsim.farm._standing import Standing
from herdsim.records._kinds import TEST_DAYS, cow_table
from herdsim.records._mapping import with_mapping, write_mapping
from herdsim.records._table import Hints
from herdsim.records._test_days import read_test_days

STORED = Path(__file__).parents[1] / "stored" / "mapping-1.json"
FINNISH = """Lehmä;Poikimakerta;Poikinut;Maito;Tila;Sp
1;2;02.01.2024;315;Tiine;1
2;1;03.04.2024;280;Tyhjä;1
3;3;04.02.2024;0;Myyty;1
4;0;;;;2
"""
COARSE = [
    "--scenario",
    "open-market",
    "--set",
    "cow.grid.genetic_classes=3",
    "--set",
    "cow.grid.yield_classes=3",
]


def test_a_mapping_of_version_1_still_reads_its_farm(file, small):
    farm = Standing(Inputs(file(FINNISH), day="2024-06-01", mapping=STORED), small()).farm
    assert farm.cows[["id", "days_in_milk", "status", "milk"]].values.tolist() == [
        ["1", 151, "pregnant", 31.5],
        ["2", 59, "open", 28],
    ]
    assert farm.readings[0].left_out["reason"].tolist() == ["sold or dead", "male"]


def test_a_mapping_is_written_as_it_is_stored_and_replaces_only_its_like(tmp_path, file):
    hints = with_mapping(Hints(), STORED)
    write_mapping(hints, path := tmp_path / "farm.json")
    assert path.read_text(encoding="utf-8") == STORED.read_text(encoding="utf-8")
    write_mapping(with_mapping(Hints({"milk": "Eilen"}, statuses={"Ummessa": "dry"}), path), path)
    again = with_mapping(Hints(), path)
    assert again.columns == {**hints.columns, "milk": "Eilen"} and len(again.statuses) == 5
    with pytest.raises(InputError, match="not a file of this kind"):
        write_mapping(hints, cows := file(FINNISH))
    assert cows.read_text(encoding="utf-8") == FINNISH


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "herdsim policy"}, "not a mapping"),
        ({"format_version": 2}, "format_version is 2"),
        ({"colums": {}}, "did you mean 'columns'"),
        ({"columns": ["id"]}, "columns must pair texts"),
        ({"columns": {"mlik": "a"}}, "did you mean 'milk'"),
        ({"statuses": {"a": "asleep"}}, "unknown meaning 'asleep'"),
        ({"milk_unit": 10}, "must be text"),
    ],
)
def test_a_faulty_mapping_is_named(file, change, message):
    path = file(json.dumps(json.loads(STORED.read_bytes()) | change), "farm.json")
    with pytest.raises(InputError, match=f"farm.json: .*{message}"):
        with_mapping(Hints(), path)


def test_the_command_saves_a_mapping_and_next_month_needs_nothing_else(command, file):
    path = file("Nr,Kerta,Pv,Tila\n1,2,200,Tiine\n2,1,90,Tyhjä\n3,1,90,Myyty\n")
    said = [f"--column={each}" for each in ("id=Nr", "parity=Kerta", "days_in_milk=Pv", "status=Tila")]
    said += ["--status", "Tiine=pregnant", "--status", "tyhjä=open", "--status", "Myyty=gone"]
    first = command("rank", path, *COARSE, *said, "--save-mapping", "farm.json", "--stalls", 5)
    assert "Of the 5 stalls, 3 are empty" in first.out and "1 left out" in first.out
    assert command("rank", path, *COARSE, "--mapping", "farm.json", "--stalls", 5).out == first.out


def test_a_mapped_column_that_has_gone_is_a_warning(file, small):
    path = file(FINNISH.replace("Tila", "Muu"))
    lines = Standing(Inputs(path, day="2024-06-01", mapping=STORED), small()).farm.readings[0].lines()
    assert "Warning: no column is called 'Tila', which the mapping takes for status." in lines


def test_a_code_in_two_columns_needs_its_field(read):
    text = "id,parity,dim,status,sex\n1,1,200,1,0\n2,1,50,2,0\n3,0,,,1\n"
    with pytest.raises(InputError, match="--status sex:1=male"):
        read(text, statuses={"1": "male"})
    farm = read(text, statuses={"sex:1": "male", "status:1": "pregnant", "2": "do-not-breed"})
    assert farm.cows["status"].tolist() == ["pregnant", "open"] and farm.cows["do_not_breed"][1]
    assert farm.heifers.empty


def test_every_missing_column_is_named_at_once_with_a_candidate(file):
    rows = "".join(f"{500 + n},{1 + n % 3},{30 + 17 * n},{20.5 + n}\n" for n in range(12))
    with pytest.raises(InputError) as refusal:
        cow_table(file("Aa,Bb,Cc,Dd\n" + rows), Hints(), TEST_DAYS)
    for guess in ("id=Aa", "parity=Bb", "days_in_milk=Cc", "milk=Dd"):
        assert f"--column {guess}" in str(refusal.value)


@pytest.mark.parametrize(
    ("unit", "factor", "step"), [("0.1kg", 10, 30), ("kg/week", 7, 7), ("lb/week", 7 / 0.45359237, 7)]
)
@pytest.mark.parametrize("kg", [15, 35])
def test_milk_in_tenths_or_by_the_week(file, unit, factor, step, kg):
    path = file("id,parity,dim,milk\n" + "".join(f"1,1,{20 + step * n},{kg * factor}\n" for n in range(5)))
    with pytest.raises(InputError, match=unit):
        read_test_days(cow_table(path, Hints(), TEST_DAYS))
    assert read_test_days(cow_table(path, Hints(milk_unit=unit), TEST_DAYS))[
        "milk"
    ].tolist() == pytest.approx([kg] * 5)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Printed 1.6.2024 by the vet\nid,parity,calving date\n1,1,2024-02-22\n"),
        ("cows_20240601.csv", "id,parity,calving date\n1,1,2024-02-22\n"),
        (
            "a.csv",
            "id,parity,calving date,born,age days\n"
            + "".join(f"{n},1,2024-02-22,2022-01-0{n},{883 - n}\n" for n in (1, 2, 3)),
        ),
    ],
    ids=["title", "name", "age"],
)
def test_the_day_of_the_list_is_found(file, small, name, text):
    assert Standing(Inputs(file(text, name)), small()).farm.cows["days_in_milk"][0] == 100


@pytest.mark.parametrize("stalls", [94, 0, 100.5, True, 10**7])
def test_stalls_must_hold_the_herd(small, stalls):
    with pytest.raises(InputError, match="--stalls: must be a whole number from 9"):
        Standing(Inputs("example-cows", stalls=stalls), small())


def test_stated_stalls_win_over_the_scenario_s(small):
    assert Standing(Inputs("example-cows", stalls=100), small(herd__stalls=300)).stalls == 100
    assert Standing(Inputs("example-cows"), small(herd__stalls=300)).stalls == 300
    assert "too few" in " ".join(Standing(Inputs("example-cows"), small(herd__stalls=30)).notes)


def test_the_yearly_cow_is_not_called_a_sow():
    with pytest.raises(InputError, match="for the yearly cow"):
        herdsim.rank("example-cows", herdsim.load_scenario("small-herd"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
@pytest.mark.parametrize("verb", ["rank", "fit"])
def test_a_file_whose_name_is_not_utf_8(command, file, verb):
    rows = "".join(f"{n},2,{day},{30 + n}\n" for n in range(4) for day in (50, 80))
    done = command(verb, file("id,parity,dim,milk\n" + rows, os.fsdecode(b"k\xfche.csv")), *COARSE)
    assert done.status == 0 and "k?he.csv" in done.out


def test_the_scenario_s_species_picks_the_reader(command):
    for verb in ("fit", "rank"):
        assert "--scenario gilt-shortage" in command(verb, "example-sows").err
    done = command("fit", "example-sows", "--scenario", "gilt-shortage", "--save-mapping", "sows.json")
    assert done.status == 0 and herdsim.load_scenario("herdsim-out/fit/scenario.toml").species == "sow"
    refused = command("rank", "example-sows", "--scenario", "gilt-shortage", "--records", "example-records")
    assert "--records is for cows" in refused.err


def test_the_command_protects_fresh_and_pregnant_cows(command):
    done = command("rank", "example-cows", *COARSE, "--protect-fresh", 200, "--protect-pregnant", 150)
    assert "Protected, as cows under 200 days in milk" in done.out and "150" in done.out
