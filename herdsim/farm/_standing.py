"""A real herd as it stands today, in the terms of a scenario."""

from calendar import month_name
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from herdsim.animals import MONTH, Section
from herdsim.farm._inputs import Inputs, QuotaUsed
from herdsim.farm._merit import judge
from herdsim.farm._placing import place, young_kinds, young_stock
from herdsim.farm._yields import cow_scenario, rule_settings, yield_settings
from herdsim.herd import Opening, YoungStock
from herdsim.mdp import Floats, InputError, Integers, suggestion
from herdsim.policies import Plan
from herdsim.records import (
    read_herd,
    write_mapping,
)
from herdsim.scenario import Scenario
from herdsim.study import Study

_SOME_ARE_DRY = 60  # cows


def chosen(section: Section, key: str) -> bool:
    """Whether a scenario sets this key. A default among all the other keys, as `init` writes it, is not set."""
    fields, given = type(section).model_fields, section.model_fields_set
    return getattr(section, key) != fields[key].default or (key in given and len(given) < len(fields))


def with_choices(scenario: Scenario, settings: Iterable[str]) -> Scenario:
    """What `--set` names is chosen, even if it is the default and the file lists every key."""
    named, marked = [setting.partition("=")[0].strip().split(".") for setting in settings], {}
    for name in ("herd", "fitting", "simulation"):
        section = getattr(scenario, name)
        keys = {key for key in type(section).model_fields if chosen(section, key) or [name, key] in named}
        marked[name] = section.model_construct(keys, **dict(section))
    return scenario.model_copy(update=marked)


class Standing:
    """The animals in their states, the stalls, the young stock and the quota year. `notes` say what was assumed."""

    def __init__(self, inputs: Inputs, scenario: Scenario | None) -> None:
        self.given = given = cow_scenario(scenario)
        self.month, self._used = _quota_year(inputs, given)
        hints, files = inputs.hints(given), (inputs.cows, inputs.heifers, inputs.records, inputs.event_files)
        self.farm = farm = read_herd(*files, hints, _day(inputs.day))
        given, on_month = self._in_season(given, inputs, _day(inputs.day) or farm.day)
        self.merit = merit = judge(farm, given.cow)
        own = (
            yield_settings(merit.milk) | rule_settings(given.cow, merit.milk) if merit.milk else {}
        ) | merit.quality.settings
        self.scenario = given._changed_as_stored(own) if own else given
        self.animal = self.scenario._animal()
        self.placed = place(farm.cows, merit, self.scenario.cow, self.animal.model, farm.flags)
        self.notes = [*on_month, *merit.notes]
        self.young: Floats | None = None
        self.springers = 0
        if len(farm.heifers):
            self.young, self.springers, notes = young_stock(farm.heifers, given.cow)
            self.notes += notes
        elif farm.lists_heifers:
            self.young = np.zeros(given.cow.heifers.months + 1)
            self.notes.append("Every listed heifer was left out, so the herd is taken to have none.")
        else:
            usual = (
                "as many as the farm had"
                if given.cow.practice.first_calvings
                else "the scenario's young stock"
            )
            self.notes.append(
                f"No heifers are listed: the herd is taken to have {usual} "
                "for its size. List them with the cows, as parity 0, or with --heifers."
            )
        self.stalls = self._stalls(inputs)
        self.stalls_stated = bool(inputs.stalls) or (
            chosen(given.herd, "stalls") and given.herd.stalls == self.stalls
        )
        self.notes += [*self._on_pregnancy(), *self._on_quota()]
        write_mapping(hints, inputs.save_mapping)

    @property
    def left_out(self) -> pd.DataFrame:
        return pd.concat([reading.left_out for reading in self.farm.readings], ignore_index=True)

    def _in_season(self, scenario: Scenario, inputs: Inputs, day: date | None) -> tuple[Scenario, list[str]]:
        """Under seasons the list's date sets the month. A month of the quota year then says when that year starts."""
        if not scenario.seasons.given:
            return scenario, []
        if day is None:
            raise InputError(
                f"{inputs.cows}: {scenario.name} has seasons, and the file does not say on which day it was made; "
                "add --date YYYY-MM-DD"
            )
        month = (day.month - (day.day <= 15)) % 12  # from 0: the one whose start is nearest
        if inputs.quota_month is not None:
            scenario = scenario._changed_as_stored({"seasons.first_month": (month - self.month) % 12 + 1})
        self.month = (month + 1 - scenario.seasons.first_month) % 12
        return scenario, [f"The advice is for the start of {month_name[month + 1]}, the nearest to {day}."]

    def _stalls(self, inputs: Inputs) -> int:
        """A list lacks the cows that were lost of late. A herd that keeps its size has their stalls to fill."""
        model, animals = self.animal.model, len(self.farm.cows) + self.springers
        if stated := inputs.checked_stalls(animals):
            self.notes.append(f"Of the {stated:,} stalls, {stated - animals:,} are empty.")
            return stated
        if chosen(self.given.herd, "stalls"):
            if (wanted := self.given.herd.stalls) >= animals:
                self.notes.append(f"Of the scenario's {wanted:,} stalls, {wanted - animals:,} are empty.")
                return wanted
            self.notes.append(
                f"The scenario's {wanted:,} stalls are too few for the {animals:,} animals, and are ignored."
            )
        lost = model.transitions @ np.isin(model.traits["status"], ("forced sale", "died"))
        risk = lost[model.first_pair[self.placed.states]]
        # A cow at the model's last month is sure to go, but she is still here: her stall is not free as well.
        free = round(len(risk) * risk[risk < 0.5].mean()) if (risk < 0.5).any() else 0
        springers = f", {self.springers:,} for heifers about to calve" if self.springers else ""
        self.notes.append(
            f"The herd is taken to have {animals + free:,} stalls: {len(self.farm.cows):,} for its cows{springers} and "
            f"{free:,} free, a month's forced losses. --stalls N gives another number, from {animals:,} up."
        )
        return animals + free

    def _on_pregnancy(self) -> list[str]:
        status, chance, lines = self.farm.cows["status"].to_numpy(), self.placed.chance, []
        if (served := status == "inseminated").any():
            lines.append(
                f"Inseminated and not confirmed: {served.sum():,}. Each counts as pregnant with a chance, "
                f"{chance[served].mean():.0%} on average."
            )
        if (unknown := status == "unknown").any():
            lines.append(
                f"Cows whose pregnancy is not known: {unknown.sum():,}. Each gets the chance that is "
                "usual at her stage; --column days_pregnant=HEADER or status=HEADER would make the advice much surer."
            )
        elif (status == "open").all():
            lines.append("The list shows no cow as pregnant or inseminated.")
        elif (
            len(status) >= _SOME_ARE_DRY
            and self.animal.model.traits["months_pregnant"][self.states].max() < 8
        ):
            lines.append(
                "No cow is near calving. If the list leaves out dry cows, add them: they bring the next calves."
            )
        return lines

    def _on_quota(self) -> list[str]:
        lines = []
        for name, keys in self.given.restraints.items():
            line = f"{name} allows {keys.limit * self.stalls:,.0f} of {keys.quantity} a year ({keys.limit:,g} a stall)."
            if name in self._used:
                line += f" Month {self.month + 1} begins with {self._used[name]:,.0f} used."
            elif keys.settled == "yearly":
                line += f" Month {self.month + 1} is taken to begin on schedule; see --quota-month and --quota-used."
            elif keys.carry_unused_days or keys.carry_excess_days:
                line += " Its running balance is taken to be 0."
            lines.append(line)
        return lines

    @cached_property
    def states(self) -> Integers:
        """By stall: the cows in the list's order, the heifers about to calve, and the empty stalls."""
        springers = np.flatnonzero(self.animal.model.traits["status"] == "springer")
        filled = np.append(self.placed.states, np.full(self.springers, springers[len(springers) // 2]))
        return np.pad(filled, (0, self.stalls - len(filled)))

    def opening(self, study: Study) -> Opening:
        """For this herd's stalls, though the study may have fewer."""
        usual = study.plan.opening_at(self.month)
        young = usual.young * self.stalls / study.system.stalls
        if self.young is not None:
            young = np.pad(self.young, (0, len(young) - len(self.young)))
        elif self.scenario.cow.practice.first_calvings:
            young = self._usual_heifers(study.system.young)
        known = self.merit.known
        if usual.kinds is not None and known is not None and not np.isnan(known.heifers).all():
            market = study.system.stall.kinds.market
            kinds = young_kinds(self.farm.heifers, known.heifers, self.scenario.cow, usual.kinds, market)
            usual = replace(usual, kinds=kinds)
        return replace(usual, young=young, states=self.states, balance=self._balance(study.plan))

    def _usual_heifers(self, stock: YoungStock) -> Floats:
        """By age. One that is due now calves at the next turn of a month, as do those of the first half month."""
        rates, day = np.array(self.scenario.cow.practice.first_calvings), self.farm.day
        ahead = stock.due_age + 1 - np.arange(stock.due_age + 1)
        if day is None:
            rates = np.full(len(ahead), rates.mean())
        else:  # each entry holds in the middle of its month
            months = day.month - 1 + day.day / MONTH + ahead
            rates = np.interp(months, (np.arange(len(rates)) + 0.5) * 12 / len(rates), rates, period=12)
        head = len(self.farm.cows) * rates / 12 * np.where(ahead == 1, 1.5, 1.0)
        return np.pad(head * stock.alive / max(stock.alive[-1], 1e-3), (0, stock.ages - len(head)))

    def _balance(self, plan: Plan) -> Floats:
        """A herd on schedule has used its allowance so far or, under seasons, what the plan has by this month."""
        balance = np.zeros(len(plan.system.restraints))
        for at, each in enumerate(plan.system.restraints):
            if each.name in self._used:
                balance[at] = self._used[each.name] - each.allowance * self.stalls * self.month
            elif each.settled_every > 1:
                balance[at] = self.stalls * (plan.uses(each) - plan.use(each))[: self.month].sum()
        return balance


def _day(given: date | str | None) -> date | None:
    try:
        return date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise InputError(f"--date: write it as YYYY-MM-DD, not {given!r}") from None


def _quota_year(inputs: Inputs, scenario: Scenario) -> tuple[int, dict[str, float]]:
    """The months gone, and the use so far by restraint."""
    yearly = [name for name, keys in scenario.restraints.items() if keys.settled == "yearly"]
    entries = _amounts(inputs.quota_used)
    if (entries or inputs.quota_month is not None) and not yearly:
        raise InputError(
            f"--quota-month and --quota-used need a yearly restraint, and {scenario.name} has none"
        )
    if inputs.quota_month not in (None, *range(1, 13)):
        raise InputError(f"--quota-month: must be from 1 to 12, not {inputs.quota_month}")
    if entries and inputs.quota_month is None:
        raise InputError("--quota-used needs --quota-month")
    used = {}
    for name, amount in entries:
        if (name := name or (yearly[0] if len(yearly) == 1 else "")) not in yearly:
            raise InputError(
                f"--quota-used: write NAME=AMOUNT with a yearly restraint; {suggestion(name, yearly)}"
            )
        used[name] = float(pd.to_numeric(amount, errors="coerce"))
        if not 0 <= used[name] < 1e13:
            raise InputError(f"--quota-used: {amount!r} is not an amount")
    return (inputs.quota_month or 1) - 1, used


def _amounts(given: QuotaUsed | None) -> list[tuple[str, float | str]]:
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [text.rpartition("=")[::2] for text in given]
    return [] if given is None else [("", given)]
