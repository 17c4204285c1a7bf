"""`full-barn`: the rule of a good farmer who has no model."""

import numpy as np

from herdsim.mdp import Floats, Integers
from herdsim.policies._knobs import herd_knobs, most_reared, negligible, selection_age
from herdsim.policies._plan import Plan
from herdsim.policies._ranking import Order, RankingPolicy, Supply
from herdsim.policies._trials import Proving
from herdsim.policies._tuning import Knob, Setting, Tuning


class FullBarn:
    """A replacement takes a vacant stall, or else that of the poorest unbred animal. No other animal is sold.

    What counts as poor is a limit found by trial, and a stricter one holds if the replacement must be bought.
    The plan gives the trials their start and step, and has no part in any decision.
    """

    def __init__(self, plan: Plan, merit: Floats, usual: Integers, terminal: Integers | None) -> None:
        """By state: `merit` orders the animals, NaN for those that stay; `usual` is the farmer's pair, and
        `terminal` the one that breeds no replacement, or -1."""
        self.plan, self.system, stall = plan, plan.system, plan.system.stall
        first_way = stall.best_pair(stall.timed.astype(float))
        self.stay = np.where(stall.timed[usual], usual, first_way)
        self.stay[0] = stall.empty
        self.terminal = self.stay if terminal is None else np.where(terminal >= 0, terminal, self.stay)
        judged = np.isfinite(merit) & (stall.leave >= 0)
        judged[0] = False
        # Her place among the judged states, from -1 for the best to 0 for the poorest. A vacant stall has 1.
        self.poorness = np.full(len(merit), -np.inf)
        self.poorness[judged] = -np.searchsorted(np.sort(merit[judged]), merit[judged]) / max(judged.sum(), 1)
        self.poorness[0] = 1.0
        self.knobs = herd_knobs(plan, plan.stalls_used * (0.97 if any(plan.priced.prices.restraints) else 1))
        if self.system.offers:
            self.knobs["poor, if bought"] = Knob(0.4, 0.15, -0.01, 1.0)
        if not self.system.trades_freely:
            self.knobs["poor"] = Knob(1.0, 0.2, 0.0, 1.0)
        if "reserve" in self.knobs:
            self.knobs["poor, if she could wait"] = Knob(0.4, 0.2, -0.01, 1.0)
        if terminal is not None:
            self.knobs["terminal share"] = Knob(0.2, 0.1, 0.0, 1.0)

    def tuned(self, proving: Proving) -> RankingPolicy:
        return self.at(
            Tuning(self.knobs, lambda each: proving.earnings(self.at(each)), negligible(self.plan)).best
        )

    def at(self, setting: Setting) -> RankingPolicy:
        stall = self.system.stall
        if_bought = setting.get("poor, if bought", 0.0)
        poor = setting.get("poor", if_bought)
        willing = self.poorness >= -max(poor, if_bought)
        share = setting.get("terminal share", 0.0)
        return RankingPolicy(
            name="full-barn",
            ranking=Order.making_room(willing, stall.leave, self.stay, self.terminal, share, self.poorness),
            supply=Supply(
                spare=-poor,
                waiting=-min(setting.get("poor, if she could wait", poor), poor),
                bought=-if_bought,
                sells_down=True,
                reserve=int(setting.get("reserve", 0)),
                buys_ahead=bool("reserve" in setting and 0 < self.system.offers < np.inf),
            ),
            stalls_used=int(setting.get("stalls used", self.system.stalls)),
            most_reared=most_reared(self.plan, self.knobs, setting),
            selection_age=selection_age(self.plan) if "reared" in self.knobs else 0,
        )
