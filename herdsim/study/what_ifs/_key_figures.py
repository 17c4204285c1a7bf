"""The key figures of each species, and the small change by which each is valued.

A step is some two units, so that it stands clear of the noise, and its worth is divided by that.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from herdsim.animals import Words, semen_fertility
from herdsim.scenario import Scenario, figure
from herdsim.study._study import Study

_POINTS = 2.0
_MORE_STALLS = 0.05  # of the herd's
_GIFTS = 0.02  # replacements for each stall and year
_OWN_PRICES = 6  # at most


class Probe(NamedTuple):
    figure: str
    unit: str  # what is valued, in words
    step: float  # units in the change
    changes: Mapping[str, Any]
    gifts: int = 0  # replacements over the whole run, for nothing

    @property
    def name(self) -> str:
        return self.unit if self.step == 1 else f"{self.step:.3g} x {self.unit}"


def probes(study: Study, now: Mapping[str, float]) -> list[Probe]:
    """`now` are the herd's technical results. A figure that cannot get better is left out."""
    scenario = study.scenario
    own = {"cow": _cow, "sow": _sow, "annual-cow": _annual_cow, "own": _own}[scenario.species]
    return [probe for probe in (*own(scenario, now), *_of_any_herd(study)) if probe.step > 1e-3]


def _points(room: float) -> float:
    """The step for a share that can move by so much."""
    return min(_POINTS, math.floor(1000 * room + 1e-9) / 10) if room > 0 else 0.0


def _less(rate: float) -> tuple[float, float]:
    """The step by which a yearly rate falls, and the factor on its risks that does so."""
    step = _points(rate / 2)
    return step, round(1 - step / 100 / rate, 4) if step else 1.0


def _in_season(scenario: Scenario) -> float:
    """The seasons' mean factor on conception, over the days on which animals are served."""
    seasons = scenario.seasons
    served = seasons.breeding if any(seasons.breeding) else None
    return float(np.average(seasons.conception, weights=served)) if seasons.conception else 1.0


def _more_milk(key: str, now: Mapping[str, float]) -> Iterator[Probe]:
    if (milk := now["milk_kg_per_cow_year"]) > 1000:
        factor = round(1 + 100 * _POINTS / milk, 5)
        yield Probe("milk", "100 kg more milk a cow-year", _POINTS, {f"{key}*": factor})


def _cow(scenario: Scenario, now: Mapping[str, float]) -> Iterator[Probe]:
    breeding, semen, heifers = scenario.cow.breeding, scenario.cow.semen, scenario.cow.heifers
    # Pregnancy rate = heats served in 21 days x conception x the semen's fertility x (1 - early loss).
    fertility = semen_fertility(semen)
    mixed = 1 - semen.sexed_share * (1 - fertility["sexed"]) - semen.beef_share * (1 - fertility["beef"])
    served = breeding.heat_detection * 21 / breeding.cycle
    slope = served * (mixed if semen.choice == "fixed-mix" else 1.0) * (1 - breeding.loss[0])
    slope *= _in_season(scenario)
    if step := _points(slope * (1 - max(breeding.conception))):
        better = [min(round(each + step / 100 / slope, 5), 1.0) for each in breeding.conception]
        yield Probe(
            "pregnancy_rate",
            "a point more of 21-day pregnancy rate",
            step,
            {"cow.breeding.conception": better},
        )
    step, factor = _less(now["death_rate"])
    tables = {f"cow.removal.{status}_death*": factor for status in ("open", "pregnant")}
    yield Probe("death_rate", "a point less of yearly deaths", step, tables)
    step = _points(heifers.death_before_weaning)
    fewer = {"cow.heifers.death_before_weaning": max(heifers.death_before_weaning - step / 100, 0.0)}
    yield Probe("calf_losses", "a point less of heifer calf deaths", step, fewer)
    shorter = {"cow.heifers.months": heifers.months - 1, "cow.heifers.cost*": 1 - 1 / heifers.months}
    yield Probe("rearing_time", "a month less of rearing and its cost", 1, shorter)
    yield from _more_milk("cow.milk.herd_level", now)


def _sow(scenario: Scenario, now: Mapping[str, float]) -> Iterator[Probe]:
    rates, litter = scenario.sow.breeding.farrowing_rate, scenario.sow.litter
    if step := _points((slope := _in_season(scenario)) * (1 - max(rates))):
        better = {"sow.breeding.farrowing_rate": [min(each + step / 100 / slope, 1.0) for each in rates]}
        yield Probe("farrowing_rate", "a point more of farrowing rate", step, better)
    larger = {"sow.litter.level": litter.level + 0.5}
    yield Probe("born_alive", "a tenth of a piglet more born alive", 5, larger)
    step = _points(1 - litter.weaned_share)
    weaned = {"sow.litter.weaned_share": min(litter.weaned_share + step / 100, 1.0)}
    yield Probe("piglet_losses", "a point less of piglet deaths", step, weaned)
    step, factor = _less(now["death_rate"] + now["forced_sale_rate"])
    yield Probe(
        "removal_rate", "a point less of deaths and forced sales", step, {"sow.removal.risk*": factor}
    )


def _annual_cow(scenario: Scenario, now: Mapping[str, float]) -> Iterator[Probe]:
    cow = scenario.annual_cow
    step = _points(min(cow.forced_sale))
    fewer = {"annual_cow.forced_sale": [max(each - step / 100, 0.0) for each in cow.forced_sale]}
    yield Probe("removal_rate", "a point less of deaths and forced sales", step, fewer)
    step = _points(1 - cow.rearing_survival)
    better = {"annual_cow.rearing_survival": min(cow.rearing_survival + step / 100, 1.0)}
    yield Probe("rearing_losses", "a point less of yearly losses in rearing", step, better)
    yield from _more_milk("annual_cow.milk", now)


def _own(scenario: Scenario, _: Mapping[str, float]) -> Iterator[Probe]:
    """Her biology is in her model, so only her rearing and her prices can be moved."""
    if survival := scenario.animal.rearing.survival:
        step = _points(1 - survival[0])
        better = {"animal.rearing.survival": [min(survival[0] + step / 100, 1.0), *survival[1:]]}
        yield Probe("rearing_losses", "a point less of losses among the newborn", step, better)
    priced = [(name, price) for name, price in scenario.animal.prices.items() if price and "." not in name]
    for name, price in priced[:_OWN_PRICES]:
        unit = f"1% {'more for' if price > 0 else 'less cost of'} {name}"
        better_price = {f"animal.prices.{name}": price + abs(price) * _POINTS / 100}
        yield Probe(f"price_of_{name}", unit, _POINTS, better_price)


def _of_any_herd(study: Study) -> Iterator[Probe]:
    scenario, stalls, words = study.scenario, study.system.stalls, study.animal.words
    added = max(round(_MORE_STALLS * stalls), 1)
    # Limits are given per stall. The herd's stay as they are.
    limits = [f"restraints.{name}.limit" for name in scenario.restraints]
    limits += ["herd.buying_limit"] * (scenario.herd.buying == "limited")
    same_limits = {f"{key}*": stalls / (stalls + added) for key in limits}
    unit = "one more stall" + ", within the same limits" * bool(limits)
    yield Probe("stall", unit, added, {"herd.stalls": stalls + added} | same_limits)
    years = scenario.simulation.years / study.system.to_yearly
    gifts = math.ceil(_GIFTS * stalls * years - 1e-9)
    yield Probe(
        "replacement",
        f"{Words.one(words.replacement)} a year, for nothing",
        gifts / years,
        {"herd.stalls": stalls},
        gifts,
    )
    for name, keys in scenario.restraints.items():
        amount = figure(keys.limit * stalls / 100)
        unit = f"1% more {name} ({amount} {study.animal.units.get(keys.quantity, keys.quantity)})"
        yield Probe(f"restraint_{name}", unit, _POINTS, {f"restraints.{name}.limit*": 1 + _POINTS / 100})
