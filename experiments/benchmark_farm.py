"""What do `rank` and `fit` cost on large files, and how much does the quick fit behind `rank` matter?

Large files are copies of the example herd with a little noise. The Mexican workbook
(github.com/maadpeal/final_project_milk, MIT licence) is timed too if HERDSIM_REFERENCE_DATA holds it.
Writes farm_speed.csv and farm_rpo_noise.csv into results/. Needs a Unix, for the peak memory.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import herdsim

ROOT = Path(__file__).parents[1]
REFERENCE = Path(os.environ.get("HERDSIM_REFERENCE_DATA", ROOT.parent / "shared"))
WORKBOOK = REFERENCE / "farms" / "afimilk_mexico" / "cows_in_milk_2022-04-06.xlsx"
SIZES = {"rank": ("example-cows", (10_000, 100_000)), "fit": ("example-records", (100_000, 1_000_000))}
FULL_FIT = {"fitting.replications": 200, "fitting.years": 30, "fitting.iterations": 25}


def run(folder: str, *arguments: object) -> dict[str, float]:
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    command = [sys.executable, "-m", "herdsim", *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet).pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return {
        "seconds": time.perf_counter() - start,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "megabytes": megabytes,
    }


def speed(folder: str) -> pd.DataFrame:
    rows, random = [], np.random.default_rng(1)
    run(folder, "rank", "example-cows")  # compiles
    if WORKBOOK.exists():
        rows.append(
            {"command": "rank", "file": "Mexican workbook", **run(folder, "rank", WORKBOOK.resolve())}
        )
    for command, (name, sizes) in SIZES.items():
        run(folder, "init", name)
        example = pd.read_csv(Path(folder, f"{name}.csv"), skiprows=1)
        for size in sizes:
            copies = -(-size // (example["parity"] > 0).sum())
            large = pd.concat(example.assign(id=example["id"] + 1000 * copy) for copy in range(copies))
            large["milk_kg"] = (large["milk_kg"] * random.normal(1, 0.03, len(large))).round(1)
            large.to_csv(Path(folder, "large.csv"), index=False)
            rows.append(
                {"command": command, "file": f"{size} of {name}", **run(folder, command, "large.csv")}
            )
    return pd.DataFrame(rows).round(1)


def noise() -> pd.DataFrame:
    """The example herd's RPO under the quick fit with several seeds, against a long fit."""

    def ranked(settings: dict[str, int]) -> pd.DataFrame:
        scenario = herdsim.load_scenario(settings=settings)
        return herdsim.rank("example-cows", scenario, records="example-records").table.set_index("id")

    full, rows = ranked(FULL_FIT | {"simulation.seed": 0}), []
    for seed in range(1, 6):
        quick = ranked({"simulation.seed": seed}).reindex(full.index)
        error, order = (quick["rpo"] - full["rpo"]).abs().mean(), quick["rpo"].corr(full["rpo"], "spearman")
        rows.append((seed, round(error), round(order, 4), (quick["action"] != full["action"]).sum()))
    return pd.DataFrame(rows, columns=["seed", "mean_rpo_difference", "rank_correlation", "other_actions"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tables = {"farm_speed": speed(scratch), "farm_rpo_noise": noise()}
    for name, table in tables.items():
        table.to_csv(ROOT / "results" / f"{name}.csv", index=False)
        print(table.to_string(index=False))
