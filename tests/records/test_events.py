"""Event logs in each layout, against the herd that they were written from."""

from datetime import date

import pandas as pd
import pytest
from event_logs import herd_events, present

from herdsim import InputError
from herdsim.records import Hints, read_events, read_herd

HERD = herd_events()
PLAIN = ["id", "date", "event"]
DAY = pd.Timestamp("2019-06-01")


@pytest.fixture
def csv(file):
    return lambda table, name="log.csv", **form: file(table.to_csv(index=False, **form), name)


def tidy(events, columns=PLAIN):
    return sorted(map(tuple, events[columns].astype({"date": "datetime64[s]"}).to_numpy().tolist()))


def of_kind(*kinds, events=HERD):
    return events[events["event"].isin(kinds)]


def days_off(found, wanted):
    return abs((found - pd.Timestamp(wanted)).days)


def lines(*rows):
    return "id,date,event\n" + "\n".join(rows)


def test_a_plain_log_in_any_order_gives_its_events_and_counts_the_parity(csv):
    log = read_events(csv(HERD[PLAIN].sample(frac=1, random_state=1)))
    assert tidy(log.events, list(HERD)) == tidy(HERD, list(HERD))
    assert not any("Warning" in line for line in log.lines())


def test_a_file_for_each_kind_is_known_by_its_name_or_its_columns(csv):
    exits = of_kind("sold", "died").rename(columns={"date": "Exit date", "event": "Fate"})
    checks = of_kind("pregnant", "open").replace({"pregnant": "P", "open": "O"})
    files = [
        csv(of_kind("calved")[["id", "date"]], "calvings_2020.csv", date_format="%d.%m.%Y", sep=";"),
        csv(of_kind("bred")[["id", "date"]].assign(Sire="7HO1"), "a.csv"),
        csv(exits[["id", "Exit date", "Fate"]], "b.csv"),
        csv(checks[PLAIN].rename(columns={"event": "Result"}), "c.csv"),
        csv(of_kind("born")[["id", "date"]].rename(columns={"date": "DOB"}), "d.csv"),
    ]
    assert tidy(read_events(files).events) == tidy(HERD[HERD["event"] != "dry"])
    with pytest.raises(InputError, match=r"as in calvings\.csv"):
        read_events(csv(of_kind("calved")[["id", "date"]], "export.csv"))


def test_a_row_for_each_service_repeats_her_calvings_and_her_exit(csv):
    calvings = of_kind("calved").set_index(["id", "parity"])["date"]
    rows = of_kind("bred").rename(columns={"id": "Cow", "date": "Service date", "parity": "Lact"})
    rows["Calving date"] = calvings.reindex(zip(rows["Cow"], rows["Lact"], strict=True)).to_numpy()
    rows["Next calving"] = calvings.reindex(zip(rows["Cow"], rows["Lact"] + 1, strict=True)).to_numpy()
    rows["Cull date"] = rows["Cow"].map(of_kind("sold", "died").set_index("id")["date"])
    path = csv(rows.drop(columns="event"), na_rep="0000-00-00")
    wanted = of_kind("bred", "calved", "sold", "died").replace("died", "sold")
    assert tidy(read_events(path).events, list(HERD)) == tidy(
        wanted[wanted["id"].isin(rows["Cow"])], list(HERD)
    )
    listed = read_herd(path, None, None, (), Hints(), DAY.date()).cows
    assert set(listed["id"]) == set(present(HERD, DAY).query("parity > 0").index)


def dairycomp(events):
    words = {"calved": "FRESH", "bred": "BRED", "pregnant": "PREG", "open": "OPEN", "dry": "DRY"}
    rows = events[events["event"] != "born"]
    fresh = rows["date"].where(rows["event"] == "calved").groupby(rows["id"]).ffill()
    return pd.DataFrame(
        {"ID": rows["id"], "BDAT": rows["id"].map(of_kind("born", events=events).set_index("id")["date"])}
        | {"FDAT": fresh, "LACT": rows["parity"], "Event": rows["event"].replace(words).str.upper() + "  "}
        | {"DIM": (rows["date"] - fresh).dt.days, "Date": rows["date"], "Remark": "", "": ""}
    )


def test_dairycomp_reuses_ids_and_has_junk_rows(csv):
    rows = dairycomp(HERD)
    junk = rows.head(40).assign(ID="junk", LACT=32)
    reused = rows.assign(ID=rows["ID"].str[1:].astype(int) % 50)
    log = read_events(csv(pd.concat([reused, junk]), date_format="%m/%d/%y", na_rep="00000000"))
    assert len(log.animals) == len(reused.drop_duplicates(["ID", "BDAT"])) > 150
    columns = ["date", "event", "parity"]
    assert tidy(log.events.query("event != 'born'"), columns) == tidy(HERD.query("event != 'born'"), columns)
    assert len(log.readings[0].left_out) == 40


@pytest.mark.parametrize("dropped", [[], ["FDAT"]])
def test_items_that_describe_her_today_do_not_date_back(csv, dropped):
    rows = dairycomp(HERD)
    rows[["FDAT", "LACT"]] = rows.groupby("ID")[["FDAT", "LACT"]].transform("last")
    log = read_events(csv(rows.drop(columns=dropped)), until=DAY.date())
    wanted = of_kind("calved").query("date <= @DAY")
    assert tidy(of_kind("calved", events=log.events), list(HERD)) == tidy(wanted, list(HERD))


def test_files_may_name_the_id_differently(csv):
    files = [
        csv(of_kind("calved")[PLAIN].set_axis(["Lehma", "Pvm", "Mika"], axis=1), "a.csv"),
        csv(of_kind("bred")[PLAIN].set_axis(["Korva", "Pvm", "Mika"], axis=1), "b.csv"),
    ]
    with pytest.raises(InputError, match="Row 1 has 'Lehma'"):
        read_events(files)
    log = read_events(files, Hints({"id": "Lehma|Korva", "date": "Pvm"}))
    assert tidy(log.events) == tidy(of_kind("calved", "bred"))


def test_a_log_with_deaths_and_no_sale_gets_a_warning(csv):
    def notes(log):
        return str(read_herd(csv(log), None, None, (), Hints(), None).readings[-1].notes)

    assert "no sale" in notes(HERD[HERD["event"] != "sold"])
    assert "no sale" not in notes(HERD)


def test_a_log_without_exits_is_no_list(csv):
    path = csv(of_kind("calved", "bred", "pregnant"))
    with pytest.raises(InputError, match="no exits"):
        read_herd(path, None, None, (), Hints(), None)
    kept, fewer = (
        set(read_herd(path, None, None, (), Hints(doubtful=choice), None).cows["id"])
        for choice in ("keep", "leave-out")
    )
    assert fewer < kept and not (kept - fewer) & set(present(HERD, HERD["date"].max()).index)


def test_an_id_that_comes_back_is_another_animal_unless_her_parity_goes_on(file):
    rows = ["7,2019-01-05,calved,3", "7,2019-06-01,sold,", "7,2019-06-10,bred,", "7,2020-02-01,calved,{}"]
    text = "id,date,event,parity\n" + "\n".join(rows)
    log = read_events(file(text.format(1)))
    assert log.events[["id", "event"]].to_numpy().tolist() == [
        ["7", "calved"],
        ["7", "sold"],
        ["7 (2)", "calved"],
    ]
    assert log.readings[0].left_out[["row", "reason"]].to_numpy().tolist() == [[4, "an event after her exit"]]
    assert list(read_events(file(text.format(4))).events["event"]) == ["calved", "bred", "calved"]


def test_unknown_words_are_named_and_those_that_matter_are_recognised_by_their_timing(csv):
    finnish = {"calved": "poikiminen", "sold": "poisto", "dry": "umpeenpano"}
    path = csv(HERD[PLAIN].replace(finnish))
    with pytest.raises(InputError, match="--status poikiminen=calved --status poisto=sold"):
        read_events(path)
    log = read_events(path, Hints(statuses={"poikiminen": "calved", "poisto": "gone"}))
    assert f"'umpeenpano' {len(of_kind('dry'))}" in " ".join(log.notes)
    assert len(log.readings[0].left_out) == len(of_kind("dry"))
    named = Hints(statuses={word: event for event, word in finnish.items()})
    assert tidy(read_events(path, named).events) == tidy(HERD)


def test_a_word_that_was_mapped_wrongly_gives_lives_that_cannot_be(csv):
    path = csv(HERD[PLAIN].replace({"bred": "x"}))
    with pytest.raises(InputError, match="events that cannot be"):
        read_events(path, Hints(statuses={"x": "calved"}))
    with pytest.raises(InputError, match="events that cannot be"):
        read_events(csv(HERD[PLAIN].replace({"dry": "x"})), Hints(statuses={"x": "died"}))


def test_an_export_of_exits_alone_has_no_cows_at_risk(csv):
    log = read_events(csv(dairycomp(HERD).query("Event in ('SOLD  ', 'DIED  ')")))
    assert "sold" not in log.spans
    assert any("only animals that have left" in line for line in log.notes)


def test_a_mistyped_year_is_not_the_end_of_the_log(csv):
    typo = pd.DataFrame({"id": ["c1"], "date": [pd.Timestamp("2025-01-01")], "event": ["bred"]})
    assert read_events(csv(pd.concat([HERD[PLAIN], typo]))).end == HERD["date"].max()


@pytest.mark.parametrize("ghosts", [False, True])
def test_missing_early_exits_are_found_whether_or_not_those_cows_are_in_the_log(csv, ghosts):
    events = HERD[HERD["date"] >= "2016-01-01"]
    early = of_kind("sold", "died", events=events).query("date < '2017-07-01'")
    events = events.drop(early.index) if ghosts else events[~events["id"].isin(early["id"])]
    log = read_events(csv(events))
    assert days_off(log.spans["sold"].first, "2017-07-01") < 45
    assert days_off(log.spans["bred"].first, "2016-01-01") < 15
    lost = set(log.animals.index[log.animals["lost"]])
    assert lost == set(early["id"]) & set(events["id"])


def test_calvings_that_end_early_are_found_and_the_user_has_the_last_word(csv):
    events = HERD[HERD["date"] >= "2016-01-01"]
    path = csv(events[(events["event"] != "calved") | (events["date"] < "2019-01-01")])
    log = read_events(path)
    assert days_off(log.window.last, "2019-01-01") < 30
    assert log.spans["bred"].last == log.end
    said = read_events(path, Hints(complete=["exits=2017-03-01..", "calved=..2018-06-30", "checks=none"]))
    assert (str(said.window), "open" in said.spans) == ("2017-03-01 to 2018-06-30", False)
    with pytest.raises(InputError, match="calvings end on"):
        read_herd(path, None, None, (), Hints(), date(2020, 6, 1))
    for wrong in ("exit=2017-01-01..", "exits=2017", "exits=2018-01-01..2017-01-01"):
        with pytest.raises(InputError, match="--complete"):
            read_events(path, Hints(complete=[wrong]))


def test_the_quiet_months_of_a_block_calving_herd_are_no_gap(csv):
    events = herd_events(block=True).query("date >= '2016-08-01' and date < '2020-12-01'")
    log = read_events(csv(events))
    for word in ("calved", "bred"):
        assert log.spans[word] == (events.query("event != 'born'")["date"].min(), events["date"].max())


def test_a_log_is_the_list_of_any_day_and_shows_nothing_later(csv):
    farm = read_herd(csv(HERD[PLAIN]), None, None, (), Hints(), DAY.date())
    cut = read_herd(csv(HERD[HERD["date"] <= DAY][PLAIN]), None, None, (), Hints(), DAY.date())
    pd.testing.assert_frame_equal(farm.cows, cut.cows)
    pd.testing.assert_frame_equal(farm.heifers, cut.heifers)
    truth, listed = present(HERD, DAY), pd.concat([farm.cows, farm.heifers]).set_index("id").sort_index()
    assert listed["parity"].to_dict() == truth["parity"].to_dict()
    meaning = {"bred": "inseminated", "pregnant": "pregnant", "dry": "pregnant"}
    assert listed["status"].to_dict() == {
        cow: meaning.get(word, "open") for cow, word in truth["event"].items()
    }
    assert listed["dry"].equals(truth["event"] == "dry")
    for word, column, rows in (
        ("calved", "days_in_milk", "parity > 0"),
        ("bred", "days_carried", "status != 'open'"),
    ):
        ago = (DAY - of_kind(word).query("date <= @DAY").groupby("id")["date"].max()).dt.days
        assert (listed.query(rows)[column] == ago[listed.query(rows).index]).all()


def test_a_heifer_is_not_listed_before_she_is_bought(csv):
    rows = [("new", "2018-06-01", "born"), ("new", "2019-12-01", "arrived")]
    bought = pd.DataFrame(rows, columns=PLAIN).astype({"date": "datetime64[s]"})
    log = read_events(csv(pd.concat([HERD[PLAIN], bought])))
    assert log.animals.loc["new", "arrived"] == pd.Timestamp("2019-12-01")
    assert "new" not in log.until("2019-11-30").animals.index


def test_checks_abortions_and_marks_set_her_status(file):
    rows = [f"{cow},2020-01-01,calved" for cow in range(1, 7)]
    rows += ["1,2020-04-01,bred", "1,2020-04-30,bred", "1,2020-05-06,pregnant"]  # to the earlier service
    rows += [
        "2,2020-04-01,bred",
        "2,2020-04-30,bred",
        "2,2020-05-06,open",
    ]  # the later one is still to be checked
    rows += ["3,2020-03-01,bred", "3,2020-04-10,pregnant", "3,2020-06-01,abort", "4,2020-05-01,DNB"]
    rows += ["5,2020-10-01,dry", "6,2020-10-01,sold"]
    farm = read_herd(file(lines(*rows)), None, None, (), Hints(), date(2020, 10, 1))
    assert list(farm.cows["status"]) == ["pregnant", "inseminated", "open", "open", "pregnant"]
    assert list(farm.cows["days_carried"][:2]) == [183, 154]
    assert list(farm.cows["do_not_breed"]) == [False, False, False, True, False]
    assert [list(marked.nonzero()[0]) for flag, marked in farm.flags.items() if "bull" in flag] == [[4]]


@pytest.mark.parametrize("interval", [30, 56])
def test_a_cow_that_is_no_longer_tested_is_dry_and_in_calf_only_if_that_fits(file, interval):
    today = pd.Timestamp("2021-01-01")
    # Days in milk, tests that she has missed, and days since her service.
    cows = {"milked": (300, 0, 100), "missed": (160, 1, None), "early": (190, 2, None)}
    cows |= {
        "due": (360, 1, 250),
        "bull": (360, 1, None),
        "just served": (360, 1, 90),
        "long": (600, 8, None),
    }
    events, tests = [], []
    for cow, (days, missed, served) in cows.items():
        events.append(f"{cow},{today - pd.Timedelta(days=days):%Y-%m-%d},calved")
        events += [f"{cow},{today - pd.Timedelta(days=served):%Y-%m-%d},bred"] if served else []
        for ago in range(missed * interval, days - 4, interval):
            tests.append(f"{cow},{today - pd.Timedelta(days=ago):%Y-%m-%d},2,{days - ago},25")
    records = file("\n".join(["id,date,parity,days_in_milk,milk_kg", *tests]), "tests.csv")
    hints = Hints(complete={"services": "2019-01-01..2021-01-01"}, doubtful="keep")
    farm = read_herd(file(lines(*events)), None, records, (), hints, today.date())
    found = farm.cows.set_index("id")
    assert set(found.index[~found["dry"]]) == {"milked", "missed"}
    assert found["status"][["due", "bull"]].tolist() == ["inseminated", "unknown"]
    (stopped,) = (marked for flag, marked in farm.flags.items() if "out of milk" in flag)
    assert set(found.index[stopped]) == {"early", "just served", "long"}
    assert set(found["status"][stopped]) == {"open"}


def test_barn_numbers_of_several_herds_are_kept_apart(csv):
    other = herd_events(seed=2, cows=20)
    path = csv(pd.concat([HERD.assign(farm="A"), other.assign(farm="B")]))
    with pytest.raises(InputError, match=r"2 herds.*--herd A"):
        read_events(path)
    assert tidy(read_events(path, Hints(herd="B")).events) == tidy(other)


def test_a_french_herd_as_it_is(reference_data):
    folder, herd = reference_data / "farms" / "milk_recording_france", "FR000003"
    files = [folder / name for name in ("ai.csv", "mvt.csv", "anim.csv")]
    log = read_events(files, Hints(herd=herd), folder / "rec.csv")
    tests = pd.read_csv(folder / "rec.csv").query("herd_id == @herd")
    calvings = of_kind("calved", events=log.events).assign(date=lambda table: table["date"].astype(str))
    assert set(zip(calvings["id"], calvings["date"], calvings["parity"], strict=True)) == set(
        zip(tests["anim_id"], tests["calv_date"], tests["parity"], strict=True)
    )
    assert log.spans["calved"].last.year == 2010 < log.spans["bred"].last.year
    assert log.spans["sold"].first > pd.Timestamp("2006-09-01")
    day = tests["ctrl_date"][tests["ctrl_date"] < "2008-12"].max()
    farm = read_herd(folder / "rec.csv", None, None, files, Hints(herd=herd), date.fromisoformat(day))
    assert set(farm.cows["id"][~farm.cows["dry"]]) >= set(tests["anim_id"][tests["ctrl_date"] == day])
    assert len(farm.history) == (tests["ctrl_date"] <= day).sum()


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 2"])
def test_an_exit_counts_though_its_parity_cannot_be_read(csv, cell):
    table = HERD.astype({"parity": str})
    table.loc[of_kind("sold").index[:3], "parity"] = cell
    log = read_events(csv(table))
    assert tidy(log.events, list(HERD)) == tidy(HERD, list(HERD))
    assert any("In 3 rows parity is not" in line for line in log.readings[0].lines())


def test_the_option_that_is_offered_for_a_word_holds_no_control_character_and_works(csv):
    path = csv(HERD[PLAIN].replace({"event": {"dry": "\x1b[32mummessa\nnyt"}}))
    said = "".join(line for line in read_herd(path, None, None, [], Hints(), None).readings[0].lines())
    assert said.isprintable()
    word = said.partition('--status "')[2].partition("=MEANING")[0]
    assert tidy(read_events(path, Hints(statuses={word: "dry"})).events) == tidy(HERD)
