"""Rebuild all of results/, or only the experiments that are named. It takes about an hour and a half on two cores."""

import shutil
import subprocess
import sys
from pathlib import Path

EXPERIMENTS = (
    "heifer_shortage",
    "uneven_supply",
    "milk_quota",
    "quota_watcher",
    "optimality_gap",
    "hundred_conditions",
    "survey_tables",
    "cow_plausibility",
    "value_of_information",
    "beef_on_dairy",
    "seasons",
    "inheritance",
    "sow_replacement",
    "ewe_flock",
    "real_records",
    "milk_quality",
    "good_and_bad_years",
    "backtest",
    "key_figures",
    "benchmark",
    "benchmark_compare",
    "benchmark_farm",
    "benchmark_advice",
)


def main() -> None:
    here, failed = Path(__file__).parent, []
    if unknown := set(sys.argv[1:]) - set(EXPERIMENTS):
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(EXPERIMENTS)}")
    for name in sys.argv[1:] or EXPERIMENTS:
        print(f"== {name}", flush=True)
        shutil.rmtree(here.parent / "herdsim-out" / name, ignore_errors=True)  # a kept sweep would be reused
        if subprocess.run([sys.executable, here / f"{name}.py"], cwd=here.parent).returncode:
            failed.append(name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
