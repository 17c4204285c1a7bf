"""The parts of parameter iteration, each against something simpler."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from small import agrees, quick

import herdsim
from herdsim.herd._ledger import Accounts
from herdsim.herd._simulator import run_herds
from herdsim.policies._basis import Basis, Sample
from herdsim.policies._correction import KNOTS, Correction, corrected_value
from herdsim.policies._estimators import least_squares, linear_equations
from herdsim.policies._features import herd_features
from herdsim.policies._multi import MultiPolicy, Outlook
from herdsim.policies._prior import around
from herdsim.study._study import Study


def nothing(phases, features):
    return Correction(
        np.zeros((phases, features)), np.ones((phases, features)), np.zeros((phases, features, KNOTS))
    )


@pytest.mark.parametrize("estimator", [least_squares, linear_equations])
@pytest.mark.parametrize("discount", [1.0, 0.9])
def test_both_estimators_find_the_known_value_of_an_autoregression(estimator, discount):
    # With x' = 0.8 x + noise and revenue 3x - x^2, what is to come has a closed form.
    noise, x = np.random.default_rng(1).normal(size=(4000, 300)), np.zeros((4000, 300))
    for period in range(300):
        x[:, period] = 0.8 * x[:, period - 1] + noise[:, period] if period else noise[:, 0] / 0.6
    sample = Sample(x[..., None], 3 * x - x**2, np.zeros(300, int))
    basis = Basis(around(nothing(1, 1), sample.x, sample.phase, [False]), sample, [False])
    fitted = basis.correction(estimator(basis, discount, 12), [False])
    at = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
    slope = 3 * 0.8 / (1 - discount * 0.8) - 2 * at * 0.64 / (1 - discount * 0.64)
    assert np.interp(at, fitted.knots[0, 0], fitted.slope[0, 0]) == pytest.approx(slope, abs=0.6)


def test_a_convex_sample_still_gives_a_concave_correction():
    x = np.random.default_rng(2).normal(size=(100, 200)).cumsum(axis=1) % 7
    sample = Sample(x[..., None], (x - 3) ** 2, np.zeros(200, int))
    basis = Basis(around(nothing(1, 1), sample.x, sample.phase, [False]), sample, [False])
    for estimator in (least_squares, linear_equations):
        assert np.diff(basis.correction(estimator(basis, 1.0, 12), [False]).slope).max() <= 1e-12


def test_the_correction_is_the_integral_of_its_slopes():
    knots = np.linspace(-2, 3, KNOTS)
    curves = Correction(
        np.full((1, 1), -2.0), np.full((1, 1), 5 / (KNOTS - 1)), -2 * knots[None, None]
    ).curves[0]
    value = [corrected_value(curves, np.array([10.0, x])) for x in (-3.0, -2.0, 0.123, 3.0, 5.0)]
    assert value == pytest.approx([10 - 4, 10, 14 - 0.123**2, 5, 5 - 12])


class Watch:
    """Runs a policy, and hands each review to `look`."""

    name = "watch"

    def __init__(self, policy, look):
        self.policy, self.look = policy, look

    def decide(self, herd):
        decision, x = self.policy.review(herd)
        self.look(herd, decision, x)
        return decision


def test_features_are_what_the_herd_then_does_on_average(monkeypatch):
    # With sharp shares and a free market, the features' policy is the one that is simulated.
    monkeypatch.setattr("herdsim.policies._forecast._SOFTNESS", 1e-9)
    levy = {"restraints.p": {"quantity": "phosphate", "limit": 55.0, "levy": 1e-3}}
    changes = levy | {"cow.prices.heifer_sold": 3129.999, "simulation.replications": 600}
    study = Study(quick("open-market", changes))
    features = herd_features(study.plan, study.plan.priced)
    policy = MultiPolicy("plain", Outlook(study.plan.priced, features), nothing(12, len(features.names)))
    seen = np.zeros((600, len(features.names)))

    def look(herd, _, x):
        if herd.period == 4:
            seen[herd.replications.start : herd.replications.stop] = x

    accounts = Accounts(study.system, study.plan.priced.valuation, ["heifers_used"])
    record = run_herds(accounts, Watch(policy, look), replace(study.run(), row_periods=1))
    spare, excess = record["young_due"] - record["heifers_used"], record["p_used"] - 55 * 40 / 12
    happened = [spare[:, 5 : 5 + months] for months in (1, 4, 12, 24, 48)] + [
        excess[:, :12],
        excess[:, 12:24],
    ]
    for forecast, outcome in zip(seen.T, happened, strict=True):
        assert agrees(outcome.sum(axis=1) - forecast, 0)
        assert np.polyfit(forecast, outcome.sum(axis=1), 1)[0] == pytest.approx(1, abs=0.25)


def test_the_search_comes_close_to_the_best_of_all_decisions():
    quota = {"restraints.q": {"quantity": "milk", "limit": 10500.0, "levy": 0.4}}
    scenario = herdsim.load_scenario("small-herd", quota | {"fitting.years": 40, "fitting.iterations": 3})
    study = Study(scenario, jobs=1)
    policy, stall, shortfalls = study.fit("multi").policy, study.system.stall, []
    options, curves, shares = (
        policy.outlook.options[0],
        policy.correction.curves[0],
        policy.features.shares[0],
    )

    def worth(herd, row, pairs, entering, sold):
        x = options.pair[list(pairs)].sum(axis=0, dtype=float) + entering * options.fill
        x += (herd.young[row, :2] - sold) @ options.young[:2]
        x[1 : 1 + len(shares.constant)] += shares.constant
        spare = herd.due[row] - entering
        return corrected_value(curves, x) + spare * (2000 if spare > 0 else 4500)

    def look(herd, decision, _):
        for row, states in enumerate(herd.state):
            own = [range(*stall.model.first_pair[[s, s + 1]]) if s else [stall.empty] for s in states]
            best = max(
                worth(herd, row, pairs, entering, sold)
                for pairs in product(*own)
                for entering in range(1 + sum(pair == stall.empty or not stall.timed[pair] for pair in pairs))
                for sold in product(*(range(head + 1) for head in herd.young[row, :2]))
            )
            shortfalls.append(
                best
                - worth(herd, row, decision.pair[row], decision.fill[row].sum(), decision.sell_young[row])
            )

    run = replace(study.run(), replications=30, periods=10, warm_up=0)
    run_herds(Accounts(study.system, study.plan.priced.valuation, ()), Watch(policy, look), run)
    assert min(shortfalls) > -1e-2
    assert np.mean(np.array(shortfalls) < 1e-2) > 0.9
    assert np.mean(shortfalls) < 0.002 * 3 * study.bound
