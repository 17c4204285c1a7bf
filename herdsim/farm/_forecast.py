"""A real herd's coming months under one policy, with bands for what may happen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from herdsim.animals import GESTATION
from herdsim.farm._barred import heeding_marks
from herdsim.farm._fortunes import Factors, Living, Start, draw_factors
from herdsim.farm._going_on import GoingOn
from herdsim.farm._placing import Placed, place
from herdsim.farm._standing import Standing, chosen
from herdsim.herd import Accounts, HerdSystem, Opening, Policy, Record, Run, half_width, run_herds
from herdsim.mdp import Floats, Integers
from herdsim.policies import AsPractised
from herdsim.study import Study

_STALLS_SIMULATED, _HERDS = 40_000, (40, 1000)
_NEAR = 0.2  # a last year that is further from the model is of another herd or time
_SHARED_LASTS = 0.3  # assumed, after 34 French herds
# What the simulator books as a month ends, and the money that goes with it.
_OF_CALVINGS = ("calvings", "bull_calves", "beef_calves")
_OF_LOSSES = ("forced_sales", "forced_sale_kg", "deaths")
_COUNTED = ("milk", "cow_months", "planned_sales", "heifers_used", *_OF_CALVINGS, *_OF_LOSSES)


def forecast(
    herd: Standing, study: Study, policies: Mapping[str, Policy], months: int, seed: int
) -> pd.DataFrame:
    """`study` has the herd's stalls. All policies meet the same herds and the same years."""
    given, lots = herd.given, np.random.default_rng(seed)
    herds = int(np.clip(_STALLS_SIMULATED // herd.stalls, *_HERDS))
    herds = given.simulation.replications if chosen(given.simulation, "replications") else herds
    opening = herd.opening(study)
    run = Run(
        opening=opening,
        seed=seed,
        stream="forecast",
        replications=herds,
        periods=months + 1,  # the last month's calvings and losses are booked as the next begins
        warm_up=0,
        first_period=herd.month,
        jobs=study.jobs,
    )
    factors = draw_factors(given.uncertainty, herds, max(run.periods, 12, len(opening.young)), lots)
    start, tables = _start(herd, opening, factors, lots), []
    level = _milk_level(herd, study, run, start, factors)
    factors = factors._replace(milk=factors.milk * level)
    for name, policy in policies.items():
        with study.progress.stage(f"Projecting {name}"):
            system, record = _lived(herd, study, policy, run, start, factors)
        measures = _by_month(herd, system, record, factors, np.random.default_rng([seed, 1]))
        tables += [_banded(values, measure).assign(policy=name) for measure, values in measures.items()]
    table = pd.concat(tables, ignore_index=True)
    return table[["policy", *table.columns.drop("policy")]]


def _lived(
    herd: Standing, study: Study, policy: Policy, run: Run, start: Start, factors: Factors
) -> tuple[HerdSystem, Record]:
    system = study.system
    if isinstance(policy, AsPractised) and not herd.stalls_stated:
        policy = GoingOn.of(herd, policy, factors)
        system = _widened(system, max(policy.stalls, herd.stalls))
    living = Living(heeding_marks(herd, policy), system, herd.scenario.cow, start, factors, herd.stalls)
    wide = replace(run.opening, states=np.pad(herd.states, (0, system.stalls - herd.stalls)))
    accounts = Accounts(system, study.plan.priced.valuation, _COUNTED)
    return system, run_herds(accounts, living, replace(run, opening=wide, processes=[living.months]))


def _milk_level(herd: Standing, study: Study, run: Run, start: Start, factors: Factors) -> float:
    """The factor on a fitted farm's milk, under every policy.

    Some milk is not sold. And the farm's last year says as much of its next as the model does, so they meet half way.
    """
    practice = herd.scenario.cow.practice
    sold = 1 - practice.milk_withheld
    if not (practice.fitted and practice.milk):
        return sold
    year = replace(run, periods=12, replications=min(run.replications, _HERDS[0]))
    record = _lived(herd, study, study.policy("as-practised"), year, start, factors)[1]
    own = 12 * sold * record.quantity("milk").sum() / max(record.quantity("cow_months").sum(), 1)
    return sold * float(np.sqrt(practice.milk / own)) if abs(practice.milk - own) < _NEAR * own else sold


def _start(herd: Standing, opening: Opening, factors: Factors, lots: np.random.Generator) -> Start:
    """Who of the served cows is pregnant; and when the listed heifers will conceive, or else how many there are."""
    placed = _without_the_day_s_luck(herd) if herd.scenario.cow.practice.fitted else herd.placed
    pregnant = lots.random((len(factors.heifers), len(placed.chance))) < placed.chance
    cows = np.where(pregnant, placed.pregnant.nearest, placed.open.nearest)
    if herd.young is not None:
        return Start(cows, _scattered(herd, opening.young, len(cows), lots))
    until_due = (herd.scenario.cow.heifers.months - np.arange(len(opening.young))).clip(0)
    return Start(cows, lots.poisson(opening.young * factors.heifers[:, until_due]))


def _without_the_day_s_luck(herd: Standing) -> Placed:
    """What all cows gave more or less of late is the season's or the feed's. It passes sooner than a cow's own."""
    merit = herd.merit
    judged = (merit.records > 0) & ~herd.farm.cows["dry"].to_numpy()
    shared = (1 - _SHARED_LASTS) * merit.passing[judged].sum() / max(judged.sum(), 1)
    merit = replace(merit, passing=merit.passing - shared * judged)
    return place(herd.farm.cows, merit, herd.scenario.cow, herd.animal.model, {})


def _scattered(herd: Standing, young: Floats, herds: int, lots: np.random.Generator) -> Integers:
    """An open heifer will calve early or late, so she starts older or younger. None can conceive before today."""
    head = np.floor(young + lots.random((herds, len(young)))).astype(np.int64)
    ages = np.arange(1, herd.scenario.cow.heifers.months + 2 - GESTATION)
    if spread := herd.given.uncertainty.first_calving_spread:
        below = ndtr((ages[None, :-1] + 0.5 - ages[:, None]) / spread)
        shares = np.diff(below, prepend=0, append=1)
        head[:, ages] = lots.multinomial(head[:, ages], shares).sum(axis=1)
    return head


def _widened(system: HerdSystem, stalls: int) -> HerdSystem:
    """With more stalls, and no more quota or heifers on offer."""
    if stalls == system.stalls:
        return system
    share = system.stalls / stalls
    restraints = tuple(replace(each, allowance=each.allowance * share) for each in system.restraints)
    return replace(system, stalls=stalls, offers=system.offers * share, restraints=restraints)


def _by_month(
    herd: Standing, system: HerdSystem, record: Record, factors: Factors, lots: np.random.Generator
) -> dict[str, Floats]:
    """Herds x months, each event in the month in which it happens.

    A loss is booked at the end of its month. A calving is booked at the nearest turn of a month, so half belong
    before it. The first turn has all of a month and a half.
    """
    months = record.totals.shape[1] - 1

    def money(names: tuple[str, ...]) -> Floats:
        return np.sum([record.quantity(name) * system.prices[name] for name in names], axis=0)

    def earlier(booked: Floats, moved: Floats) -> Floats:
        return (booked - moved)[:, :-1] + moved[:, 1:]

    booked = np.rint(record.quantity("calvings")).astype(np.int64)
    before = lots.binomial(booked, np.where(np.arange(months + 1) == 1, 2 / 3, 1 / 2))
    deaths = record.quantity("deaths")[:, 1:]
    exits = record.quantity("planned_sales")[:, :-1] + record.quantity("forced_sales")[:, 1:] + deaths
    moved = money(_OF_LOSSES) + money(_OF_CALVINGS) * before / np.maximum(booked, 1)
    return {
        "herd_size": record.quantity("cow_months")[:, :-1],
        "calvings": earlier(record.quantity("calvings"), before.astype(float)),
        "exits": exits,
        "deaths": deaths,
        "milk": record.quantity("milk")[:, :-1] * factors.milk[:, :months],
        "heifers_needed": exits + (herd.states == 0).sum() * (np.arange(months) == 0),
        "heifers_due": record["young_due"][:, :-1],
        "heifers_bought": record["replacements_bought"][:, :-1],
        "cash": earlier(record["cash"], moved),
    }


def _banded(values: Floats, measure: str) -> pd.DataFrame:
    """Each month, each whole year, and the first two. Bands do not add, so each span has its own."""
    months = values.shape[1]
    spans = [(month, month) for month in range(1, months + 1)]
    spans += [(last - 11, last) for last in range(12, months + 1, 12)] + [(1, 24)] * (months >= 24)
    over = np.mean if measure == "herd_size" else np.sum
    totals = np.column_stack([over(values[:, first - 1 : last], axis=1) for first, last in spans]).astype(
        float
    )
    mean, half, (low, median, high) = (
        totals.mean(axis=0),
        half_width(totals),
        np.quantile(totals, (0.1, 0.5, 0.9), axis=0),
    )
    first, last = zip(*spans, strict=True)
    return pd.DataFrame(
        {"measure": measure, "first_month": first, "last_month": last, "mean": mean}
        | {"ci_low": mean - half, "ci_high": mean + half, "p10": low, "p50": median, "p90": high}
    )
