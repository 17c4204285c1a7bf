"""Seeded random models, and an answer to compare with that shares no code with the solvers."""

from fractions import Fraction
from itertools import product

import numpy as np

from herdsim.mdp import ModelBuilder

METHODS = ("hierarchic", "policy-iteration", "value-iteration", "linear-program")
CRITERIA = (
    {"criterion": "discounted", "discount_factor": 0.9},
    {"criterion": "per-time"},
    {"criterion": "per-output"},
)


def random_hierarchy(seed, main=3, stages=4, width=3, durations=(0, 0.5, 1, 2)):
    """Decisions at both levels, skipped stages, early returns, and stages without time or output."""
    rng, builder = np.random.default_rng(seed), ModelBuilder()
    top = [f"main {k}" for k in range(main)]
    inner = list(product(range(stages), range(width)))
    for state in [*top, *inner]:
        later = [other for other in inner if state in top or other[0] > state[0]]
        for action in range(rng.integers(1, 4)):
            targets = [later[k] for k in rng.permutation(len(later))[:3]]
            targets += top if not later or rng.random() < 0.4 else []
            builder.add(
                state,
                f"action {action}",
                zip(targets, rng.dirichlet(np.ones(len(targets))), strict=True),
                reward=rng.normal(1, 3),
                duration=1 if state in top else rng.choice(durations),
                output=rng.uniform(1, 3) if state in top else rng.choice([0, 1, 2.5]),
            )
    return builder.build(main=top)


def random_arrays(seed, states=12, actions=3, density=1.0):
    """P[action][from][to] and R[state][action]."""
    rng = np.random.default_rng(seed)
    moves = rng.random((actions, states, states)) * (rng.random((actions, states, states)) < density)
    moves[np.arange(actions)[:, None], np.arange(states), rng.integers(states, size=(actions, states))] += 0.5
    return moves / moves.sum(axis=2, keepdims=True), rng.normal(0, 10, (states, actions))


def best_gains_by_enumeration(moves, reward):
    """Each state's highest average reward over all policies, from the limit of the lazy chain's powers."""
    states = np.arange(len(reward))
    best = np.full(len(states), -np.inf)
    for policy in product(range(len(moves)), repeat=len(states)):
        limit = (np.eye(len(states)) + moves[policy, states]) / 2
        for _ in range(40):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        best = np.maximum(best, limit @ reward[states, policy])
    return best


def stall(empty_reward=-1.0, price=5.0):
    """A heifer enters at once, and a poor one can be sold at once: a cycle that takes no time."""
    builder = ModelBuilder()
    builder.add("vacant", "leave empty", {"vacant": 1}, duration=1, reward=empty_reward)
    builder.add("vacant", "enter", {"poor": 0.5, "good": 0.5}, reward=-price)
    for kind, milk in (("poor", 1), ("good", 20)):
        builder.add(kind, "keep", {"vacant": 1}, duration=1, output=milk, reward=milk)
        builder.add(kind, "replace", {"vacant": 1}, reward=1)
    return builder.build(main=["vacant"])


def exact_rows(moves):
    """The chances as fractions, with staying as the complement of leaving, so that rows sum to exactly 1."""
    rows = [[Fraction(chance) for chance in row] for row in moves]
    for state, row in enumerate(rows):
        row[state] += 1 - sum(row)
    return rows


def exact_totals(rows, reward, discounts):
    """v = r + d P v, by Gauss-Jordan elimination in fractions."""
    n = len(rows)
    system = [
        [(i == j) - discounts[i] * rows[i][j] for j in range(n)] + [Fraction(reward[i])] for i in range(n)
    ]
    for k in range(n):
        system[k] = [entry / system[k][k] for entry in system[k]]
        for i in set(range(n)) - {k}:
            system[i] = [a - system[i][k] * b for a, b in zip(system[i], system[k], strict=True)]
    return [row[-1] for row in system]


def exact_gains(rows, reward, lengths):
    """Each state's gain, as the limit of interest x present value: at 1e-150 the rest is beyond any double."""
    interest = Fraction(1, 10**150)
    return [interest * v for v in exact_totals(rows, reward, [1 - interest * Fraction(t) for t in lengths])]
