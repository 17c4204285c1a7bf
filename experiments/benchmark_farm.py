"""What do `rank` and `fit` cost, and how steady is a cow's RPO?

    python experiments/benchmark_farm.py [FOLDER]

FOLDER holds an earlier release of herdsim, which is then timed in the same run. Large files are copies of the example
herd with a little noise. Two real lists are used if HERDSIM_REFERENCE_DATA holds them: a Mexican workbook
(github.com/maadpeal/final_project_milk) and a Japanese herd (github.com/jicc1127/rpdtls), both under the MIT licence.
Writes farm_speed.csv and farm_rpo_noise.csv into results/. Needs a Unix, for the peak memory.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from _common import save

import herdsim

ROOT = Path(__file__).resolve().parents[1]
FARMS = Path(os.environ.get("HERDSIM_REFERENCE_DATA", ROOT.parent / "shared")).resolve() / "farms"
WORKBOOK = FARMS / "afimilk_mexico" / "cows_in_milk_2022-04-06.xlsx"
JAPANESE = [FARMS / "repro_lists_japan" / f"{name}_2023-02-12.csv" for name in ("cows", "heifers")]
SIZES = {"rank": ("example-cows", 10_000), "fit": ("example-records", 100_000)}
CHEAP = {"heifer_bought": 1300, "heifer_sold": 1300, "cull_cow": 0.84, "heifer_calf": 100, "bull_calf": 100}
CHEAP |= {"beef_calf": 250}
SEEDS = (1, 2, 3, 4)
POUND = 0.45359237  # kg


def run(folder: str, release: Path, *arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes of one command."""
    command, quiet = [sys.executable, "-m", "herdsim", *map(str, arguments)], subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": str(release)}
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def example(folder: str, name: str) -> pd.DataFrame:
    if not Path(folder, f"{name}.csv").exists():
        run(folder, ROOT, "init", name)
    return pd.read_csv(Path(folder, f"{name}.csv"), skiprows=1)


def commands(folder: str) -> dict[str, list]:
    cheap = [part for key, price in CHEAP.items() for part in ("--set", f"cow.prices.{key}={price}")]
    found = {
        "example-cows": ["rank", "example-cows"],
        "example-cows, milk-quota": ["rank", "example-cows", "--scenario", "milk-quota"],
        "example-cows, quota-and-shortage": ["rank", "example-cows", "--scenario", "quota-and-shortage"],
        "example-cows, cheap cattle": ["rank", "example-cows", *cheap],
    }
    if WORKBOOK.exists():
        found["Mexican workbook"] = ["rank", WORKBOOK]
    random = np.random.default_rng(1)
    for command, (name, size) in SIZES.items():
        small = example(folder, name)
        copies = -(-size // (small["parity"] > 0).sum())
        large = pd.concat(small.assign(id=small["id"] + 1000 * copy) for copy in range(copies))
        large["milk_kg"] = (large["milk_kg"] * random.normal(1, 0.03, len(large))).round(1)
        large.to_csv(Path(folder, f"large-{name}.csv"), index=False)
        found[f"{size} of {name}"] = [command, f"large-{name}.csv"]
    return found


def speed(folder: str, earlier: Path | None) -> pd.DataFrame:
    for release in filter(None, (ROOT, earlier)):
        run(folder, release, "rank", "example-cows", "--out", tempfile.mkdtemp(dir=folder))  # compiles
    rows = []
    for name, arguments in commands(folder).items():
        seconds, megabytes = run(folder, ROOT, *arguments)
        rows.append({"command": arguments[0], "file": name, "cpu_seconds": seconds, "megabytes": megabytes})
        if earlier:
            before, _ = run(folder, earlier, *arguments, "--out", tempfile.mkdtemp(dir=folder))
            rows[-1] |= {"earlier_cpu_seconds": before, "ratio": seconds / before}
    return pd.DataFrame(rows).round(2)


def steadiness(folder: str) -> pd.DataFrame:
    """The span of each cow's RPO over seeds, or between kg and pounds; and of her stated range."""

    def ranked(cows: object, heifers: Path | None = None, seed: int = 1) -> pd.DataFrame:
        scenario = herdsim.load_scenario(settings={"simulation.seed": seed})
        return herdsim.rank(cows, scenario, heifers=heifers).table.sort_values(["id", "rpo"])

    lists = {"example-cows": ["example-cows"]}
    lists |= {"Mexican workbook": [WORKBOOK], "Japanese lists": JAPANESE} if FARMS.exists() else {}
    tables = {(name, "seed"): [ranked(*files, seed=seed) for seed in SEEDS] for name, files in lists.items()}
    cows, pounds = example(folder, "example-cows"), Path(folder, "pounds.csv")
    cows["milk_lb"] = (cows.pop("milk_kg") / POUND).round(4)
    cows.to_csv(pounds, index=False)
    tables["example-cows", "unit"] = [tables["example-cows", "seed"][0], ranked(pounds)]
    rows = []
    for (name, varied), each in tables.items():
        span, stated = np.ptp([table["rpo"] for table in each], axis=0), each[0].eval("rpo_high - rpo_low")
        rows.append((name, len(span), varied, np.median(span), span.max(), stated.median()))
    columns = ["list", "cows", "varied", "median_span", "largest_span", "median_stated_range"]
    return pd.DataFrame(rows, columns=columns).round(2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        save("farm_speed", speed(scratch, Path(sys.argv[1]).resolve() if sys.argv[1:] else None))
        save("farm_rpo_noise", steadiness(scratch))
