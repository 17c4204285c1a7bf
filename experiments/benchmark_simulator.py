"""How fast is the herd simulator, and how many replications do its two ways of cutting variance save?

Writes simulator_speed.csv and variance_reduction.csv. An animal-step is one cow through one month.
"""

import sys
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _common import save

import herdsim

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from process_herd import ProcessHerd, Tables

STEPS = 6e7  # of each timed run
CASES = [
    ("heifer-shortage", "shadow-price"),
    ("milk-quota", "single-per-output"),
    ("open-market", "farmer-rule"),
]


def process_per_animal() -> float:
    """Animal-steps a second, on one core: a SimPy calendar cannot use more."""
    scenario = herdsim.load_scenario()
    tables, share = Tables(scenario), herdsim.solve(scenario.model()).time_share
    cows = np.random.default_rng(0).choice(len(share), 100, p=share).tolist()
    heifers, rates = np.repeat(np.arange(25), 4).tolist(), []
    for _ in range(3):
        start = time.perf_counter()
        steps = sum(
            ProcessHerd(tables, 100, seed, cows, heifers).run(0, 120)["animals"] for seed in range(20)
        )
        rates.append(steps / (time.perf_counter() - start))
    return max(rates)


def speeds() -> Iterator[dict[str, object]]:
    """Whole calls of `compare` with a fitted `multi`, so building the cow, the bound and all tables count too."""
    baseline = process_per_animal()
    yield {
        "simulator": "process per animal",
        "stalls": 100,
        "steps_per_second": baseline,
        "times_faster": 1.0,
    }
    for stalls in (100, 1000, 10_000):
        scenario = herdsim.load_scenario(
            settings={"herd.stalls": stalls, "fitting.iterations": 1, "fitting.replications": 8}
        )
        policy = herdsim.fit_policy(scenario)
        for jobs, share in ((2, 1), (1, 1), (2, 3)) if stalls == 100 else ((2, 1),):
            keys = {"replications": round(STEPS / 300 / stalls), "years": 25 * share, "warm_up_years": 0}
            sized, steps = scenario.changed({"simulation": keys}), STEPS * share
            start = time.perf_counter()
            herdsim.compare(sized, policies=[policy], jobs=jobs)
            rate = steps / (time.perf_counter() - start)
            row = {
                "simulator": "herdsim, multi",
                "stalls": stalls,
                "jobs": jobs,
                "steps": steps,
                "steps_per_second": rate,
            }
            yield row | {
                "times_faster": rate / baseline,
                "peak_mb": peak(sized, policy) if jobs == 2 else np.nan,
            }


def peak(scenario: herdsim.Scenario, policy: herdsim.FittedPolicy) -> float:
    tracemalloc.start()
    herdsim.compare(scenario, policies=[policy], jobs=2)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return used / 2**20


def variances() -> Iterator[dict[str, object]]:
    """Replications needed for an interval go with the variance. Independent runs would add their two variances."""
    for name, baseline in CASES:
        scenario = herdsim.load_scenario(name, {"simulation.replications": 400})
        one, other = (
            herdsim.simulate(scenario, policy)
            .periods.eval("raw = cash + value_change")
            .groupby("replication")
            .sum()
            for policy in ("multi", baseline)
        )
        plain = one["raw"].var() + other["raw"].var()
        yield {
            "scenario": name,
            "difference": f"multi - {baseline}",
            "common_numbers": plain / (one["raw"] - other["raw"]).var(),
            "regret": plain / (one["net_revenue"].var() + other["net_revenue"].var()),
            "both": plain / (one["net_revenue"] - other["net_revenue"]).var(),
            "regret_for_multi_alone": one["raw"].var() / spread
            if (spread := one["net_revenue"].var()) > 1
            else np.inf,
            "seed": scenario.simulation.seed,
        }


def main() -> None:
    save("simulator_speed", pd.DataFrame(speeds()))
    save("variance_reduction", pd.DataFrame(variances()))


if __name__ == "__main__":
    main()
