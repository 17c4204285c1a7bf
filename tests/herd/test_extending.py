"""Users' own SimPy processes and policies."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from small import agrees, quick

import herdsim


@dataclass
class Own:
    """Breeds whom it can, sells open cows after month 10, and then applies `twist` to its decision."""

    twist: object = None
    name: str = "own"

    def decide(self, herd):
        late = (herd.trait("status") == "open") & (herd.trait("month") > 10)
        decision = herd.decision(np.where(late, herd.pair("replace"), herd.pair("breed", "keep")))
        return self.twist(herd, decision) if self.twist else decision


def test_an_own_policy_equals_the_built_in_rule_that_it_restates():
    scenario = quick("open-market", {"cow.farmer_rule.sell_open_below": 0.0})
    summary = herdsim.compare(scenario, policies=["farmer-rule", Own()]).summary.set_index("policy")
    assert summary.loc["own"].to_numpy() == pytest.approx(summary.loc["farmer-rule"].to_numpy(), nan_ok=True)


@pytest.mark.parametrize(
    ("twist", "cause"),
    [
        (lambda herd, made: replace(made, pair=made.pair * 0 - 1), "an action that she lacks"),
        (lambda herd, made: replace(made, pair=made.pair[:, :3]), "has shape"),
        (lambda herd, made: replace(made, fill=made.fill | True), "on offer"),
        (lambda herd, made: replace(made, sell_young=herd.young[:, :-1] + 1), "not there"),
        (lambda herd, made: replace(made, fill=made.fill & False, hold=herd.due), "wait no longer"),
        (lambda herd, made: herd.pair("bred"), "did you mean 'breed'"),
        (lambda herd, made: None, "should return a Decision"),
    ],
)
def test_an_impossible_decision_is_refused_with_its_cause(twist, cause):
    with pytest.raises(herdsim.InputError, match=cause):
        herdsim.simulate(quick("heifer-shortage"), Own(twist))


def test_a_price_change_moves_cash_by_the_milk_sold_after_it():
    def slump(herd):
        yield herd.env.timeout(24)
        herd.set_price("milk", 0.314)

    before, after = (
        herdsim.simulate(quick("open-market"), "single", processes=own).periods for own in ([], [slump])
    )
    assert (before["cash"] - after["cash"]).to_numpy() == pytest.approx(
        0.1 * before["milk"] * (before["period"] >= 24)
    )


def test_an_outbreak_takes_its_toll_and_the_books_still_balance():
    def outbreak(herd):
        yield herd.env.timeout(12)
        herd.remove(herd.uniform("outbreak", herd.state.shape[1]) < 0.25)
        herd.remove_young(herd.young * (np.arange(herd.young.shape[1]) < 6))
        herd.pay(5000)

    scenario = quick("open-market", {"simulation.replications": 200})
    calm, struck = (herdsim.simulate(scenario, "single", processes=own).periods for own in ([], [outbreak]))
    assert struck.query("period < 12").equals(calm.query("period < 12"))
    month = struck.query("period == 12")
    assert agrees(month["removed"], 10)
    assert (month["other_costs"] == 5000).all()
    assert struck.query("31 <= period < 36")["young_due"].sum() == 0
    change = struck.groupby("replication")["animals"].diff().dropna()
    left = struck[["planned_sales", "forced_sales", "deaths", "removed"]].sum(axis=1)
    assert (change == (struck["heifers_used"] - left)[change.index]).all()
    assert agrees(struck.groupby("replication")["luck"].sum(), 0)
