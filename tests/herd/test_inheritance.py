"""Simulated pedigrees against the closed forms of quantitative genetics."""

import numpy as np
import pytest
from scipy import stats
from seasonal import heirs
from small import agrees, quick

import herdsim
from herdsim.animals import beside_her_class, cow_heredity, yield_levels


class NoSelection:
    """Every due heifer enters, in place of one of the oldest cows. None is bought or sold."""

    name = "no selection"

    def decide(self, herd):
        keep, sell = herd.pair("keep"), herd.pair("replace")
        first = np.where(herd.state == 0, 99, np.where(sell >= 0, herd.trait("parity"), -1))
        lots = herd.uniform("order", herd.state.shape[1])
        fill = np.argsort(np.argsort(-first - lots), axis=1) < herd.due[:, None]
        fill &= first >= 0
        return herdsim.Decision(pair=np.where(fill, sell, keep), fill=fill)


@pytest.mark.parametrize("share", [0.3, 0.5])
def test_a_daughters_merit_rises_with_her_dams_by_half_the_genetic_share(share):
    inheritance = {"enabled": True, "classes": 7, "genetic_share": share, "trend": 0.0, "reliability": 0.6}
    grid = {"genetic_classes": 5, "yield_classes": 1, "parities": 4, "months": 12}
    keys = {"cow": {"inheritance": inheritance, "grid": grid, "milk": {"known_share": 1.0}}}
    run = {"herd.stalls": 2000, "simulation": {"replications": 2, "years": 10, "warm_up_years": 0}}
    scenario = quick("open-market", keys | run)

    class Buys:  # so that the dams are a random draw of the breed
        name = "buys"

        def decide(self, herd):
            return herdsim.Decision(pair=herd.pair("breed", "keep"), fill=herd.state == 0, sell_due=herd.due)

    born = herdsim.simulate(scenario, Buys(), trace=0).events.query("calf_class > 0 and period > 48")
    known, rest = (
        cow_heredity(scenario.cow).merit,
        yield_levels(beside_her_class(scenario.cow)).grid.permanent,
    )
    dam = known[born["breeding_class"] - 1] + rest[born["genetic_class"] - 1]
    line = stats.linregress(dam, known[born["calf_class"] - 1])
    assert line.stderr < 0.01
    assert abs(line.slope - share / 2) < 3 * line.stderr


@pytest.mark.parametrize("trend", [0.012, 0.02])
def test_without_selection_calves_lag_the_sires_by_the_trend_times_their_dams_age(trend):
    cow = {"inheritance": {"classes": 11, "trend": trend}, "heifer_calf": 0.6, "rearing_years": 2}
    run = {"herd.stalls": 100, "simulation": {"replications": 100, "years": 30, "warm_up_years": 30}}
    scenario, ages = heirs(run).changed({"annual_cow": cow}), []

    def watch(herd):
        while True:
            if herd.period >= 0:
                ages.extend(1 + herd.trait("parity")[herd.trait("status") == "calving"])
            yield herd.env.timeout(1)

    totals = herdsim.simulate(scenario, NoSelection(), processes=[watch]).periods.groupby("replication").sum()
    assert totals["replacements_sold"].sum() < 0.001 * totals["heifers_used"].sum()
    lag = totals["genetic_lag"] / totals["heifer_calves"]
    assert lag.sem() < 0.02 * lag.mean()
    assert agrees(lag, trend * np.mean(ages))


def test_the_better_cows_get_the_sexed_semen_only_if_daughters_take_after_them():
    grid = {"genetic_classes": 3, "yield_classes": 1, "parities": 5, "months": 13}
    keys = {"cow.grid": grid, "herd.stalls": 100}
    lead = {}
    for enabled in (False, True):
        inheritance = {"cow.inheritance": {"enabled": enabled, "classes": 3, "reliability": 0.7}}
        actions = herdsim.compare(quick("beef-on-dairy", keys | inheritance), policies=["multi"]).actions
        sexed = actions.query("action == 'breed sexed'").set_index("group")["share"]
        lead[enabled] = sexed["open, merit above average"] - sexed["open, merit below average"]
    assert lead[True] > 0 > lead[False]


def test_knowing_more_of_a_calf_raises_the_bound_and_a_test_costs_its_price():
    def bound(**keys):
        scenario = heirs({"annual_cow.inheritance": {"classes": 9} | keys, "annual_cow.heifer_calf": 0.6})
        return herdsim.compare(scenario.changed({"simulation.replications": 2}), policies=["single"]).bound

    parents, tested, paid = (
        bound(reliability=0.35),
        bound(reliability=0.7),
        bound(reliability=0.7, test_cost=10.0),
    )
    assert tested > parents
    assert 0 < tested - paid < 10 * 0.6  # at most 0.6 calves a stall and year
