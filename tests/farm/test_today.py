"""What-ifs that start from a real herd."""

import pandas as pd
import pytest
from small import as_flags, quick, quick_settings

import herdsim
from herdsim.study import Study

ASKED = {"policies": ["farmer-rule"], "fits": 1, "jobs": 1}


@pytest.fixture(scope="module")
def ranking():
    return herdsim.rank("example-cows", quick("open-market"), stalls=100)


def openings(ranking, change):
    """Each with its model."""
    herd = ranking._today()
    studies = Study(herd.scenario, 1), Study(herd.scenario.changed(change), 1)
    return [(herd.opening(studies[0], study), study.animal.model) for study in studies]


def test_the_unchanged_herd_is_the_one_that_compare_follows(ranking):
    result = herdsim.what_if(ranking, {"cow.prices.feed": 0.25, "investment": 1, "life_years": 3}, **ASKED)
    compared = ranking.compare(policies=["farmer-rule"], jobs=1).yearly.set_index(["measure", "year"])
    yearly = result.yearly.set_index(["measure", "year"])
    for measure in ("net_revenue", "cash_revenue", "herd_size"):
        assert yearly.loc[measure, "before"].to_numpy() == pytest.approx(
            compared.loc[measure, "mean"].to_numpy()
        )
    # The rule takes no notice of prices, so the same cows eat the same feed, and nothing else moves.
    parts = result.parts.set_index("part")
    assert parts["difference"]["feed"] == pytest.approx(parts["before"]["feed"] / 24, rel=1e-3)
    assert not yearly.loc["herd_size", "difference"].any()
    assert yearly.loc["cumulative_cash", "difference"].iloc[-1] == pytest.approx(
        6 * parts["difference"]["feed"], rel=0.01
    )
    assert result.break_even[["payback_years", "cash_payback_year"]].isna().all(axis=None)


def test_cash_pays_back_in_the_year_that_its_path_shows(ranking):
    dearer = {"cow.prices.milk*": 1.02, "investment": 25_000, "life_years": 6}
    result = herdsim.what_if(ranking, dearer, **ASKED)
    yearly = 100 * result.yearly.query("measure == 'cash_revenue'")["difference"]
    assert yearly.between(9_000, 11_000).all() and result.break_even["cash_payback_year"][0] == 3


@pytest.mark.parametrize(
    "change",
    [
        {"cow.breeding.conception": [0.9, 0.9]},
        {"cow.grid.genetic_classes": 5, "cow.grid.yield_classes": 3},
        {"cow.semen.choice": "by-cow", "cow.semen.heifer_sexed_share": 1.0},
        {"cow.mastitis.enabled": True},
        {"cow.solids.enabled": True, "cow.cell_count.enabled": True},
        {"herd.stalls": 130},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_variant_starts_from_the_same_animals(ranking, change):
    (old, old_model), (new, new_model) = openings(ranking, change)
    for trait in ("status", "parity", "month", "months_pregnant"):
        assert (old_model.traits[trait][old.states] == new_model.traits[trait][new.states[:100]]).all()
    assert not new.states[100:].any() and len(new.states) == change.get("herd.stalls", 100)
    assert new.young == pytest.approx(old.young)


def test_unlisted_young_stock_and_unknown_pregnancies_are_those_of_the_unchanged_herd(file):
    rows = [f"{cow},{1 + cow % 3},{10 + 7 * cow},{42 - cow / 3:.1f}" for cow in range(40)]
    listed = herdsim.rank(file("\n".join(["id,parity,days_in_milk,milk_kg", *rows])), quick("open-market"))
    change = {"cow.breeding.heat_detection": 1.0, "cow.semen.beef_share": 0.0, "herd.stalls": 60}
    (old, _), (new, _) = openings(listed, change)
    assert (new.states[: len(old.states)] == old.states).all()
    assert old.young.sum() > 20 and new.young == pytest.approx(old.young)


@pytest.mark.parametrize("months", [21, 27])
def test_heifers_in_calf_calve_when_they_would_have(ranking, months):
    (old, _), (new, _) = openings(ranking, {"cow.heifers.months": months})
    assert len(new.young) == months + 1 and new.young.sum() == pytest.approx(old.young.sum())
    assert new.young[-8:] == pytest.approx(old.young[-8:]) and new.young[:12] == pytest.approx(old.young[:12])


def test_there_must_be_a_stall_for_every_cow(ranking):
    with pytest.raises(herdsim.InputError, match="95 animals in stalls today"):
        herdsim.what_if(ranking, "herd.stalls=90")


def test_under_seasons_and_inheritance_a_variant_starts_in_the_same_month_from_the_same_classes():
    tiny = {"cow.grid.yield_classes": 1, "cow.grid.genetic_classes": 1, "cow.grid.parities": 4}
    tiny |= {"cow.inheritance.classes": 2, "herd.buying": "free"}
    ranking = herdsim.rank("example-cows", quick("us-2026", tiny), date="2026-05-01")
    herd = ranking._today()
    assert (herd.first_period, herd.scenario.herd.stalls) == (4, 96)
    (old, _), (new, _) = openings(ranking, {"cow.inheritance.trend": 0.0})
    assert new.kinds == pytest.approx(old.kinds) and new.young == pytest.approx(old.young)
    with pytest.raises(herdsim.InputError, match="year is under way"):
        herdsim.what_if(ranking, "seasons.first_month=4")


def test_seasons_cannot_begin_with_a_variant(ranking):
    with pytest.raises(herdsim.InputError, match="today's month is not known"):
        herdsim.what_if(ranking, "seasons.dry_off_month=12")


def test_the_command_follows_real_sows_onto_another_grid(command):
    settings = quick_settings("gilt-shortage") | {"sow.grid.merit_classes": 3}
    changes = "--change", "sow.grid.merit_classes=5", "--change", "sow.prices.piglet*=1.1", "--fits", 1
    flags = "--cows", "example-sows", "--policy", "farmer-rule", "--jobs", 1, "--out", "out"
    assert command("what-if", "gilt-shortage", *as_flags(settings), *changes, *flags).status == 0
    yearly = pd.read_csv("out/yearly.csv").query("measure == 'cash_revenue'")
    grid, price = yearly.groupby("variant", sort=False)["difference"].mean()
    piglets = pd.read_csv("out/parts.csv").query("part == 'piglets'")["before"].iloc[0]
    # The rule goes by age and returns alone, so it keeps the same sows in both.
    assert abs(grid) < 0.01 * piglets and price == pytest.approx(0.1 * piglets, rel=0.01)
