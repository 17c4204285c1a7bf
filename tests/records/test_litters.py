"""One simulated farm, written in the layouts that sow records come in, must be read as that farm."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from herdsim import InputError
from herdsim.animals import Sow
from herdsim.farm.sows._example import sow_records
from herdsim.records import Hints, as_known_on, present_sows, read_litters, sow_table
from herdsim.records._sow_words import SOWS

FARM = sow_records(Sow(), 80, 3, seed=2).reset_index(drop=True)
FARROWED = FARM["born_alive"].notna()
LITTERS = set(FARM.loc[FARROWED, ["sow", "parity", "born_alive"]].itertuples(index=False, name=None))
PRESENT = set(FARM.loc[FARM["exit_date"].isna(), "sow"])
DATES = ["service_date", "farrowing_date", "weaning_date", "exit_date"]
END = date(2026, 6, 30)


@pytest.fixture
def read(tmp_path):
    def read(records, day=None, statuses=None, **columns):
        records.to_csv(tmp_path / "sows.csv", index=False)
        table = sow_table(tmp_path / "sows.csv", Hints(columns, vocabulary=SOWS, statuses=statuses or {}))
        rows = as_known_on(table, read_litters(table), day)
        litters = set(rows.dropna(subset="born")[["id", "parity", "born"]].itertuples(index=False, name=None))
        sows = present_sows(table, rows).set_index("id").sort_index()
        return litters, sows, "\n".join(table.reading().lines())

    return read


def with_the_dead(farm):
    dead = np.arange(len(farm)) % 3
    return farm.assign(TNB=farm["born_alive"] + dead + 1, Stillborn=dead, Mummies=1).drop(
        columns="born_alive"
    )


def litter_beside_each_service(farm):
    told = ["farrowing_date", "born_alive", "weaning_date"]
    return farm.assign(**farm.groupby(["sow", "parity"])[told].bfill())


def due_dates(farm):
    return farm.assign(farrowing_date=farm["service_date"] + timedelta(115))


def second_inseminations(farm):
    earlier = farm.assign(service_date=farm["service_date"] - timedelta(1))
    return pd.concat([farm, earlier.drop(columns=["farrowing_date", "born_alive", "weaning_date"])])


LAYOUTS = {
    "as it is": lambda farm: farm,
    "shuffled": lambda farm: farm.sample(frac=1, random_state=1),
    "parity from 0": lambda farm: farm.assign(parity=farm["parity"] - 1),
    "parity rises at farrowing": lambda farm: farm.assign(parity=farm["parity"] - ~FARROWED),
    "total born": with_the_dead,
    "0 for no litter": lambda farm: farm.fillna({"born_alive": 0}),
    "the litter beside each service": litter_beside_each_service,
    "due dates for farrowing dates": due_dates,
    "two inseminations in a heat": second_inseminations,
    "every row twice": lambda farm: pd.concat([farm, farm]),
    "no farrowing dates": lambda farm: farm.drop(columns="farrowing_date"),
    "the exit on her last row": lambda farm: farm.assign(
        exit_date=farm["exit_date"].mask(farm["sow"].duplicated(keep="last"))
    ),
    "a status for the exit": lambda farm: farm.assign(
        status=np.where(farm["exit_date"].isna(), "Active", "Culled")
    ).drop(columns="exit_date"),
    "today's parity on every row": lambda farm: farm.assign(
        parity=(farm["parity"] - ~FARROWED).groupby(farm["sow"]).transform("max")
    ),
    "weanings entered ahead": lambda farm: farm.assign(
        weaning_date=farm["farrowing_date"].dropna() + timedelta(30)
    ),
    "slips in spelling": lambda farm: farm.assign(
        farm=np.where(farm.index % 50, "Hill", "HILL."),
        sow=farm["sow"].where(farm["parity"].ne(3) | (farm.index % 20 > 0), farm["sow"].str.lower()),
    ),
    "a slip in a year": lambda farm: farm.assign(
        weaning_date=farm["weaning_date"].mask(farm.index == FARROWED.idxmax(), date(2062, 1, 1))
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_changes_nothing(read, layout):
    litters, sows, _ = read(LAYOUTS[layout](FARM))
    assert litters == LITTERS
    assert set(sows.index) == PRESENT
    last = FARM.drop_duplicates("sow", keep="last").set_index("sow").loc[sows.index]
    assert (sows["parity"] == last["parity"] - last["born_alive"].isna()).all()
    stage = np.select(
        [last["born_alive"].isna(), last["weaning_date"].isna()], ["served", "suckling"], "weaned"
    )
    assert (sows["status"] == stage).all()
    tries = FARM[~FARROWED].groupby(["sow", "parity"]).size()
    served = sows[sows["status"] == "served"]
    assert list(served["services"]) == [tries[sow, parity + 1] for sow, parity in served["parity"].items()]


def test_without_exits_the_dates_tell_who_left(read):
    _, sows, said = read(FARM.drop(columns="exit_date"))
    assert set(sows.index) >= PRESENT
    assert (
        FARM.groupby("sow")["exit_date"].first()[list(set(sows.index) - PRESENT)] > END - timedelta(110)
    ).all()
    assert "name no sow that left" in said and "served over 125 days ago" in said


def test_litters_alone_leave_the_carrying_sows_unseen(read):
    litters, sows, said = read(FARM[FARROWED].drop(columns=["exit_date", "weaning_date"]))
    assert litters == LITTERS
    assert len((PRESENT & {sow for sow, _, _ in LITTERS}) - set(sows.index)) <= 1  # after two late returns
    assert set(sows.drop(PRESENT, errors="ignore")["status"]) <= {"not seen", "weaned"}
    assert "she may have left" in said


def test_without_dates_nobody_is_known_to_be_there(read):
    litters, sows, said = read(FARM.drop(columns=DATES))
    assert litters == LITTERS
    assert set(sows["status"]) <= {"undated", "gilt"} and "Warning" in said


def test_an_earlier_day_sees_only_what_was_known(read):
    day = END - timedelta(400)
    _, sows, _ = read(FARM, day)
    there = FARM[(FARM["service_date"] <= day) & (FARM["exit_date"].fillna(END) > day)]
    assert set(sows.index) == set(there["sow"])


def test_farms_keep_their_own_ids_counts_and_last_days(read):
    earlier = FARM.assign(
        **{name: FARM[name].dropna() - timedelta(700) for name in DATES}, parity=FARM["parity"] - 1
    )
    _, sows, said = read(pd.concat([FARM.assign(Hof="A"), earlier.assign(Hof="B")]), herd="Hof")
    first, second = (sows[sows["herd"] == name][["parity", "status", "days"]] for name in "AB")
    pd.testing.assert_frame_equal(first, second)
    assert set(first.index) == PRESENT and "counts from 0 on 1 of 2 farms" in said


def test_a_tag_that_is_used_again_is_a_new_sow(read):
    old = FARM[FARM["exit_date"].fillna(END) < END - timedelta(600)]["sow"].unique()
    new = [
        sow
        for sow, first in FARM.groupby("sow")["service_date"].min().items()
        if first > END - timedelta(500)
    ]
    tags = dict(zip(new, old, strict=False))
    litters, sows, _ = read(FARM.replace({"sow": tags}))
    assert litters == {(tags.get(sow, sow), *rest) for sow, *rest in LITTERS}
    assert set(sows.index) == {tags.get(sow, sow) for sow in PRESENT}


EXITS = {
    "--column exit_date=xq": (FARM["exit_date"], {"exit_date": "xq"}),
    "--column exit_reason=xq": (
        FARM["exit_date"].dropna().map(lambda day: f"r{day.day}"),
        {"exit_reason": "xq"},
    ),
    "--status zu=gone": (
        np.where(FARM["exit_date"].isna(), "ko", "zu"),
        {"status": "xq", "statuses": {"zu": "gone", "ko": "none"}},
    ),
}


@pytest.mark.parametrize("mend", EXITS)
def test_exits_under_an_unknown_header_are_suspected(read, mend):
    column, options = EXITS[mend]
    records = FARM.drop(columns="exit_date").assign(
        kept=FARM["born_alive"] - 1, pen=FARM.index % 3, xq=column
    )
    _, sows, said = read(records)
    assert set(sows.index[sows["doubt"] != ""]) == set(sows.index) - PRESENT != set()
    assert mend in said
    assert set(read(records, **options)[1].index) == PRESENT
    assert (read(records.drop(columns="xq"))[1]["doubt"] == "").all()


OTHER = sow_records(Sow(), 80, 3, seed=3)
STOPS = {
    "--column stillborn=HEADER": lambda: with_the_dead(FARM).drop(columns="Stillborn"),
    "--column herd=HEADER": lambda: pd.concat([FARM, OTHER]),
    "of the same parity": lambda: pd.concat([FARM, OTHER]).drop(columns=DATES),
    "on average": lambda: FARM.assign(born_alive=FARM["born_alive"] % 3 + 1),
    "a weight or a mean": lambda: FARM.assign(born_alive=FARM["born_alive"] * 1.37),
    "often exceeds the total": lambda: FARM.assign(total_born=FARM["born_alive"] - 1),
    "days at the median": lambda: FARM.assign(service_date=FARM["weaning_date"]),
    "rises from a sow's litter": lambda: FARM.assign(
        parity=np.random.default_rng(1).integers(1, 9, len(FARM))
    ),
    "If that is the day of service": lambda: FARM[["sow", "parity", "service_date", "born_alive"]].rename(
        columns={"service_date": "Date"}
    ),
    "no sow is left": lambda: FARM.assign(status="sold"),
    "no row has a litter": lambda: FARM.assign(born_alive=None),
    "parity": lambda: FARM.drop(columns="parity"),
}


@pytest.mark.parametrize("cause", STOPS)
def test_a_herd_that_cannot_be_stops_with_the_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        read(STOPS[cause]())
