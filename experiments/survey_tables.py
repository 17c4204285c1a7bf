"""The survey's Tables 4 and 5, and its claim (3.3) of 3 to 6 iterations for 180,000 states.

Writes survey_table_4.csv, survey_table_5.csv and survey_iterations.csv into results/.
"""

import timeit
from functools import partial

import numpy as np
import pandas as pd
from _common import RESULTS

import herdsim
from herdsim import mdp

CRITERIA = {"c1": "discounted", "c2": "per-time", "c3": "per-output"}
LARGE_GRID = ["cow.grid.genetic_classes=14", "cow.grid.yield_classes=15"]
CONDITIONS = 100
PRICE_RANGE = 0.25  # each price is drawn within this share of the scenario's


def optimal_policies(model: mdp.Model) -> pd.DataFrame:
    """Table 4: the action in each state under each criterion."""
    actions = {name: mdp.solve(model, criterion=criterion).action for name, criterion in CRITERIA.items()}
    return pd.DataFrame({**model.traits, **actions}).iloc[model.main_states :]


def performance(model: mdp.Model) -> pd.DataFrame:
    """Table 5. As in the survey, the traditional methods get the ordinary form of the process."""
    flat, rows = mdp.flatten(model), []
    for method in ("hierarchic", "policy-iteration", "value-iteration", "linear-program"):
        for name, criterion in CRITERIA.items():
            run = partial(
                mdp.solve, model if method == "hierarchic" else flat, criterion=criterion, method=method
            )
            solution = run()
            rows.append((method, name, solution.gain, solution.iterations, min(timeit.repeat(run, number=1))))
    table = pd.DataFrame(rows, columns=["method", "criterion", "gain", "iterations", "relative_time"])
    return table.assign(relative_time=(table.relative_time / table.relative_time[0]).round(1))


def iterations_over_prices() -> pd.DataFrame:
    """How many of the price conditions took each number of iterations, always from a cold policy."""
    scenario = herdsim.load_scenario("open-market", LARGE_GRID)
    model, rng, rows = scenario.model(), np.random.default_rng(0), []
    for _ in range(CONDITIONS):
        prices = {
            name: price * rng.uniform(1 - PRICE_RANGE, 1 + PRICE_RANGE)
            for name, price in model.prices.items()
        }
        for criterion in CRITERIA.values():
            interest = scenario.decisions.interest if criterion == "discounted" else None
            try:
                count = str(
                    mdp.solve(model, criterion=criterion, reward=prices, interest=interest).iterations
                )
            except herdsim.InputError:  # a heifer costs less than her calf and carcass bring, without milk
                count = "no optimum"
            rows.append((model.n_states, criterion, count))
    table = pd.DataFrame(rows, columns=["states", "criterion", "iterations"])
    return table.value_counts().sort_index().rename("conditions").reset_index()


def main() -> None:
    example = herdsim.survey_example()
    for name, table in (
        ("survey_table_4", optimal_policies(example)),
        ("survey_table_5", performance(example)),
        ("survey_iterations", iterations_over_prices()),
    ):
        table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.10g", lineterminator="\n")
        print(f"{name}\n{table.to_string(index=False)}\n")


if __name__ == "__main__":
    main()
