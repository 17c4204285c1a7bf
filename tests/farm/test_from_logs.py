"""`rank` and `compare --cows` on an event log."""

import pandas as pd
from event_logs import herd_events, present

import herdsim

HERD = herd_events()[["id", "date", "event"]]
DAY = pd.Timestamp("2019-06-01")
COARSE = ["--set", "cow.grid.genetic_classes=3", "--set", "cow.grid.yield_classes=3"]


def milk_records():
    """On the first of each month, for the cows in milk."""
    rows = []
    for day in pd.date_range("2018-01-01", "2020-06-01", freq="MS"):
        calvings = HERD[(HERD["event"] == "calved") & (HERD["date"] <= day)].groupby("id")["date"]
        cows = (
            present(HERD, day)
            .query("event != 'dry'")
            .join(calvings.agg(calved="max", parity="size"), how="inner")
        )
        milk = 38 - 0.05 * (day - cows["calved"]).dt.days + cows.index.str[1:].astype(int) % 9
        rows.append(cows[["calved", "parity"]].assign(date=day, milk=milk))
    return pd.concat(rows).reset_index()


def test_the_ranking_of_a_past_day_is_that_of_the_files_as_they_were_then(file, small):
    def ranked(name, log, tests):
        files = [file(table.to_csv(index=False), f"{name}{at}.csv") for at, table in enumerate((log, tests))]
        return herdsim.rank(files[0], small("heifer-shortage"), records=files[1], date=DAY.date()).table

    tests = milk_records()
    whole = ranked("whole", HERD, tests)
    pd.testing.assert_frame_equal(
        whole, ranked("cut", HERD[HERD["date"] <= DAY], tests[tests["date"] <= DAY])
    )
    today = tests[(tests["date"] == DAY) & ((DAY - tests["calved"]).dt.days >= 5)].set_index("id")["milk"]
    assert (whole.set_index("id")["milk_kg"][today.index] - today).abs().max() < 0.06


def test_a_dry_cow_with_no_service_is_not_simply_told_to_go(file, small):
    tests = milk_records().query("date <= @DAY")
    missed = tests[tests["date"] == DAY].sort_values("calved")["id"].iloc[0]
    tests = tests[(tests["id"] != missed) | (tests["date"] < "2019-05-01")]
    log = HERD[(HERD["event"] != "dry") & ((HERD["id"] != missed) | (HERD["event"] == "calved"))]
    log, tests = file(log.to_csv(index=False), "log.csv"), file(tests.to_csv(index=False), "tests.csv")
    cow = herdsim.rank(tests, small(), events=[log], date=DAY.date()).table.set_index("id").loc[missed]
    assert "bull" in cow["flags"]
    assert 0 < cow["pregnancy_chance"] < 1
    assert cow["rpo_if_open"] < 0 < cow["rpo_if_pregnant"]


def test_the_command_takes_a_file_for_each_kind(command, file, tmp_path):
    leaving = HERD["event"].isin(("sold", "died"))
    first, second = (
        file(HERD[~leaving].to_csv(index=False)),
        file(HERD[leaving].to_csv(index=False), "out.csv"),
    )
    done = command("rank", str(first), "--events", str(second), "--complete", "births=none", *COARSE)
    assert done.status == 0, done.err
    assert "its heifers are not used" in done.out
    assert "nowhere complete for births" in done.out
    assert "add test days with --records" in done.out
    cows = present(HERD, HERD["date"].max()).index.intersection(HERD["id"][HERD["event"] == "calved"])
    assert set(pd.read_csv(tmp_path / "herdsim-out/rank/ranking.csv")["id"]) == set(cows)
