"""`rank` knows the month, and a list's genetic index."""

import numpy as np
import pandas as pd
import pytest
from seasonal import FLAT, TINY_COW, WAVE

import herdsim
from herdsim.records import example_path

COWS = {key: value for key, value in TINY_COW.items() if key != "herd.stalls"}
HEIRS = {"cow.inheritance": {"enabled": True, "classes": 3, "reliability": 0.7}}


def listed(folder, index=None, header="NM$"):
    """Forty like cows, open at day 90, and twenty heifers."""
    table = pd.DataFrame({"id": range(60), "parity": [2] * 40 + [0] * 20, "status": "open"})
    table = table.assign(dim=[90] * 40 + [None] * 20, milk_kg=[44.0] * 40 + [None] * 20)
    table["age_days"] = [None] * 40 + list(range(20, 420, 20))
    table.assign(**{} if index is None else {header: index}).to_csv(folder / "cows.csv", index=False)
    return folder / "cows.csv"


def rpo(ranking):
    return ranking.table.set_index("id")["rpo"].sort_index(key=lambda ids: ids.astype(int))


def test_flat_seasons_give_the_advice_of_none(tmp_path):
    plain = herdsim.load_scenario("open-market", COWS)
    flat = herdsim.rank(listed(tmp_path), plain.changed({"seasons.conception": FLAT}), date="2026-08-01")
    assert rpo(flat).to_numpy() == pytest.approx(rpo(herdsim.rank(listed(tmp_path), plain)), abs=0.02)


def test_a_pregnancy_is_worth_more_just_before_the_months_in_which_few_conceive(tmp_path):
    hot = [1.0] * 6 + [0.1] * 4 + [1.0] * 2
    scenario = herdsim.load_scenario("open-market", COWS | {"seasons.conception": hot})
    worth = {
        day: herdsim.rank(listed(tmp_path), scenario, date=day).table["pregnancy_value"].mean()
        for day in ("2026-01-01", "2026-06-28")
    }
    assert worth["2026-06-28"] > worth["2026-01-01"] + 20
    with pytest.raises(herdsim.InputError, match=r"has seasons.*--date"):
        herdsim.rank(listed(tmp_path), scenario)


def test_sows_are_ranked_in_the_month_of_their_records():
    plain, sows = (
        herdsim.load_scenario("gilt-shortage", {"herd.buying": "free"}),
        example_path("example-sows"),
    )
    usual = herdsim.rank(sows, plain).table.set_index("id")
    flat = herdsim.rank(sows, plain.changed({"seasons.production": FLAT})).table.set_index("id")
    assert flat["rpo"][usual.index].to_numpy() == pytest.approx(usual["rpo"], abs=0.02)

    # A pregnant sow's piglets are sold within five months, and a gilt's would come later.
    month, carrying = pd.to_datetime(pd.read_csv(sows, skiprows=1)["service_date"]).max().month, []
    for shift in (0, 6):
        prices = {"seasons.prices.piglet": np.roll(WAVE, month + shift).tolist()}
        table = herdsim.rank(sows, plain.changed(prices)).table
        carrying.append(table.query("action == 'keep'")["rpo"].mean())
    assert carrying[0] > usual.query("action == 'keep'")["rpo"].mean() > carrying[1]


def test_of_cows_with_like_records_the_one_with_the_better_index_is_worth_more(tmp_path):
    scenario, index = (
        herdsim.load_scenario("heifer-shortage", COWS | HEIRS),
        np.resize(np.arange(20), 60) * 50 - 300,
    )
    ranking = herdsim.rank(listed(tmp_path, index), scenario)
    assert "60 of 60 animals have a genetic index" in str(ranking)
    worth = rpo(ranking).to_numpy()
    assert (np.diff(worth[:20]) > 0).all()
    rescaled = herdsim.rank(listed(tmp_path, index / 20 + 100, "RZG"), scenario)  # no scale or base matters
    assert rpo(rescaled).to_numpy() == pytest.approx(worth, abs=0.02)
    in_brackets = [f"(${-each})" if each < 0 else f"${each}" for each in index]
    assert rpo(herdsim.rank(listed(tmp_path, in_brackets), scenario)).tolist() == worth.tolist()


@pytest.mark.parametrize(
    ("index", "keys", "note"),
    [
        (np.arange(60) + 1, {}, "not used: the scenario has no inheritance"),
        ([250] * 60, HEIRS, "not used: it takes 10 animals"),
        ([0] * 55 + [1, 2, 3, 4, 5], HEIRS, "is 0, which is taken for not known"),
        (["high"] * 60, HEIRS, "is no number"),
    ],
)
def test_an_index_that_cannot_be_used_is_named_and_changes_nothing(tmp_path, index, keys, note):
    scenario = herdsim.load_scenario("open-market", COWS | keys)
    ranking = herdsim.rank(listed(tmp_path, index), scenario)
    assert note in str(ranking)
    assert rpo(ranking).equals(rpo(herdsim.rank(listed(tmp_path), scenario)))
