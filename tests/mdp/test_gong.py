"""Gong's cow through the public builder: as its authors solved it, and with their yield levels in 15 classes."""

import json
from functools import cache
from itertools import product
from math import exp

import numpy as np
import pandas as pd
import pytest
from mdp_examples import METHODS
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

from herdsim.mdp import ModelBuilder, solve

TRAITS = ("parity", "mac", "mip", "cm")  # months after calving and in pregnancy; clinical mastitis
SPRINGER = (0, 0, 9, 0)
COWS = [
    s for s in product(range(1, 13), range(1, 21), range(10), range(2)) if s[2] == 0 or 3 <= s[1] - s[2] <= 10
]
LEVEL_SD = 0.11  # their branch production-state-variable, at deb76cb

MONTHLY = {"criterion": "discounted", "discount_factor": 0.95}
# $ a stall-year and % replaced, from a program that shares no code with herdsim. They are not the authors'.
# In turn: 15 classes at 0.95 a month; then per time, 1 class, 15 classes, and 1 class with the last milk paid.
REBUILT = {
    "2025": ((3215.6, 28.9), (3103.4, 28.1), (3275.3, 43.7), (3226.1, 39.1)),
    "OG": ((3912.0, 21.5), (3841.7, 21.4), (4010.2, 33.1), (3922.0, 24.2)),
    "OB": ((1089.6, 20.2), (1075.5, 22.0), (1139.7, 29.0), (1130.8, 25.6)),
    "UG": ((4646.1, 21.5), (4599.4, 23.3), (4745.5, 32.0), (4698.3, 25.6)),
    "UB": ((1855.3, 21.8), (1842.3, 24.3), (1894.3, 28.4), (1918.5, 28.1)),
}


def class_means(count):
    """Of equally likely classes of a normal level: E[z | a < z < b] = (pdf(a) - pdf(b)) / P(a < z < b)."""
    edges = norm.ppf(np.linspace(0, 1, count + 1))
    return (1 - LEVEL_SD * count * np.diff(norm.pdf(edges))).tolist()


class GongCow:
    """The monthly cow of Gong, da Silva and Cabrera (github.com/YijingGong/RL-for-Culling, at 2b21d5e)."""

    def __init__(self, inputs):
        self.inputs, self.mastitis = inputs, inputs["mastitis"]
        self.milk = cache(self.milk)

    def model(self):
        builder = ModelBuilder()
        for state in [SPRINGER, *COWS]:
            for action, successors, amounts in self.actions(state):
                builder.add(state, action, successors, **amounts)
        return builder.build(main=[SPRINGER], traits=TRAITS)

    def model_with_yield_classes(self, count):
        """Each springer draws a lifelong multiplier on her milk, and cannot be sold before she calves."""
        builder, springer = ModelBuilder(), (*SPRINGER, -1)
        (_, calved, amounts), _ = self.actions(SPRINGER)
        drawn = [((*s, k), p / count) for s, p in calved if p > 0 for k in range(count)]
        builder.add(springer, "keep", drawn, **amounts)
        for (k, level), state in product(enumerate(class_means(count)), COWS):
            for action, successors, amounts in self.actions(state, level):
                onward = [(springer if s == SPRINGER else (*s, k), p) for s, p in successors]
                builder.add((*state, k), action, onward, **amounts)
        return builder.build(main=[springer], traits=(*TRAITS, "yield_class"))

    def actions(self, state, level=1.0):
        parity, month, pregnant, sick = state
        weight = (
            self.inputs["mature_weight_kg"]
            * self.inputs["weight_fraction_by_parity_0_1_2_3plus"][min(parity, 3)]
        )
        milk = level * self.milk(*state)
        lag = 1 - exp(-0.192 * ((30 * month - 14.5) / 7 + 3.67))
        intake = (0.372 * milk / 30 + 0.0968 * weight**0.75) * lag
        feed = 30 * (intake if parity else self.inputs["springer_dmi_kg_per_day"])
        carcass = weight * self.mastitis["cull_value_factor"] ** sick
        death = self.inputs["death_percent_per_month_by_parity_0_to_12"][parity] / 100
        death *= self.mastitis["death_factor"] ** sick
        if (parity, pregnant) == (12, 9):
            alive, onward = {"calves": 1, "heifers": 1}, []
        elif month == 20:
            alive, onward = {"milk": milk, "carcass": carcass * (parity < 12), "heifers": 1}, []
        else:
            bred = pregnant == 0 and 3 <= month <= 10
            alive = {"milk": milk, "calves": int(pregnant == 9), "services": int(bred), "treatments": sick}
            onward = list(self.onward(*state, bred))
        amounts = {name: (1 - death) * amount for name, amount in alive.items()}
        amounts["heifers"] = amounts.get("heifers", 0) + death
        successors = [(SPRINGER, death), *((s, (1 - death) * p) for s, p in onward or [(SPRINGER, 1)])]
        yield "keep", successors, amounts | {"feed": feed}
        # They feed a sold cow for her last month, and do not pay for its milk.
        yield "replace", [(SPRINGER, 1)], {"feed": feed, "carcass": carcass, "heifers": 1, "last_milk": milk}

    def milk(self, parity, month, pregnant, sick):
        if pregnant >= 8:
            return 0.0
        a, b, c = self.inputs["wood_by_parity_1_2_3plus"][min(parity, 3) - 1].values()
        total = quad(lambda day: a * day**b * exp(-c * day), 30 * month - 29, 30 * month + 1)[0]
        return (
            total
            * self.inputs["yield_factor_by_parity_0_to_12"][parity]
            * self.mastitis["milk_factor"] ** sick
        )

    def onward(self, parity, month, pregnant, sick, bred):
        rate = self.inputs["conception_by_parity_0_to_12"][parity]
        rate = max(0, rate - self.inputs["conception_drop_per_month"] * (month - 3))
        conceives = bred * rate * self.mastitis["conception_factor"] ** sick
        places = {(parity, month + 1, 1): conceives, (parity, month + 1, 0): 1 - conceives}
        if pregnant:
            places = {(parity + 1, 1, 0) if pregnant == 9 else (parity, month + 1, pregnant + 1): 1}
        risk = self.mastitis["risk_per_month_by_parity_0_to_12"][parity]
        ill = 1 - self.mastitis["recovery_per_month"] if sick else risk
        for place, chance in places.items():
            yield from (((*place, 1), chance * ill), ((*place, 0), chance * (1 - ill)))

    def prices(self, scenario):
        prices = self.inputs["prices"][scenario]
        return {
            "milk": prices["milk_usd_per_cwt"] * 2.2 / 100,
            "feed": -prices["feed_usd_per_kg_dm"],
            "heifers": -prices["heifer_usd"],
            "calves": prices["calf_usd"],
            "carcass": prices["cull_usd_per_kg_live"],
            "services": -self.inputs["insemination_usd"],
            "treatments": -self.mastitis["treatment_usd_per_month"],
        }


@pytest.fixture(scope="module")
def gong(reference_data):
    folder = reference_data / "reference" / "gong"
    cow = GongCow(json.loads((folder / "inputs.json").read_text()))
    return folder, cow, cow.model()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scenario", ["2025", "OG", "UB"])
def test_gongs_cow_matches_every_published_value_and_action(gong, scenario, method):
    folder, cow, model = gong
    solution = solve(
        model, criterion="discounted", discount_factor=0.95, reward=cow.prices(scenario), method=method
    )
    both = solution.table().merge(pd.read_csv(folder / f"values_{scenario}.csv"), on=list(model.traits))
    assert len(both) == model.n_states == 2209
    assert list(both.action_x) == list(both.action_y)
    assert_allclose(both[["value", "rpo"]], both[["V", "cow_value"]], rtol=0, atol=0.00501)
    assert_allclose(solution.pair_value.reshape(-1, 2), both[["Q_keep", "Q_replace"]], rtol=0, atol=0.00501)


def test_gongs_steady_states(gong):
    folder, cow, model = gong
    for scenario, published in json.loads((folder / "summary.json").read_text()).items():
        solution = solve(model, criterion="discounted", discount_factor=0.95, reward=cow.prices(scenario))
        ours = [12 * solution.ratio(cow.prices(scenario)), solution.time_share @ model.traits["parity"]]
        assert_allclose(
            ours, [published["annual_return_per_stall"], published["mean_parity_incl_springer"]], rtol=1e-6
        )


@pytest.fixture(scope="module")
def classed(gong):
    return gong[1].model_with_yield_classes(15)


def revenue_and_turnover(model, prices, **options):
    solution = solve(model, reward=prices, **options)
    return 12 * solution.ratio(prices), 1200 * solution.ratio("heifers")


def with_last_milk(prices):
    return prices | {"last_milk": prices["milk"]}


@pytest.mark.parametrize("scenario", REBUILT)
def test_yield_classes_and_criteria_give_what_another_program_gives(gong, classed, scenario):
    _, cow, plain = gong
    prices = cow.prices(scenario)
    ours = [
        revenue_and_turnover(classed, prices, **MONTHLY),
        revenue_and_turnover(plain, prices),
        revenue_and_turnover(classed, prices),
        revenue_and_turnover(plain, with_last_milk(prices)),
    ]
    assert classed.n_states == 1 + 15 * 2208
    assert_allclose(ours, REBUILT[scenario], rtol=0, atol=0.05)


def test_their_low_turnover_comes_from_the_discount_and_the_unpaid_milk(gong, classed):
    prices = gong[1].prices("2025")
    yearly = revenue_and_turnover(classed, prices, criterion="discounted", interest=0.05 / 12)
    assert yearly == pytest.approx((3273.7, 40.7), abs=0.05)
    assert revenue_and_turnover(classed, with_last_milk(prices))[1] == pytest.approx(63.3, abs=0.05)
