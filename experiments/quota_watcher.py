"""How much of the gain under a quota does a simple rule win, if it watches the account?

Writes quota_watcher.csv. The rule ranks cows with milk at its price less the quota's, and sets the size of the herd
each month by how far it is ahead of or behind its quota. Its two numbers are tuned on another seed.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from _common import save, table

import herdsim

SCENARIO = herdsim.load_scenario("milk-quota")
TUNING = {"simulation": {"seed": 2, "replications": 40, "years": 10, "warm_up_years": 2}}


@dataclass
class Watcher:
    stay: np.ndarray  # by state: the best pair that keeps her
    rpo: np.ndarray
    size: float  # cows, when on course
    response: float  # times the change in cows that would meet the quota over the months left
    name: str = "watcher"

    def decide(self, herd: herdsim.Herd) -> herdsim.Decision:
        monthly = SCENARIO.restraints["quota"].limit * SCENARIO.herd.stalls / 12 / self.size  # kg a cow
        ahead = herd.balance / (monthly * (12 - herd.period % 12))
        wanted = np.round(self.size - self.response * ahead).clip(0, SCENARIO.herd.stalls)
        rpo = np.where(herd.state > 0, self.rpo[herd.state], -np.inf)
        stays = (rpo >= 0) & (np.argsort(np.argsort(-rpo, axis=1), axis=1) < wanted)
        fill = ~stays & ((~stays).cumsum(axis=1) <= wanted - stays.sum(axis=1, keepdims=True))
        return herdsim.Decision(pair=np.where(stays, self.stay[herd.state], herd.pair("replace")), fill=fill)


def ranking() -> tuple[np.ndarray, np.ndarray]:
    quota_price = herdsim.compare(SCENARIO.changed(TUNING), policies=["shadow-price"]).shadow_prices.iloc[
        1, -1
    ]
    model = SCENARIO.model()
    solution = herdsim.solve(model, reward=dict(model.prices) | {"milk": model.prices["milk"] - quota_price})
    leaves = np.array(model.action_names)[model.action_code] == "replace"
    value = np.where(leaves, -np.inf, solution.pair_value)
    stay, rpo = np.lexsort((-value, model.pair_state))[model.first_pair[:-1]], np.full(model.n_states, np.inf)
    rpo[model.pair_state[leaves]] = value[stay[model.pair_state[leaves]]] - solution.pair_value[leaves]
    return stay, rpo


def main() -> None:
    stay, rpo = ranking()
    trials = [
        Watcher(stay, rpo, *each, name="watcher, {} cows, response {}".format(*each))
        for each in product((94, 95, 96, 97), (0.5, 0.75, 1))
    ]
    tuned = herdsim.compare(SCENARIO.changed(TUNING), policies=trials, progress=True).summary
    best = [
        trials[place] for place in tuned["net_revenue"].nlargest(3).index
    ]  # the tuning is short, so keep a few
    save(
        "quota_watcher",
        table(herdsim.compare(SCENARIO, policies=["single-ranked", *best, "multi"], progress=True)),
    )


if __name__ == "__main__":
    main()
