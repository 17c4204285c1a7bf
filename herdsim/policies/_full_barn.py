"""`full-barn`: the rule of a good farmer who has no model."""

from collections.abc import Sequence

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
    The plan gives the trials their start and step and, under seasons, the best months for a replacement to enter.
    """

    def __init__(
        self, plan: Plan, merit: Sequence[Floats], usual: Sequence[Integers], terminal: Integers | None
    ) -> None:
        """By phase and state: `merit` orders the animals, with NaN for those that stay and minus infinity for those
        whose season has ended; `usual` is the farmer's pair. `terminal` breeds no replacement, or is -1."""
        self.plan, self.system, stall = plan, plan.system, plan.system.stall
        first_way = stall.best_pair(stall.timed.astype(float))
        self.stay, self.terminal, self.poorness = [], [], []
        for own, pair in zip(merit, usual, strict=True):
            stay = np.where(np.isneginf(own), stall.leave, np.where(stall.timed[pair], pair, first_way))
            stay[0] = stall.empty
            self.stay.append(stay)
            breeds = terminal is not None and (terminal >= 0) & stall.timed[stay]
            self.terminal.append(stay if terminal is None else np.where(breeds, terminal, stay))
            self.poorness.append(_poorness(own, stall.leave))
        self.knobs = herd_knobs(plan, plan.stalls_used * (0.97 if any(plan.priced.prices.restraints) else 1))
        if self.system.offers:
            self.knobs["poor, if bought"] = Knob(0.4, 0.15, -0.01, 1.0)
        if not self.system.trades_freely:
            self.knobs["poor"] = Knob(1.0, 0.2, 0.0, 1.0)
        if "reserve" in self.knobs:
            self.knobs["poor, if she could wait"] = Knob(0.4, 0.2, -0.01, 1.0)
        if terminal is not None:
            self.knobs["terminal share"] = Knob(0.2, 0.1, 0.0, 1.0)
        # The phases in which a replacement is of most use come first.
        self.best_phases = np.lexsort(
            (np.array([-each.fill_value for each in plan.priced.phases]), -plan.fill_share)
        )
        if (phases := len(self.best_phases)) > 1 and not all(plan.filled):
            self.knobs["phases of entry"] = Knob(
                int(np.count_nonzero(plan.fill_share)), 1, 1, phases, whole=True
            )

    def tuned(self, proving: Proving) -> RankingPolicy:
        return self.at(
            Tuning(self.knobs, lambda each: proving.earnings(self.at(each)), negligible(self.plan)).best
        )

    def at(self, setting: Setting) -> RankingPolicy:
        stall = self.system.stall
        if_bought = setting.get("poor, if bought", 0.0)
        poor = setting.get("poor", if_bought)
        share = setting.get("terminal share", 0.0)
        supply = Supply(
            spare=-poor,
            waiting=-min(setting.get("poor, if she could wait", poor), poor),
            bought=-if_bought,
            sells_down=True,
            reserve=int(setting.get("reserve", 0)),
            buys_ahead=bool("reserve" in setting and 0 < self.system.offers < np.inf),
        )
        closed = supply._replace(spare=np.inf, waiting=np.inf, bought=np.inf)
        entry = self.best_phases[: int(setting.get("phases of entry", len(self.best_phases)))]
        return RankingPolicy(
            name="full-barn",
            ranking=[
                Order.making_room(
                    poorness >= -max(poor, if_bought), stall.leave, stay, terminal, share, poorness
                )
                for stay, terminal, poorness in zip(self.stay, self.terminal, self.poorness, strict=True)
            ],
            supply=[supply if phase in entry else closed for phase in range(len(self.stay))],
            kinds_sold=setting.get("kinds sold", 0.0),
            stalls_used=int(setting.get("stalls used", self.system.stalls)),
            most_reared=most_reared(self.plan, self.knobs, setting),
            selection_age=selection_age(self.plan) if "reared" in self.knobs else 0,
        )


def _poorness(merit: Floats, leave: Integers) -> Floats:
    """Her place among the judged states, from -1 for the best to 0 for the poorest. A vacant stall has 1."""
    judged = np.isfinite(merit) & (leave >= 0)
    judged[0] = False
    poorness = np.full(len(merit), -np.inf)
    poorness[judged] = -np.searchsorted(np.sort(merit[judged]), merit[judged]) / max(judged.sum(), 1)
    poorness[0] = 1.0
    return poorness
