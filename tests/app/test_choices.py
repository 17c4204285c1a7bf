"""What the page's controls do, without a browser."""

import inspect
import threading
import tomllib
from pathlib import Path

import pytest
from event_logs import herd_events, present

import herdsim
from herdsim.app import _forms, _questions, _screens
from herdsim.app._choices import Choices, File, dropped
from herdsim.app._jobs import Job
from herdsim.app._run import glances, ranked
from herdsim.records._words import MEANINGS, MILK_UNITS
from herdsim.scenario import scenario_text
from herdsim.study import Progress
from herdsim.study.what_ifs._variants import variant_of


def with_export(text, name="cows.csv", choices=None):
    return (choices or Choices()).with_drop("cows", [dropped(name, text.encode())])


def fields(seen):
    [only] = seen.values()
    return {each.header: each.field for each in only.headings}


@pytest.mark.parametrize("name", [name for names in _forms.SITUATIONS.values() for name in names])
def test_each_box_is_a_key_or_an_option_and_its_grey_figure_changes_nothing(name):
    scenario = herdsim.load_scenario(name)
    for entry in (entry for group in _forms.entries(scenario).values() for entry in group):
        if "." in entry.key:
            assert scenario.changed({entry.key: entry.parsed(entry.shown(scenario))}) == scenario
        else:
            assert entry.key in inspect.signature(herdsim.rank).parameters


@pytest.mark.parametrize("name", [name for names in _forms.SITUATIONS.values() for name in names])
def test_each_box_of_a_what_if_moves_its_keys_and_its_grey_figure_does_not(name):
    scenario = herdsim.load_scenario(name)

    def moved(entry, text):
        [keys] = tomllib.loads(_questions._variant(scenario, {entry.key: text}))["variants"]
        return set(variant_of(scenario, keys).changed)

    for entry, today in _questions.changes(scenario).items():
        today = today or str(scenario.herd.stalls)
        assert moved(entry, today) == set()
        lower = str(int(today) - 1 if today.isdigit() else float(today) / 2)
        assert moved(entry, lower) == set(entry.key.replace("*", "").split())


def test_an_event_log_in_two_files_is_mended_from_the_menus(small):
    events = herd_events(years=5).replace({"event": {"sold": "Myyty"}})
    exits = events["event"].isin(("Myyty", "died"))
    choices = Choices().with_drop("cows", [File("own.toml", scenario_text(small()).encode())])
    choices = with_export(events[~exits].to_csv(index=False), "log.csv", choices)
    choices = choices.with_drop("events", [File("exits.csv", events[exits].to_csv(index=False).encode())])
    seen = glances(choices)
    assert all(each.is_log for each in seen.values())
    assert {word.text: word.meaning for word in seen["exits.csv"].words} == {"Myyty": "", "died": "died"}
    assert "not known: choose" in _screens.menus(choices, seen)
    found = ranked(choices.with_word("event:Myyty", "sold").with_typed("date", "2016-06-01"))
    cows = present(herd_events(years=5), "2016-06-01").query("parity > 0")
    assert set(found.result.table["id"]) == set(cows.index)


def test_the_menus_offer_all_that_the_options_take():
    assert set(_forms.MEANINGS["cow"]) == set(MEANINGS)
    assert set(_forms.MENUS["milk_unit"][1]) == {"", *MILK_UNITS}


def test_a_typed_number_is_read_in_one_way_or_refused():
    assert [_forms.number(text, "") for text in ("0,414", ".5", "12", "1200,50")] == [0.414, 0.5, 12, 1200.5]
    for text in ("3,130", "1,200.50", "1 200", "-1", "nan", "1e400", "$3", "9" * 400):
        with pytest.raises(herdsim.InputError, match="Milk: "):
            _forms.number(text, "Milk")


def test_the_menus_show_a_file_that_cannot_be_read_yet():
    choices = with_export("Nro;Kerta;DIM;Tila;Tila\n1;2;30;Myyty;a\n2;1;40;open;b\n3;1;50;Myyty;c\n")
    seen = glances(choices)["cows.csv"]
    assert [(each.label, each.field) for each in seen.headings] == [
        *(("Nro", ""), ("Kerta", ""), ("DIM", "days_in_milk"), ("#4", ""), ("#5", ""))
    ]
    choices = choices.with_column("Nro", "", "id").with_column("#4", "", "status")
    assert glances(choices)["cows.csv"].words == (("status", "Myyty", 2, ""), ("status", "open", 1, "open"))
    assert glances(choices.with_word("status:Myyty", "gone"))["cows.csv"].words[0].meaning == "gone"


def test_a_column_can_be_moved_to_another_field_and_be_let_go():
    choices = with_export("id,parity,dim,milk,other\n1,2,30,20,21\n").with_column("other", "", "milk")
    assert fields(glances(choices)).items() >= {"milk": "", "other": "milk"}.items()
    choices = choices.with_column("other", "milk", "days_pregnant")
    assert fields(glances(choices)).items() >= {"milk": "milk", "other": "days_pregnant"}.items()
    assert fields(glances(choices.with_column("milk", "milk", "")))["milk"] == ""


def test_another_export_keeps_the_prices_and_nothing_that_was_said_of_the_last():
    first = with_export("a").with_typed("milk_unit", "lb").with_typed("cow.prices.milk", "0.5")
    second = with_export("b", choices=first.with_word("1", "gone").with_column("#3", "", "milk"))
    assert second == with_export("b").with_typed("cow.prices.milk", "0.5")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": "", "b.csv": ""}, "one export at a time"),
        ({"farm.json": '{"a": 1}'}, "farm.json: not a mapping"),
        ({"farm.toml": "[herd]\nstall = 3"}, "farm.toml: herd.stall"),
        ({"farm.toml": 'base = "small-herd"'}, "for dairy cows and sows"),
    ],
)
def test_a_wrong_drop_is_refused(files, message):
    with pytest.raises(herdsim.InputError, match=message):
        Choices().with_drop("cows", [File(name, text.encode()) for name, text in files.items()])


@pytest.mark.parametrize("name", ["example-cows", "-x.csv", "../cows.csv"])
def test_an_upload_is_never_taken_for_an_example_an_option_or_a_file_on_disk(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(Path(name).name).write_text("on,the,disk\n1,2,3\n")
    choices = with_export("in,memory\n1,2\n", name)
    assert list(fields(glances(choices))) == ["in", "memory"]
    assert not choices.files["cows"].name.startswith(("-", ".."))


def test_a_quota_and_further_files_reach_the_command_and_the_menus(command, small):
    herd = "id,parity,dim,milk\n" + "".join(f"{n},{n % 3 + 1},{20 + 9 * n},{40 - n / 2}\n" for n in range(30))
    choices = with_export(herd).with_drop(
        "cows", [File("own.toml", scenario_text(small("milk-quota")).encode())]
    )
    choices = choices.with_drop("heifers", [File("young.csv", b"id,age_days\n901,700\n902,300\n")])
    for key, text in {"quota_month": "7", "quota_used": "190000", "protect_fresh": "60"}.items():
        choices = choices.with_typed(key, text)
    found = ranked(choices)
    for name, content in found.run.contents.items():
        Path(name).write_bytes(content)
    run = command(*found.command.split()[1:], "--out", "out")
    assert "Month 7 begins with 190,000 used" in run.out and "Of 2 heifers listed" in run.out
    assert Path("out/ranking.csv").read_bytes() == found.saved("ranking.csv")
    assert "Columns of young.csv" in _screens.menus(choices, _screens.as_read(glances(choices), found))


def test_a_job_shows_the_stage_of_the_work_and_can_be_stopped():
    halfway, go_on = threading.Event(), threading.Event()

    def work():
        with Progress().stage("Simulating", 4) as advanced:
            advanced(2)
            halfway.set()
            go_on.wait()
            advanced(2)
        return "finished"

    job = Job(work, "Starting")
    assert halfway.wait(60) and (job.stage, job.share) == ("Simulating", 0.5)
    job.stop()
    go_on.set()
    assert job.done.wait(60) and (job.result, job.error) == (None, "")
