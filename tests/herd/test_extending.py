"""Users' own SimPy processes and policies."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from small import agrees, quick

import herdsim
from herdsim.herd._columns import Columns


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
        (lambda herd, made: replace(made, hold=herd.due * 0 + 0.5), "whole numbers"),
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


def at(*steps):
    """A process that does each thing at its time."""

    def process(herd):
        for time, act in steps:
            yield herd.env.timeout(time - herd.env.now)
            act(herd)

    return process


def milk_at(price):
    return lambda herd: herd.set_price("milk", price)


def lose_all(herd):
    herd.remove(True)
    herd.remove_young(herd.young)


BRIEF = {"simulation.replications": 4, "simulation.years": 2}
CAPPED = BRIEF | {"restraints.p": {"quantity": "phosphate", "limit": 60.0, "levy": 1e-6}}


@pytest.mark.parametrize(
    ("start", "end"), [(12, 12.75), (12.75, 13), (12.1, 12.2), (11.9, 14.3), (23.95, 30)]
)
def test_a_price_holds_for_its_share_of_each_period(start, end):
    dumped = at((start, milk_at(0)), (end, milk_at(0.414)))
    before, after = (
        herdsim.simulate(quick("open-market", BRIEF), "single", processes=own).periods
        for own in ([], [dumped])
    )
    share = (np.minimum(before["period"] + 1, end) - np.maximum(before["period"], start)).clip(lower=0)
    assert (before["cash"] - after["cash"]).to_numpy() == pytest.approx(
        0.414 * before["milk"] * share, abs=1e-6
    )


@pytest.mark.parametrize("share", [0.05, 0.5, 0.95])
def test_a_herd_lost_within_a_period_earns_until_then_and_is_written_off(share):
    scenario = quick("open-market", CAPPED)
    calm, lost = (
        herdsim.simulate(scenario, "single", processes=own).periods
        for own in ([], [at((23 + share, lose_all))])
    )
    whole, part = calm.query("period == 23"), lost.query("period == 23")
    none_died = whole["young_lost"] == 0  # a calf that dies in the period has had all of it
    assert none_died.any()
    for name in ("milk", "feed", "animals", "p_used", "young_stock_costs"):
        assert part[name][none_died].to_numpy() == pytest.approx(share * whole[name][none_died])
    assert part["empty_months"].to_numpy() == pytest.approx(40 * (1 - share))
    # With nothing left, all of the opening worth is gone, whenever that happened.
    earlier = herdsim.simulate(scenario, "single", processes=[at((22.5, lose_all))]).periods
    gone = earlier.query("period <= 22").groupby("replication")["value_change"].sum()
    assert lost.groupby("replication")["value_change"].sum().to_numpy() == pytest.approx(gone, abs=0.01)


def test_a_price_and_a_loss_in_one_period_are_booked_in_their_order():
    def margin(*steps):
        periods = herdsim.simulate(quick("open-market", BRIEF), "single", processes=[at(*steps)]).periods
        return periods.query("period == 12")[["margin", "milk"]].to_numpy().T

    plain, milk = margin((12.5, lose_all))
    assert margin((12.5, lose_all), (12.6, milk_at(9)))[0] == pytest.approx(plain)
    assert margin((12.25, milk_at(0)), (12.5, lose_all))[0] == pytest.approx(plain - 0.414 * milk / 2)


def test_a_payment_belongs_to_the_period_in_which_it_is_made():
    bills = at(*((time, lambda herd: herd.pay(7)) for time in (0, 3.01, 3.99, 23.999)))
    periods = herdsim.simulate(quick("open-market", BRIEF), "single", processes=[bills]).periods
    paid = periods.query("replication == 0 and other_costs > 0")
    assert dict(zip(paid["period"], paid["other_costs"], strict=True)) == {0: 7, 3: 14, 23: 7}


@pytest.mark.parametrize(
    "act", [lambda herd: herd.pay([1, 2, 3] * 9), lambda herd: herd.pay(np.nan), milk_at(np.inf)]
)
def test_what_cannot_be_booked_is_refused(act):
    with pytest.raises(herdsim.InputError, match="number"):
        herdsim.simulate(quick("open-market", BRIEF), "single", processes=[at((1, act))])


@pytest.mark.parametrize("name", ["heifers", "replacement", "young", "cash"])
def test_a_restraint_works_alike_under_any_name(name):
    def summary(name):
        limit = {f"restraints.{name}": {"quantity": "heifers_used", "limit": 0.3, "levy": 500.0}}
        found = herdsim.compare(quick("open-market", limit), policies=["shadow-price"])
        assert found.shadow_prices["restraint"].is_unique
        return found.summary[["net_revenue", "replacement_rate", f"{name}_used_share"]].to_numpy()

    assert summary(name) == pytest.approx(summary("plain"))


def test_no_name_of_a_user_hides_a_column():
    quantities = ["cash", "model_cash", "a_used", "period", "removed"]
    columns = Columns(quantities, ["a", "restraint_a", "b"], quantities)
    assert sorted(columns.named.values()) == list(range(columns.count))
    assert {"model_model_cash", "model_period", "b_used"} <= set(columns.named)


@pytest.mark.parametrize("time", [1, 1.5])
@pytest.mark.parametrize(
    "damage",
    [
        lambda herd: herd.state.fill(-1),
        lambda herd: herd.state.fill(10**7),
        lambda herd: herd.young.fill(-1),
        lambda herd: setattr(herd, "young", herd.young[:1].copy()),
        lambda herd: setattr(herd, "state", np.tile(herd.state, 2)),
    ],
)
def test_a_process_that_damages_the_herd_gets_a_message(damage, time):
    with pytest.raises(herdsim.InputError, match=r"Herd\.(state|young) should"):
        herdsim.simulate(quick("small-herd"), "single", processes=[at((time, damage))])


def test_a_process_with_its_own_generator_strikes_every_policy_alike():
    def bill(herd):
        herd.pay(np.random.default_rng(1).random(len(herd.state)) * 1e6)
        yield herd.env.timeout(0)

    found = herdsim.compare(quick("small-herd"), processes=[bill], jobs=2).differences
    assert (found["ci_high"] - found["difference"]).max() < 200
