"""The cow's life cycle: calving, open and pregnant months, drying off, and the ways out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herdsim.animals._life_cycle import VACANT, Action, Arc, Stage, check_size, vacant_stage
from herdsim.animals._seasons import Season
from herdsim.animals.cow import _biology as biology
from herdsim.animals.cow._biology import GESTATION, MONTH
from herdsim.animals.cow._health import Healthy, cow_levels
from herdsim.animals.cow._parameters import Cow
from herdsim.animals.cow._payment import in_milk
from herdsim.animals.cow._pedigree import WithPedigree, age_in_years
from herdsim.mdp import Floats

_DIED = "died"
_SPRINGER = "springer"
_MIX = "mix"
CALVES = ("heifer_calves", "bull_calves", "beef_calves", "stillbirths")
DRIED_FROM_MONTH = 3  # whole months since calving: a fixed dry-off spares the fresher cows


class _Month(NamedTuple):
    parity: int
    month: int  # whole months since calving
    pregnant: int = 0  # whole months since conception
    sire: str = ""
    dried_early: bool = False


class CowStages:
    """Lists the stages in age order."""

    def __init__(self, cow: Cow, season: Season, levels: Healthy | None = None) -> None:
        """`levels` are those of another season, which are the same."""
        self.cow, self.season = cow, season
        self.breeding_months = [
            m for m in range(cow.grid.months - 1) if biology.breeding_cycles(cow.breeding, m)
        ]
        semen = cow.semen
        if semen.choice == "by-cow":
            self.mixes = {kind: {kind: 1.0} for kind in biology.semen_fertility(semen)}
        else:
            conventional = max(1 - semen.sexed_share - semen.beef_share, 0.0)
            self.mixes = {
                _MIX: {"conventional": conventional, "sexed": semen.sexed_share, "beef": semen.beef_share}
            }
        self.usual_dry_off = round(cow.breeding.dry_from_day / MONTH)
        self.first_dry_off = max(self.usual_dry_off - cow.breeding.early_dry_off_months, 1)
        self.holds = [1 - biology.pregnancy_loss(cow.breeding, months) for months in range(GESTATION)]
        self._check_size()
        self.levels = levels or (WithPedigree(cow) if cow.inheritance.enabled else cow_levels(cow))
        self.pedigree = self.levels if isinstance(self.levels, WithPedigree) else None

    def _check_size(self) -> None:
        grid = self.cow.grid
        states = len(list(self._months(1))) * grid.parities * grid.genetic_classes * grid.yield_classes
        next_levels = grid.yield_classes
        if self.cow.milk.merit == "learnt":
            next_levels += min(grid.genetic_classes // 8 + 2, 64)
        if self.cow.mastitis.enabled:
            states, next_levels = 3 * states, 2 * next_levels
        if self.cow.cell_count.enabled:
            classes = self.cow.cell_count.classes
            states, next_levels = classes * states, (classes + 1) // 2 * next_levels
        states *= self.cow.solids.classes if self.cow.solids.enabled else 1
        if self.cow.inheritance.enabled:
            states *= self.cow.inheritance.classes
        check_size(states, states * (2 * next_levels + 3), "cow.grid")

    def _in_milk(self, now: _Month) -> bool:
        """Whether most of the month lies before dry-off."""
        return not now.dried_early and now.pregnant < self.usual_dry_off

    def __iter__(self) -> Iterator[Stage]:
        yield vacant_stage([Arc(_SPRINGER, 1.0, self.levels.entry)], "heifers_used", "months")
        if pedigree := self.pedigree:
            yield from pedigree.heredity.own_heifers(
                lambda each: Arc(_SPRINGER, 1.0, pedigree.entry_of(each))
            )
        yield self._springer()
        parities = range(1, self.cow.grid.parities + 1)
        for parity in parities:
            yield from self._calving(parity)
            yield from map(self._stage, self._months(parity))
        for parity in parities:
            weight = biology.live_weight(self.cow, parity, 6 * MONTH)  # she may go in any month
            sale = Action("forced sale", {"forced_sales": 1.0, "forced_sale_kg": weight}, [Arc(VACANT, 1.0)])
            yield Stage(("sold", parity), 1, {"status": "forced sale", "parity": parity}, [sale])
        yield Stage(_DIED, 1, {"status": _DIED}, [Action("die", {"deaths": 1.0}, [Arc(VACANT, 1.0)])])

    def _months(self, parity: int) -> Iterator[_Month]:
        bred = self.breeding_months if parity < self.cow.grid.parities else []
        for month in range(self.cow.grid.months + GESTATION):
            if month < self.cow.grid.months:
                yield _Month(parity, month)
            for pregnant in range(1, GESTATION):
                for sire in self.mixes if month - pregnant in bred else ():
                    yield _Month(parity, month, pregnant, sire)
                    by_choice = self.cow.breeding.early_dry_off_months and pregnant > self.first_dry_off
                    if by_choice or (self.season.fixed_dry_off and pregnant > 1 and month > DRIED_FROM_MONTH):
                        yield _Month(parity, month, pregnant, sire, dried_early=True)

    def _dried_off(self, now: _Month) -> _Month:
        """As she is in this month, after any fixed dry-off."""
        return (
            now._replace(dried_early=True) if self.season.dries_off and now.month >= DRIED_FROM_MONTH else now
        )

    def _springer(self) -> Stage:
        feed, levels = self.cow.feed, self.levels
        used = {
            "months": 1.0,
            "springer_months": 1.0,
            "feed": MONTH * feed.springer,
            "roughage": MONTH * feed.springer * feed.roughage_when_dry,
            "phosphate": self.cow.heifers.phosphate[-1] / 12,
        }
        keep = Action("keep", used, [Arc(("calving", 1, _MIX), 1.0, levels.unchanged)])
        return Stage(_SPRINGER, levels.carried, {"status": _SPRINGER, **levels.carried_traits}, [keep])

    def _calving(self, parity: int) -> Iterator[Stage]:
        """Two stages of no duration, so that the simulator draws whole calves from the solver's table."""
        levels, semen = self.levels, self.cow.semen
        traits = {"status": "calving", "parity": parity, **levels.carried_traits}
        if parity == 1:
            sires = {_MIX: {"sexed": semen.heifer_sexed_share, "conventional": 1 - semen.heifer_sexed_share}}
        else:
            sires = {sire: self._pregnancy_shares(mix) for sire, mix in self.mixes.items()}
        births = self._births(parity)
        for sire, shares in sires.items():
            chances = biology.calf_chances(semen, parity, shares)
            arcs = [
                Arc((*key, parity), chances[key[0]] * share, levels.unchanged)
                for key, (share, _) in births.items()
            ]
            calve = Action("calve", {"calvings": 1.0, "later_calvings": float(parity > 1)}, arcs)
            yield Stage(("calving", parity, sire), levels.carried, traits | self._sire_trait(sire), [calve])
        fresh = Arc(_Month(parity, 0), 1.0, levels.from_calving(parity))
        for (calf, number), (_, counted) in births.items():
            status = calf.replace("_calves", " calf born").replace("stillbirths", "stillbirth")
            own = {"status": status, **({"calf_class": number} if number else {})}
            freshen = Action("freshen", {calf: 1.0, **counted}, [fresh])
            yield Stage((calf, number, parity), levels.carried, traits | own, [freshen])

    def _births(self, parity: int) -> dict[tuple[str, int], tuple[float | Floats, dict[str, float]]]:
        """By the kind of calf and her class, or 0: the class's share of that kind, and what else is counted."""
        births: dict[tuple[str, int], tuple[float | Floats, dict[str, float]]] = {}
        if self.pedigree:
            for number, share in enumerate(self.pedigree.calves(parity).T, start=1):
                births[CALVES[0], number] = share, self.pedigree.heredity.counted(number)
        return births | {(calf, 0): (1.0, {}) for calf in CALVES[bool(self.pedigree) :]}

    def _pregnancy_shares(self, mix: dict[str, float]) -> dict[str, float]:
        fertility = biology.semen_fertility(self.cow.semen)
        return {kind: share * fertility[kind] / (self._fertility(mix) or 1.0) for kind, share in mix.items()}

    def _fertility(self, mix: dict[str, float]) -> float:
        fertility = biology.semen_fertility(self.cow.semen)
        return sum(share * fertility[kind] for kind, share in mix.items())

    def _sire_trait(self, sire: str) -> dict[str, str]:
        return {} if sire in ("", _MIX) else {"semen": sire}

    def _stage(self, now: _Month) -> Stage:
        status = "dried early" if now.dried_early else "pregnant" if now.pregnant else "open"
        traits = {
            "status": status,
            "parity": now.parity,
            "month": now.month + 1,
            "months_pregnant": now.pregnant,
        }
        actions = self._pregnant_actions(now) if now.pregnant else self._open_actions(now)
        weight = biology.live_weight(self.cow, now.parity, now.month * MONTH) * self.levels.sale_value
        actions.append(
            Action("replace", {"planned_sales": 1.0, "planned_sale_kg": weight}, [Arc(VACANT, 1.0)])
        )
        traits |= {**self._sire_trait(now.sire), **self.levels.traits}
        return Stage(now, self.levels.count, traits, actions)

    def _open_actions(self, now: _Month) -> list[Action]:
        now = self._dried_off(now)
        produced, season = self._production(now), self.season
        actions = []
        if now.month in self.breeding_months and now.parity < self.cow.grid.parities:
            for sire, mix in self.mixes.items():
                fertility = np.array([self._fertility(mix)]) * self.levels.fertility * season.conception
                share = season.breeding * (not now.dried_early)
                conceives, services = biology.conception(
                    self.cow.breeding, now.parity, now.month, fertility, share
                )
                holds = conceives * self.holds[0]
                served = {f"{kind}_services": services * share for kind, share in mix.items()}
                arcs = self._outcomes(now, _Month(now.parity, now.month + 1, 1, sire), holds)
                name = "breed" if sire == _MIX else f"breed {sire}"
                actions.append(Action(name, produced | served | {"services": services}, arcs))
        return [*actions, Action("keep", produced, self._outcomes(now, None, 0.0))]

    def _pregnant_actions(self, now: _Month) -> list[Action]:
        options = {"keep": self._dried_off(now)}
        if (
            self.first_dry_off <= now.pregnant < min(self.usual_dry_off, GESTATION - 1)
            and not now.dried_early
        ):
            options["dry off"] = now._replace(dried_early=True)
        holds = self.holds[now.pregnant]
        actions = []
        for name, kept in options.items():
            produced = self._production(kept)
            arcs = self._outcomes(kept, kept._replace(month=now.month + 1, pregnant=now.pregnant + 1), holds)
            if now.pregnant == GESTATION - 1:  # booked by chance, as the calving forgets the month
                produced["calving_interval_days"] = (now.month + 1) * MONTH * arcs[-1].chance
            actions.append(Action(name, produced | {"early_dry_offs": float(name == "dry off")}, arcs))
        return actions

    def _outcomes(self, now: _Month, carrying: _Month | None, holds: float | Floats) -> list[Arc]:
        """Where a month leads; the pregnancy, if any, is the last arc."""
        sale: float | Floats
        sale, usual_death = biology.removal_risks(self.cow.removal, now.parity, now.month, now.pregnant)
        sale = np.minimum(sale * self.season.forced_sale * self.levels.forced_sale, 1.0)
        death = np.minimum(usual_death * self.season.death * self.levels.mortality, 1 - sale)
        move = self.levels.month(now.parity, now.month, self._in_milk(now))
        stays = 1 - sale - death
        arcs = [Arc(_DIED, death)]
        if not self._in_milk(now) or now.month + 1 >= self.cow.grid.months:
            sale = sale + stays * (1 - holds)  # open and dry, or past the longest lactation
        else:
            arcs.append(Arc(_Month(now.parity, now.month + 1), stays * (1 - holds), move))
        arcs.append(Arc(("sold", now.parity), sale))
        if carrying and carrying.pregnant == GESTATION:
            arcs.append(Arc(("calving", now.parity + 1, now.sire), stays * holds, self.levels.to_calving))
        elif carrying:
            arcs.append(Arc(carrying, stays * holds, move))
        return arcs

    def _production(self, now: _Month) -> dict[str, float | Floats]:
        cow, feed = self.cow, self.cow.feed
        milked = 0.0 if now.dried_early else MONTH * biology.share_in_milk(cow.breeding, now.pregnant)
        level = self.levels.relative_yield
        if self.pedigree:
            behind = self.pedigree.heredity.behind(age_in_years(cow, now.parity, now.month + 0.5))
            level = np.maximum(level - behind, 0)
        daily = (
            biology.daily_yield(cow.milk, now.parity, now.month, now.pregnant)
            * self.season.production
            * level
        )
        held = in_milk(cow, self.levels, now.parity, now.month)
        eaten = milked * biology.daily_intake(cow, now.parity, now.month, daily, held["butterfat"])
        eaten_dry = (MONTH - milked) * feed.dry_cow
        return {
            "months": 1.0,
            "cow_months": 1.0,
            "parity_months": float(now.parity),
            "first_parity_months": float(now.parity == 1),
            "milk": milked * daily,
            **{name: milked * daily * each for name, each in held.items()},
            "feed": eaten + eaten_dry,
            "roughage": eaten * feed.roughage_in_milk + eaten_dry * feed.roughage_when_dry,
            "phosphate": feed.phosphate_base / 12 + feed.phosphate_per_milk * milked * daily,
            **self.levels.quantities,
        }
