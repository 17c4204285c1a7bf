"""How fast is the herd simulator, and how many replications do its two ways of cutting variance save?

Writes simulator_speed.csv and variance_reduction.csv. An animal-step is one cow through one month.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import simpy
from _common import save

import herdsim

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from process_herd import ProcessHerd, Tables

STALLS_IN_ALL = 200_000  # of each timed run, over its replications
SIZES = [(100, 1, 25), (100, 2, 25), (1000, 2, 25), (10_000, 2, 25), (10_000, 2, 75)]  # stalls, jobs, years
CASES = [
    ("heifer-shortage", "single-ranked"),
    ("milk-quota", "single-ranked"),
    ("open-market", "full-barn"),
]


def best_rate(run: Callable[[], float]) -> float:
    """The best of three runs, each of which returns its number of steps."""
    rates = []
    for _ in range(3):
        start = time.perf_counter()
        rates.append(run() / (time.perf_counter() - start))
    return max(rates)


def process_per_animal() -> float:
    """On one core: a SimPy calendar cannot use more."""
    scenario = herdsim.load_scenario()
    tables, share = Tables(scenario), herdsim.solve(scenario.model()).time_share
    cows = np.random.default_rng(0).choice(len(share), 100, p=share).tolist()
    heifers = np.repeat(np.arange(25), 4).tolist()
    return best_rate(
        lambda: sum(
            ProcessHerd(tables, 100, seed, cows, heifers).run(0, 120)["animals"] for seed in range(20)
        )
    )


def idle_processes() -> float:
    """A ceiling for any herd of processes: 100 that do nothing but wait a month."""
    env, months = simpy.Environment(), 5000

    def wait() -> Generator[simpy.Event, None, None]:
        while True:
            yield env.timeout(1)

    for _ in range(100):
        env.process(wait())
    env.run(until=months)
    return 100 * months


def measured(stalls: int, jobs: int, years: int) -> dict[str, object]:
    """Whole calls of `compare` with a fitted `multi`, so building the cow, the bound and all tables count too."""
    keys = {"replications": STALLS_IN_ALL // stalls, "years": years, "warm_up_years": 0}
    settings = {"herd.stalls": stalls, "fitting.iterations": 1, "fitting.replications": 8, "simulation": keys}
    scenario = herdsim.load_scenario(settings=settings)
    policy, steps = herdsim.fit_policy(scenario), STALLS_IN_ALL * 12 * years

    def run() -> float:
        herdsim.compare(scenario, policies=[policy], jobs=jobs)
        return steps

    rate = best_rate(run)
    tracemalloc.start()
    run()
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return {"stalls": stalls, "jobs": jobs, "steps": steps, "steps_per_second": rate, "peak_mb": peak_mb}


def speeds() -> pd.DataFrame:
    peers = {"process per animal": process_per_animal(), "idle processes": best_rate(idle_processes)}
    rows = [{"simulator": name, "stalls": 100, "jobs": 1, "steps_per_second": peers[name]} for name in peers]
    table = pd.DataFrame(rows + [{"simulator": "herdsim, multi"} | measured(*size) for size in SIZES])
    return table.assign(times_faster=table["steps_per_second"] / peers["process per animal"])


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
    save("simulator_speed", speeds())
    save("variance_reduction", pd.DataFrame(variances()))


if __name__ == "__main__":
    main()
