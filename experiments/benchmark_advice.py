"""Does acting on `rank`'s advice, whose correction is worked out, earn what the policies tuned by simulation earn?

The advice's constants were chosen with seed 1, on other sizes, yields and shares of beef semen than these.
The grid of yields is coarse, for speed. Writes farm_advice.csv into results/.
"""

import tempfile
from pathlib import Path

import pandas as pd
from _common import save
from benchmark_farm import CHEAP

import herdsim

SETTINGS = {"cow.grid.genetic_classes": 3, "cow.grid.yield_classes": 3, "simulation.seed": 2026}
SETTINGS |= {"simulation.replications": 100, "simulation.years": 20}
RIVALS = ["single-ranked", "multi"]
HERDS = {
    "closed": ("heifer-shortage", 120, {}),
    "closed, small": ("heifer-shortage", 50, {"cow.milk.herd_level": 0.9}),
    "closed, 40% beef semen": ("heifer-shortage", 120, {"cow.semen.beef_share": 0.4}),
    "closed, 15% beef semen": ("heifer-shortage", 200, {"cow.semen.beef_share": 0.15}),
    "closed, cheap cattle": ("heifer-shortage", 120, {f"cow.prices.{key}": CHEAP[key] for key in CHEAP}),
    "buying at 30% above selling": ("open-market", 120, {"cow.prices.heifer_sold": 2400}),
    "quota": ("milk-quota", 120, {}),
    "quota, closed": ("quota-and-shortage", 120, {}),
}


def gains(name: str, cows: Path) -> list[dict]:
    base, stalls, settings = HERDS[name]
    ranking = herdsim.rank(cows, herdsim.load_scenario(base, SETTINGS | settings), stalls=stalls)
    comparison = herdsim.compare(ranking.scenario, policies=[*RIVALS, ranking.policy], jobs=1)
    rows = comparison.differences.query("policy == 'advice'")[["baseline", "difference", "ci_low", "ci_high"]]
    revenue = comparison.summary.set_index("policy")["net_revenue"]["advice"]
    own = {"herd": name, "stalls": stalls, "net_revenue": revenue, "seed": comparison.seed}
    return [own | row for row in rows.to_dict("records")]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # The policy depends on the scenario and the stalls alone, so one cow without a yield will do.
        one_cow = Path(folder, "cow.csv")
        one_cow.write_text("id,parity,days_in_milk,status\n1,2,100,open\n", encoding="utf-8")
        save("farm_advice", pd.DataFrame([row for name in HERDS for row in gains(name, one_cow)]))
