"""The policies under a milk quota, and the survey's case: the quota is set to be exceeded by 10%. Cull, or pay?

Writes milk_quota.csv and .png, and cull_or_pay.csv.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from _common import save, table
from scipy import stats

import herdsim

CASES = {
    "milk-quota": ("milk-quota", {}),
    "hard cap": ("milk-quota", {"restraints.quota.levy": 1e9}),
    "quota-and-shortage": ("quota-and-shortage", {}),
    "phosphate cap": (
        "heifer-shortage",
        {"restraints.p": {"quantity": "phosphate", "limit": 58.0, "levy": 500.0}},
    ),
}
ALARM = 10  # the month of the quota year: two are left
EXCESS = 0.1
LEVIES = (0.3, 0.414, 0.8, 1.6)  # $ per kg; milk sells for 0.414


@dataclass
class Pay:
    """Carries on as if the herd were on course, and pays the levy."""

    multi: herdsim.FittedPolicy
    excess: float  # kg
    name: str = "pay"

    def decide(self, herd: herdsim.Herd) -> herdsim.Decision:
        hidden = self.excess * (ALARM <= herd.period < 12)
        herd.balance -= hidden
        decision = self.multi.decide(herd)
        herd.balance += hidden
        return decision


@dataclass
class Cull:
    """Sells the cows with the least retention pay-off per kg until the quota is met, and refills in the new year."""

    pay: Pay
    rpo: np.ndarray  # by state
    monthly_quota: float
    name: str = "cull"

    def decide(self, herd: herdsim.Herd) -> herdsim.Decision:
        decision = self.pay.decide(herd)
        if not ALARM <= herd.period < 12:
            return decision
        milk = herd.model.quantities["milk"][decision.pair] * (herd.state > 0)
        too_much = milk.sum(axis=1) - self.monthly_quota + herd.balance[:, 0] / (12 - herd.period)
        order = np.argsort(np.where(milk > 0, self.rpo[herd.state] / np.maximum(milk, 1), np.inf), axis=1)
        ranked = np.take_along_axis(milk, order, axis=1)
        sold = np.zeros(milk.shape, bool)
        np.put_along_axis(
            sold, order, (ranked > 0) & (ranked.cumsum(axis=1) - ranked < too_much[:, None]), axis=1
        )
        fill = decision.fill & (herd.period == 11)  # a heifer gives no milk in her first month
        return replace(
            decision, pair=np.where(sold, herd.pair("replace"), decision.pair), fill=fill, hold=None
        )


def cull_or_pay(levy: float) -> pd.DataFrame:
    """Money is for the whole herd over the next years, with the change in its value, against paying."""
    scenario = herdsim.load_scenario("milk-quota", {"restraints.quota.levy": levy, "simulation.years": 6})
    quota = scenario.herd.stalls * scenario.restraints["quota"].limit
    multi = herdsim.fit_policy(scenario, progress=True)

    def alarm(herd: herdsim.Herd):
        yield herd.env.timeout(ALARM)
        herd.balance += EXCESS * quota

    pay = Pay(multi, EXCESS * quota)
    cull = Cull(pay, herdsim.solve(scenario.model()).table()["rpo"].to_numpy(), quota / 12)
    rows, paying = [], None
    for policy in (pay, cull, multi):
        periods = herdsim.simulate(scenario, policy, processes=[alarm]).periods
        revenue = periods.groupby("replication")["net_revenue"].sum()
        paying = revenue if paying is None else paying
        last = periods.query("@ALARM <= period < 12").groupby("replication").sum()
        figures = {
            "gain": revenue - paying,
            "cows_sold": last["planned_sales"],
            "dried_early": last["early_dry_offs"],
        }
        row = {"levy": levy, "policy": policy.name, "seed": scenario.simulation.seed}
        for name, values in (figures | {"excess_percent": 100 * last["quota_excess"] / quota}).items():
            row |= {
                name: values.mean(),
                f"{name}_half_width": stats.t.ppf(0.975, len(values) - 1) * values.sem(),
            }
        rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    comparisons = {
        name: herdsim.compare(herdsim.load_scenario(*case), progress=True) for name, case in CASES.items()
    }
    tables = {name: table(comparison) for name, comparison in comparisons.items()}
    save("milk_quota", pd.concat(tables, names=["scenario"]).reset_index(level=0))
    save("milk_quota", comparisons["milk-quota"].plot_differences())
    save("cull_or_pay", pd.concat(map(cull_or_pay, LEVIES)))


if __name__ == "__main__":
    main()
