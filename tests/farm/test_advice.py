"""The advice is steady, and each figure beside it holds when it is checked another way."""

import doctest
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import linprog
from small import difference, quick

import herdsim
from herdsim.farm._alternatives import Protection
from herdsim.farm._expected import chance_after_service
from herdsim.farm._ranking import ranked
from herdsim.farm._review import Review
from herdsim.farm._standing import Inputs, Standing
from herdsim.policies._steady import steady_policy
from herdsim.records._example import example_path
from herdsim.report import _workbook
from herdsim.study import Progress, Study

EXAMPLE = pd.read_csv(example_path("example-cows"), skiprows=1)
COWS = EXAMPLE.query("parity > 0")
SPRINGING = pd.DataFrame({"id": range(900, 914), "parity": 0, "days_pregnant": 245, "age_days": 720})


@pytest.fixture
def rank(file, small):
    def run(cows, scenario=None, protection=None, **inputs):
        herd = Standing(
            Inputs(file(cows.to_csv(index=False)), **inputs), scenario or small("heifer-shortage")
        )
        return ranked(herd, Progress(), protection)

    return run


def by_id(ranking):
    return ranking.table.set_index("id").sort_index()


@pytest.mark.parametrize("name", ["heifer-shortage", "quota-and-shortage"])
def test_neither_the_seed_nor_the_unit_nor_the_order_of_rows_moves_a_figure(rank, small, name):
    pounds = EXAMPLE.assign(milk_lb=(EXAMPLE["milk_kg"] / 0.45359237).round(3)).drop(columns="milk_kg")
    first, second = rank(EXAMPLE, small(name)), rank(pounds[::-1], small(name, simulation__seed=7))
    np.testing.assert_allclose(by_id(second)["rpo"], by_id(first)["rpo"], atol=2)
    assert first.table["rpo"].between(first.table["rpo_low"], first.table["rpo_high"]).all()
    assert (first.table["rpo_high"] - first.table["rpo_low"]).median() > 20


def test_the_rpo_follows_the_quota_used_in_small_steps(small):
    herd = Standing(Inputs("example-cows", quota_month=10), small("milk-quota"))
    study = Study(herd.scenario.changed({"herd.stalls": herd.stalls}), 1, None, herd.animal)
    policy, opening = steady_policy(study.plan, "advice"), herd.opening(study)
    reviews = [
        Review(herd, policy, replace(opening, balance=np.array([kg])), np.zeros(len(COWS), bool))
        for kg in np.arange(-30_000.0, 30_001, 1000)
    ]
    best = np.array([(each.bids.animals - each.bids.rival).max() for each in reviews])
    assert all(each.outcome.converged for each in reviews)
    assert abs(np.diff(best)).max() < np.ptp(best) / 4 and np.ptp(best) > 300


def test_the_auction_agrees_with_a_linear_programme(small):
    """G is concave, so it is the least of its tangents, and the whole review is one programme."""
    herd = Standing(Inputs("example-cows", quota_month=11), small("quota-and-shortage", herd__max_wait=0))
    study = Study(herd.scenario.changed({"herd.stalls": herd.stalls}), 1, None, herd.animal)
    review = Review(herd, steady_policy(study.plan, "advice"), herd.opening(study), np.zeros(len(COWS), bool))
    auction, options = review.auction, review.options
    low, step, slope, _ = auction.curves
    step, slope = step / 4, np.array([np.interp(np.arange(513) / 4, np.arange(129), each) for each in slope])
    level = step[:, None] * cumulative_trapezoid(slope, initial=0)
    (cow, _), money, features = np.nonzero(auction.allowed), np.eye(len(auction.fixed))[0], len(low)
    columns = np.vstack([auction.stays[auction.allowed], options.fill - options.sale_price * money])
    in_stall, columns = len(columns), np.vstack([columns, options.young[:-1]])
    fixed = auction.fixed + auction.due * options.sale_price * money
    rows = [np.pad(cow == each, (0, len(columns) + features - len(cow))) for each in range(len(COWS))]
    rows.append(np.arange(len(columns) + features) < in_stall)
    limits = [1] * len(COWS) + [auction.stalls]
    for at, knot in np.ndindex(slope.shape):
        rows.append(np.append(-slope[at, knot] * columns[:, 1 + at], np.eye(features)[at]))
        limits.append(level[at, knot] + slope[at, knot] * (fixed[1 + at] - low[at] - knot * step[at]))
    most = [*np.ones(len(cow)), auction.due, *auction.young]
    bounds = [(0, each) for each in most] + [(None, None)] * features
    found = linprog(
        -np.append(columns[:, 0], np.ones(features)), np.array(rows, float), limits, bounds=bounds
    )
    assert review.outcome.value == pytest.approx(fixed[0] - found.fun, abs=1)


def test_acting_on_the_advice_earns_about_what_the_tuned_rival_does():
    scenario = quick("heifer-shortage", {"simulation.replications": 60, "simulation.years": 12})
    ranking = herdsim.rank("example-cows", scenario)
    comparison = herdsim.compare(ranking.scenario, policies=["shadow-price", "single-ranked", ranking.policy])
    assert difference(comparison, "advice", "single-ranked")["ci_low"] > -15
    assert difference(comparison, "advice", "shadow-price")["ci_low"] > 40


@pytest.mark.parametrize("name", ["heifer-shortage", "open-market"])
def test_at_her_break_even_yield_a_cow_changes_sides(rank, small, name):
    """Among 190 cows, so that one yield hardly moves the herd's curves."""
    cows = pd.concat([EXAMPLE, EXAMPLE.assign(id=EXAMPLE["id"] + 1000)], ignore_index=True)
    table = rank(cows, small(name)).table
    assert table["break_even_kg"][table["status"] != "open"].isna().all()
    judged = table.query("break_even_kg > 0 and rpo != 0")
    assert ((judged["milk_kg"] < judged["break_even_kg"]) == (judged["rpo"] < 0)).mean() > 0.95
    cow = judged.iloc[len(judged) // 3]
    for more, goes in ((-1.0, True), (1.0, False)):
        milk = cows["milk_kg"].mask(cows["id"] == int(cow["id"]), cow["break_even_kg"] + more)
        assert (by_id(rank(cows.assign(milk_kg=milk), small(name)))["action"][cow["id"]] == "replace") == goes


def test_a_cow_without_a_yield_has_a_break_even_too(rank, small):
    cows = pd.DataFrame({"id": ["a", "b"], "parity": 2, "days_in_milk": [200, 5], "status": "open"})
    kg = by_id(rank(cows, small()))["break_even_kg"]
    assert np.isnan(kg["b"])
    assert by_id(rank(cows.assign(milk_kg=[kg["a"], None]), small()))["rpo"]["a"] == pytest.approx(0, abs=5)


def test_a_batch_of_heifers_is_named_and_its_alternatives_are_priced(rank, small):
    usual, batch = rank(EXAMPLE), rank(pd.concat([EXAMPLE, SPRINGING]))
    assert "A batch" not in str(usual) and "A batch of heifers pushes out" in str(batch)
    assert "A batch" not in str(rank(pd.concat([EXAMPLE, SPRINGING]), small()))
    found = batch.alternatives.set_index("option")
    assert found["cost"]["more stalls"] < found["cost"]["hold heifers"] < found["cost"]["sell heifers"]
    assert batch.table["flags"].str.contains("pushed out").sum() == found["head"]["sell heifers"]


def test_selling_a_heifer_costs_less_than_buying_her_back(rank, small):
    scenario = small("heifer-shortage", cow__prices__heifer_sold=2000, herd__buying="free")
    batch = rank(pd.concat([EXAMPLE, SPRINGING, SPRINGING.assign(id=SPRINGING["id"] + 50)]), scenario)
    head, cost = batch.alternatives.set_index("option").loc["sell heifers", ["head", "cost"]]
    assert 0 < cost < head * (scenario.cow.prices.heifer_bought - 2000)


def test_heifers_that_are_sold_anyway_do_not_cheapen_the_alternative(rank, small):
    scenario = small("heifer-shortage", cow__prices__heifer_sold=2000, herd__buying="free")
    gluts = [
        pd.concat([COWS, *(SPRINGING.assign(id=SPRINGING["id"] + 50 * n) for n in range(k))]) for k in (7, 9)
    ]
    first, second = (rank(glut, scenario).alternatives["cost"][0] for glut in gluts)
    assert first > 1000 and second == pytest.approx(first, rel=0.01)


def test_protection_costs_the_rpo_of_the_cows_it_keeps_on_an_open_market(rank, small):
    free, bound = by_id(rank(COWS, small())), rank(COWS, small(), Protection(fresh=100, pregnant=100))
    covered = (free["days_in_milk"] < 100) | (free["days_pregnant"] >= 100).fillna(False)
    spared = free[covered & (free["action"] == "replace")]
    head, cost = bound.alternatives.set_index("option").loc["protect", ["head", "cost"]]
    assert head == len(spared) > 0 and cost == pytest.approx(-spared["rpo"].sum(), abs=0.1)
    assert by_id(bound)["flags"][spared.index].str.contains("protected").all()
    assert ((by_id(bound)["action"] == "replace") == ((free["action"] == "replace") & ~covered)).all()


def test_in_a_closed_herd_another_cow_goes_for_a_protected_one(rank):
    free, bound = rank(EXAMPLE), rank(EXAMPLE, None, Protection(fresh=200))
    gone = bound.table.query("action == 'replace'")
    assert len(gone) > 0 and gone["days_in_milk"].min() >= 200 and "That keeps" in str(bound)
    assert free.table.query("action == 'replace'")["days_in_milk"].min() < 200
    marked = set(bound.table["id"][bound.table["flags"].str.contains("else she would go")])
    assert marked == set(free.table.query("action == 'replace' and days_in_milk < 200")["id"])
    assert f"That keeps {len(marked)} that" in str(bound)
    everyone = rank(EXAMPLE, None, Protection(fresh=1000, pregnant=0))
    assert "replace" not in set(everyone.table["action"]) and np.isfinite(everyone.table["rpo"]).all()
    assert everyone.alternatives["cost"][0] > bound.alternatives["cost"][0] > 0


@pytest.mark.parametrize("days", [-1, float("nan"), "60", True])
def test_protection_takes_only_days(days):
    with pytest.raises(herdsim.InputError, match="protect-fresh: should be days"):
        Protection(fresh=days)


def test_a_served_cow_stays_in_doubt_and_both_cases_are_shown(rank, small):
    assert 0.72 < chance_after_service(small().cow, np.array([2]), np.array([200.0]), np.inf)[0] < 0.85
    cows = pd.DataFrame({"id": ["served", "open", "pregnant"], "parity": 2, "days_in_milk": 335})
    cows = cows.assign(status=["bred", "open", "pregnant"], days_pregnant=[152, None, 152])
    table = by_id(rank(cows, small()))
    for case in ("open", "pregnant"):
        assert table[f"rpo_if_{case}"]["served"] == pytest.approx(table["rpo"][case], abs=0.02)
    assert (
        "check her for pregnancy" in table["flags"]["served"] and "not checked" in table["reason"]["served"]
    )


def test_a_sheet_that_is_cut_short_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(_workbook, "_MOST_ROWS", 2)
    _workbook.write_workbook({"long": pd.DataFrame({"n": range(5)})}, tmp_path / "book.xlsx")
    assert openpyxl.load_workbook(tmp_path / "book.xlsx")["long"]["A4"].value.startswith("3 more rows")


def test_the_examples_in_help_run():
    tests = doctest.DocTestFinder().find(herdsim.Ranking, globs={"herdsim": herdsim})
    results = [doctest.DocTestRunner().run(test) for test in tests if test.examples]
    assert len(results) == 4 and not any(result.failed for result in results)
