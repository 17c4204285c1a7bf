"""The sow's life cycle on a three-week batch calendar: service, returns to heat, gestation, litter, weaning."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from herdsim.animals._beliefs import after_entry, belief_grid, revisions
from herdsim.animals._kalman import Effects
from herdsim.animals._life_cycle import VACANT, Action, Arc, Move, Stage, check_size, vacant_stage
from herdsim.animals._parameters import DAYS_PER_YEAR, by_parity
from herdsim.animals._seasons import NO_SEASON, Season
from herdsim.animals.sow._parameters import Litter, Sow
from herdsim.mdp import Floats

PERIODS_PER_YEAR = 17
PERIOD = DAYS_PER_YEAR / PERIODS_PER_YEAR  # 21.5 days: one batch, and one heat cycle
CYCLE = 7  # periods from a service that holds to the next: 150 days
_FARROWING = 5  # whole periods since service; the litter is born in the one that follows
_SUCKLING_DAYS = {_FARROWING: 14.3, _FARROWING + 1: 16.4}  # after 114.6 days of gestation, 30.7 in all


class _Period(NamedTuple):
    litters: int  # weaned so far
    since_service: int = 0  # whole periods; 0 is the day on which she may be served
    failures: int = 0  # since weaning; forgotten once she is known to be pregnant


def litter_effects(litter: Litter) -> Effects:
    """The filter's prior: a record is born alive less the parity's mean, and time is in parities."""
    return Effects(
        permanent=litter.permanent_sd**2,
        passing=litter.passing_sd**2,
        autocorrelation=litter.autocorrelation,
        noise=litter.noise_sd**2,
    )


class SowStages:
    """Lists the stages in age order. A level is the pair of filtered means, revised at each weaning."""

    def __init__(self, sow: Sow, season: Season = NO_SEASON, before: Season = NO_SEASON) -> None:
        """`before` is the last period's season, in which she was served or farrowed."""
        self.sow, self.season, self.before, litter, grid = sow, season, before, sow.litter, sow.grid
        effects = after_entry(litter_effects(litter), litter.known_share)
        self.revisions = revisions(effects, np.ones(grid.parities))
        self.known_spread = litter.permanent_sd * np.sqrt(litter.known_share)
        classes = grid.merit_classes, grid.passing_classes
        self.grid = belief_grid(classes, self.revisions, litter.autocorrelation, self.known_spread)
        states = grid.parities * (2 * sow.breeding.services + CYCLE) * self.grid.count
        check_size(states, 16 * states, "sow.grid")
        self.same = Move.same(self.grid.count)

    def __iter__(self) -> Iterator[Stage]:
        passing = len(self.grid.passing)
        entry = self.grid.start(self.known_spread).by(self.grid.no_passing(), passing)
        yield vacant_stage([Arc(_Period(0), 1.0, entry)], "gilts_used", "periods")
        for litters in range(self.sow.grid.parities):
            for failures in range(self.sow.breeding.services):
                yield self._open(_Period(litters, 0, failures))
                yield self._served(_Period(litters, 1, failures))
            yield from (self._carrying(_Period(litters, since)) for since in range(2, CYCLE))
        for litters in range(self.sow.grid.parities + 1):
            yield from self._exits(litters)

    def _open(self, now: _Period) -> Stage:
        breeding = self.sow.breeding
        early = (1 - self._holds(now, self.season)) * breeding.early_return_share
        served = self._kept(now) | {"services": 1.0, "repeat_services": float(now.failures > 0)}
        actions = [Action("serve", served, self._outcomes(now, now._replace(since_service=1), early))]
        status = "returned" if now.failures else "weaned" if now.litters else "gilt"
        if status != "gilt":
            actions.append(Action("replace", self._sale("planned", now.litters), [Arc(VACANT, 1.0)]))
        return self._stage(now, status, actions)

    def _served(self, now: _Period) -> Stage:
        """She has not come back into heat, but may yet be found empty."""
        holds = self._holds(now, self.before)
        unseen = (1 - holds) * (1 - self.sow.breeding.early_return_share)
        late = unseen / (holds + unseen) if unseen else 0.0
        arcs = self._outcomes(now, _Period(now.litters, 2), late)
        return self._stage(now, "served", [Action("keep", self._kept(now), arcs)])

    def _carrying(self, now: _Period) -> Stage:
        amounts, later = self._kept(now), now._replace(since_service=now.since_service + 1)
        if now.since_service < _FARROWING:
            return self._stage(now, "pregnant", [Action("keep", amounts, self._outcomes(now, later, 0.0))])
        body, parity = self.sow.body, now.litters + 1
        farrowed = self.season if now.since_service == _FARROWING else self.before
        born = np.maximum(self.sow.litter.mean(parity) + self.grid.total, 0) * farrowed.production
        weaned = born * self.sow.litter.weaned_share
        more_feed = body.feed_suckling + body.feed_per_piglet * weaned - body.feed_dry
        amounts["feed"] = amounts["feed"] + _SUCKLING_DAYS[now.since_service] * more_feed
        if now.since_service == _FARROWING:
            farrow = Action(
                "keep", amounts | {"litters": 1.0, "born_alive": born}, [Arc(later, 1.0, self.same)]
            )
            return self._stage(now, "farrowing", [farrow])
        return self._stage(
            now, "suckling", [Action("keep", amounts | {"weaned": weaned}, self._weaning(parity))]
        )

    def _weaning(self, parity: int) -> list[Arc]:
        """Nothing is decided between farrowing and weaning, so the litter's record is taken here."""
        removal = self.sow.removal
        risk = by_parity(removal.risk, parity)
        before = risk * (1 - removal.share_at_weaning)
        lost = (risk - before) / (1 - before) if before < 1 else 0.0
        losses, stays = self._losses(parity, 1 - lost)
        if parity == self.sow.grid.parities:
            return [*losses, Arc(("planned", parity), stays)]
        learn = self.grid.step(self.revisions[parity - 1], self.sow.litter.autocorrelation)
        return [*losses, Arc(_Period(parity), stays, learn)]

    def _outcomes(self, now: _Period, onward: _Period, returns: float) -> list[Arc]:
        """Where a period before farrowing leads."""
        removal = self.sow.removal
        before = by_parity(removal.risk, now.litters + 1) * (1 - removal.share_at_weaning)
        losses, stays = self._losses(now.litters, (1 - before) ** (1 / _FARROWING))
        arcs = [*losses, Arc(onward, stays * (1 - returns), self.same)]
        if now.failures + 1 == self.sow.breeding.services:
            return [*arcs, Arc(("planned", now.litters), stays * returns)]
        return [*arcs, Arc(_Period(now.litters, 0, now.failures + 1), stays * returns, self.same)]

    def _losses(self, litters: int, stays: float) -> tuple[list[Arc], float]:
        """From her chance of staying in a year without seasons: the ways out, and that chance in this period."""
        usual = (1 - stays) * self.sow.removal.death_share
        died = min(usual * self.season.death, 1.0)
        forced = min((1 - stays - usual) * self.season.forced_sale, 1 - died)
        more = (died - usual) + (forced - (1 - stays - usual))
        return [Arc(("died", litters), died), Arc(("forced", litters), forced)], max(stays - more, 0.0)

    def _exits(self, litters: int) -> Iterator[Stage]:
        """Passing stages. A sow past her last litter or service is sound, and fetches the full price."""
        ways = {
            "planned": ("sale", self._sale("planned", litters)),
            "forced": ("forced sale", self._sale("forced", litters)),
            "died": ("died", {"deaths": 1.0, "removals": 1.0, "parities_at_removal": float(litters)}),
        }
        for way, (status, amounts) in ways.items():
            leave = Action("die" if way == "died" else status, amounts, [Arc(VACANT, 1.0)])
            yield Stage((way, litters), 1, {"status": status, "parity": litters}, [leave])

    def _holds(self, now: _Period, served: Season) -> float:
        breeding = self.sow.breeding
        first = by_parity(breeding.farrowing_rate, now.litters + 1)
        return float(np.clip((first - breeding.repeat_penalty * now.failures) * served.conception, 0, 1))

    def _kept(self, now: _Period) -> dict[str, float | Floats]:
        return {
            "periods": 1.0,
            "sow_periods": 1.0,
            "parity_periods": float(_parity(now)),
            "feed": PERIOD * self.sow.body.feed_dry,
        }

    def _sale(self, kind: str, litters: int) -> dict[str, float]:
        return {
            f"{kind}_sales": 1.0,
            f"{kind}_sale_kg": by_parity(self.sow.body.weight, litters + 1),
            "removals": 1.0,
            "parities_at_removal": float(litters),
        }

    def _stage(self, now: _Period, status: str, actions: list[Action]) -> Stage:
        merit, passing = self.grid.classes
        traits: dict[str, Any] = {
            "status": status,
            "parity": _parity(now),
            "periods_since_service": now.since_service,
            "failed_services": now.failures,
            "merit_class": merit,
        }
        if len(self.grid.passing) > 1:
            traits["passing_class"] = passing
        return Stage(now, self.grid.count, traits, actions)


def _parity(now: _Period) -> int:
    return now.litters + (now.since_service >= _FARROWING)
