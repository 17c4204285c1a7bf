"""What are inheritance, trend and a genomic test worth, and which cows get sexed semen?

The herd is us-2026 at 200 stalls, without its seasons. Writes inheritance_policies.csv and inheritance_semen.csv
into results/.
"""

from dataclasses import replace

import pandas as pd
from _common import save, table

import herdsim

US = herdsim.load_scenario("us-2026")
NO_SEASONS = {"production": [], "conception": [], "prices": {name: [] for name in US.seasons.prices}}
HERD = US.changed({"herd.stalls": 200, "seasons": NO_SEASONS})
TESTED = {"reliability": 0.7, "test_cost": 45.0}  # trade press: $40 to $45, and 60% to 80%
UNAWARE = {"trend": {"trend": 0.0}, "inheritance and trend": {"trend": 0.0, "genetic_share": 0.0}}
SHOWN = ("replacement_rate", "sexed_semen_share", "beef_semen_share", "genetic_lag_percent")


def compared(scenario, ignored):
    """Beside the rivals run policies that were fitted for a herd which lacks what is `ignored`."""
    blind = [
        replace(
            herdsim.fit_policy(scenario.changed({"cow.inheritance": keys})), name=f"multi, ignoring {name}"
        )
        for name, keys in ignored.items()
    ]
    found = herdsim.compare(scenario, policies=["full-barn", "single-ranked", "multi", *blind], progress=True)
    columns = [f"{name}{end}" for name in SHOWN for end in ("", "_ci_low", "_ci_high")]
    return table(found).merge(found.summary[["policy", *columns]]), found.actions


def main():
    policies, actions = {}, {}
    for semen in ("fixed-mix", "by-cow"):
        scenario = HERD.changed({"cow.semen.choice": semen})
        for known, keys in {"parents": {}, "genomic test": TESTED}.items():
            case = scenario.changed({"cow.inheritance": keys})
            policies[semen, known], actions[semen, known] = compared(case, {} if keys else UNAWARE)
    save("inheritance_policies", pd.concat(policies, names=["semen", "known_from"]).reset_index([0, 1]))
    chosen = pd.concat(actions, names=["semen", "known_from"]).reset_index([0, 1])
    save("inheritance_semen", chosen.query("semen == 'by-cow'").drop(columns="semen"))


if __name__ == "__main__":
    main()
