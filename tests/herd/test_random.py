"""Keyed random numbers, and sampling from the transition table."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from small import quick

import herdsim
from herdsim.herd._kernels import Books, carry_out
from herdsim.herd._random import binomial, event_keys, replication_keys, uniforms
from herdsim.herd._stall import Stall
from herdsim.mdp import Model


def test_numbers_are_uniform_and_unrelated_along_every_part_of_the_key():
    def draw(seed=1, stream="a", first=0, period=0, purpose="p"):
        return uniforms(
            event_keys(replication_keys(seed, stream, range(first, first + 200)), period, purpose), 200
        )

    base = draw()
    assert stats.kstest(base.ravel(), "uniform").pvalue > 0.001
    others = [
        draw(seed=2),
        draw(stream="b"),
        draw(first=1),
        draw(period=-1),
        draw(purpose="q"),
        np.roll(base, 1, 1),
    ]
    assert all(stats.pearsonr(base.ravel(), other.ravel()).pvalue > 0.001 for other in others)
    assert (draw(first=1)[:-1] == base[1:]).all()


@pytest.mark.parametrize(("trials", "chance"), [(3, 0.97), (40, 0.3), (5000, 0.5), (7, 1.0), (7, 0.0)])
def test_binomial_counts_have_the_binomial_distribution(trials, chance):
    keys = replication_keys(0, "test", range(5000))
    counts = [binomial(key, 0, 1, trials, chance) for key in keys]
    seen = np.bincount(counts, minlength=trials + 1).cumsum() / 5000
    assert np.abs(seen - stats.binom.cdf(np.arange(trials + 1), trials, chance)).max() < 1.95 / np.sqrt(5000)


@pytest.mark.parametrize("successors", [2, 16, 17, 70])
def test_draws_follow_a_row_and_never_leave_it_even_if_it_sums_to_less_than_one(successors):
    chances = np.random.default_rng(successors).dirichlet(np.full(successors, 3.0))
    rows = np.zeros((successors + 3, successors + 2))
    rows[0, 1] = rows[1, 0] = rows[3:, 0] = 1
    rows[2, 2:] = chances * (1 - 1e-5)
    model = Model(
        first_pair=np.append(0, np.arange(2, successors + 4)),
        transitions=sparse.csr_array(rows),
        quantities={"time": np.append(0.0, np.ones(successors + 2))},
        action_code=np.zeros(successors + 3, int),
        action_names=("go",),
        main_states=1,
        duration="time",
    )
    state, size = np.ones((1, 10**6), np.int32), 10**6
    log, logged, work = np.zeros((0, 2), np.int64), np.zeros(1, np.int64), np.empty((3, size), np.uint32)
    books = Books(
        np.zeros((len(rows), 4)),
        np.zeros(rows.shape[1]),
        0,
        1.0,
        np.zeros((1, 4)),
        np.zeros(1),
        np.zeros(state.shape, np.uint32),
        log,
        logged,
        work,
        np.zeros(1, np.int64),
    )
    chosen, fill = np.full(state.shape, 2), np.zeros(state.shape, bool)
    key = replication_keys(0, "test", range(1))[0]
    assert carry_out(Stall(model, "time", None).moves, books, state[0], chosen[0], fill[0], 0, key) == -1
    assert 2 <= state.min() <= state.max() <= successors + 1
    assert stats.chisquare(np.bincount(state[0] - 2), size * chances).pvalue > 0.001


def test_the_same_seed_gives_the_same_numbers_whatever_the_jobs():
    scenario = quick("quota-and-shortage")
    one, three = (herdsim.compare(scenario, jobs=jobs) for jobs in (1, 3))
    for table in ("summary", "differences", "yearly", "fitting", "actions"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(three, table), check_exact=True)
    other = herdsim.compare(scenario, seed=2, policies=["farmer-rule"])
    assert (other.seed, one.seed) == (2, 1)
    assert other.summary["net_revenue"][0] != one.summary["net_revenue"][0]


def test_more_replications_leave_the_first_ones_unchanged():
    few, many = (
        herdsim.simulate(quick("heifer-shortage", {"simulation.replications": n}), "single") for n in (3, 50)
    )
    pd.testing.assert_frame_equal(few.periods, many.periods.query("replication < 3"), check_exact=True)


def test_policies_meet_the_same_luck():
    cash = [
        herdsim.simulate(quick("open-market", {"simulation.replications": 100}), policy).periods.query(
            "period < 12"
        )
        for policy in ("single", "farmer-rule")
    ]
    assert stats.pearsonr(*(each.groupby("replication")["deaths"].sum() for each in cash)).statistic > 0.5
