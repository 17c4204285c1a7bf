"""The filter, against direct Gaussian conditioning on the whole history."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from herdsim import InputError, mdp
from herdsim.animals._kalman import DAMAGE, PERMANENT, Effects, filter_records


def conditioned(effects, records, times, damaged):
    """Mean and covariance of the effects at the last time, and the log-density of all records."""
    permanent, passing, damage, noise = (
        np.atleast_2d(getattr(effects, name)) for name in ("permanent", "passing", "damage", "noise")
    )
    count, traits = records.shape
    sign = -np.asarray(damaged, float)
    fading = effects.autocorrelation ** np.abs(np.subtract.outer(times, times))
    among = np.kron(np.ones((count, count)), permanent) + np.kron(fading, passing)
    among += np.kron(np.outer(sign, sign), damage) + np.kron(np.eye(count), noise)
    between = np.vstack(
        [np.kron(np.ones(count), permanent), np.kron(fading[-1], passing), np.kron(sign, damage)]
    )
    mean_damage = np.broadcast_to(effects.mean_damage, traits)
    surprise = records.ravel() - np.kron(sign, mean_damage)
    seen = ~np.isnan(surprise)
    among, between, surprise = among[np.ix_(seen, seen)], between[:, seen], surprise[seen]
    mean = np.append(np.zeros(2 * traits), mean_damage) + between @ np.linalg.solve(among, surprise)
    prior = sum(
        np.kron(np.diag(one), block)
        for one, block in zip(np.eye(3), (permanent, passing, damage), strict=True)
    )
    covariance = prior - between @ np.linalg.solve(among, between.T)
    return mean, covariance, multivariate_normal(cov=among).logpdf(surprise)


def random_effects(rng, traits):
    blocks = [root @ root.T + 0.05 * np.eye(traits) for root in rng.normal(size=(4, traits, traits))]
    return Effects(
        **dict(zip(("permanent", "passing", "damage", "noise"), blocks, strict=True)),
        autocorrelation=rng.uniform(0.2, 1),
        mean_damage=rng.uniform(0, 2, traits),
    )


@pytest.mark.parametrize("traits", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_the_filter_agrees_with_conditioning_on_the_whole_history(seed, traits):
    rng = np.random.default_rng(seed)
    effects, times = random_effects(rng, traits), np.cumsum(rng.exponential(size=9))
    records, damaged = rng.normal(size=(9, traits)), np.arange(9) >= rng.integers(10)
    records[1:][rng.random((8, traits)) < 0.2] = np.nan
    found = filter_records(effects, records, elapsed=np.diff(times, prepend=0), damaged=damaged)
    for n in range(1, 10):
        mean, covariance, density = conditioned(effects, records[:n], times[:n], damaged[:n])
        assert_allclose(found.mean[n - 1].ravel(), mean, atol=1e-10)
        assert_allclose(found.covariance[n - 1].reshape(covariance.shape), covariance, atol=1e-10)
        assert found.log_likelihood[:n].sum() == pytest.approx(density)


def test_forecast_errors_are_independent_and_have_the_stated_variance():
    rng, animals = np.random.default_rng(0), 20_000
    times = np.array([0.0, 1.0, 1.5, 6.0])
    among = 2 + 3 * 0.7 ** np.abs(np.subtract.outer(times, times)) + 0.5 * np.eye(4)
    records = rng.multivariate_normal(np.zeros(4), among, animals).ravel()
    found = filter_records(
        Effects(permanent=2, passing=3, autocorrelation=0.7, noise=0.5),
        records,
        first=np.tile(times == 0, animals),
        elapsed=np.tile(np.diff(times, prepend=0), animals),
    )
    errors = (records - found.forecast[:, 0]) / np.sqrt(found.forecast_variance[:, 0])
    assert_allclose(np.cov(errors.reshape(animals, 4).T), np.eye(4), atol=0.03)


def test_with_a_permanent_effect_alone_it_is_the_breeders_formula():
    records, repeatability = np.array([3.0, -1.0, 2.0, 4.0]), 0.2
    found = filter_records(Effects(permanent=repeatability, noise=1 - repeatability), records)
    n = np.arange(1, 5)
    weight = n * repeatability / (1 + (n - 1) * repeatability)
    assert_allclose(found.mean[:, PERMANENT, 0], weight * np.cumsum(records) / n)


def test_variances_do_not_depend_on_the_records():
    rng = np.random.default_rng(1)
    effects = random_effects(rng, 2)
    one, other = (
        filter_records(effects, rng.normal(size=(6, 2)), damaged=np.arange(6) > 2) for _ in range(2)
    )
    assert np.array_equal(one.covariance, other.covariance)


def test_an_infinite_interval_starts_the_passing_effect_afresh():
    effects = Effects(permanent=1.0, passing=2.0, autocorrelation=1.0, noise=1.0)
    found = filter_records(effects, [4.0, np.nan], elapsed=[0, np.inf])
    assert (found.forecast[1, 0], found.forecast_variance[1, 0]) == pytest.approx((1.0, 0.75 + 2 + 1))


def test_a_certain_record_adds_nothing_and_an_impossible_one_has_no_likelihood():
    found = filter_records(Effects(permanent=0.3, noise=0.0), [2.0, 2.0, 2.5])
    assert_allclose(found.mean[:, PERMANENT, 0], 2.0)
    assert list(found.log_likelihood[1:]) == [0.0, -np.inf]


def test_no_records_give_no_rows():
    assert filter_records(Effects(permanent=1, noise=1), []).mean.shape == (0, 3, 1)


@pytest.mark.parametrize(
    ("changed", "records", "elapsed", "message"),
    [
        ({"noise": -1.0}, [1.0], 1, "noise: a variance cannot be negative"),
        ({"passing": np.nan}, [1.0], 1, "passing: must be a finite variance"),
        ({"noise": np.eye(2)}, [1.0], 1, "noise: .* 1 x 1"),
        ({"permanent": [[1, 2], [2, 1]]}, [[1.0, 1.0]], 1, "permanent: a variance cannot be negative"),
        ({"autocorrelation": 1.5}, [1.0], 1, "autocorrelation"),
        ({}, [[1.0, 2.0]], 1, "records: need one column"),
        ({}, [np.inf], 1, "records: must be finite"),
        ({}, [1.0, 2.0], [0, -3], "elapsed: entry 1 is negative"),
    ],
)
def test_bad_input_is_refused_by_name(changed, records, elapsed, message):
    with pytest.raises(InputError, match=message):
        filter_records(Effects(**{"permanent": 1.0, "noise": 1.0} | changed), records, elapsed=elapsed)


EQ_17 = Effects(permanent=1.0, passing=0.0, damage=0.6, mean_damage=0.8, noise=1.5)
YIELDS, RECORDS, DISEASE = np.array([-3.0, -1.0, 1.0, 3.0]), 5, 0.15


@cache
def weights_on_history(damaged):
    """The next record's regression on all earlier ones, and its variance. `damaged` covers the next too."""
    sign = -np.array(damaged, float)
    among = EQ_17.permanent + EQ_17.damage * np.outer(sign, sign) + EQ_17.noise * np.eye(len(sign))
    weights = np.linalg.solve(among[:-1, :-1], among[:-1, -1])
    return weights, sign * EQ_17.mean_damage, among[-1, -1] - weights @ among[:-1, -1]


def whole_history(records, damaged):
    weights, expected, variance = weights_on_history(damaged)
    return (records, damaged), expected[-1] + weights @ (records - expected[:-1]), variance


@cache
def filtered_means(records, damaged):
    """The survey's state: the two means, the number of records, and the stages since the disease."""
    found = filter_records(EQ_17, [*records, np.nan], damaged=damaged)
    means = np.round(found.mean[-1, [PERMANENT, DAMAGE], 0], 9) + 0.0
    return (
        (*means.tolist(), len(records), sum(damaged)),
        found.forecast[-1, 0],
        found.forecast_variance[-1, 0],
    )


def replacement_model(summary):
    """Keep or replace after each record. A state is what `summary` keeps of a history."""
    builder, seen, waiting = mdp.ModelBuilder(), set(), [((), (False,))]
    builder.add("new", "buy", {summary(*waiting[0])[0]: 1.0}, reward=-1.5)
    while waiting:
        records, damaged = waiting.pop()
        state, mean, variance = summary(records, damaged)
        if state in seen:
            continue
        seen.add(state)
        chances = np.exp(-((YIELDS - mean) ** 2) / (2 * variance))
        later = {
            ((*records, record), (*damaged, hurt)): chance * risk
            for record, chance in zip(YIELDS.tolist(), chances / chances.sum(), strict=True)
            for hurt, risk in ([(True, 1.0)] if damaged[-1] else [(False, 1 - DISEASE), (True, DISEASE)])
            if len(records) < RECORDS
        }
        successors = [(summary(*history)[0], chance) for history, chance in later.items()]
        builder.add(state, "keep", successors or {"new": 1.0}, reward=5 + mean, duration=1)
        if records:
            builder.add(state, "replace", {"new": 1.0})
        waiting += later
    return builder.build(main=["new"]), seen


def test_the_filtered_means_give_the_decisions_of_the_full_history_with_far_fewer_states():
    (full, histories), (small, _) = replacement_model(whole_history), replacement_model(filtered_means)
    by_history, by_means = mdp.solve(full), mdp.solve(small)
    states = np.array(
        [(full.state(history), small.state(filtered_means(*history)[0])) for history in histories]
    )
    assert (full.n_states, small.n_states) == (7738, 547)
    assert by_means.gain == pytest.approx(by_history.gain, abs=1e-9)
    assert_allclose(by_means.value[states[:, 1]], by_history.value[states[:, 0]], atol=1e-8)
    assert list(by_means.action[states[:, 1]]) == list(by_history.action[states[:, 0]])
    assert 0.2 < np.mean(by_history.action == "replace") < 0.8
