"""What the page asks, in an adviser's words."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from herdsim.mdp import InputError
from herdsim.scenario import Scenario


class Entry(NamedTuple):
    """A box for a key of the scenario, or for an option of `rank`, whose name has no dot."""

    key: str
    label: str
    unit: str = ""  # ¤ stands for the currency
    scale: float = 1  # the box holds this many times the key

    @property
    def is_text(self) -> bool:
        return self.key.endswith(".currency")

    @property
    def is_switch(self) -> bool:
        return self.key.endswith(".enabled")

    def shown(self, scenario: Scenario) -> str:
        """The scenario's value in the box's unit. Empty for an option or a factor."""
        value: Any = scenario.to_dict()
        for part in self.key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        if self.is_switch:
            return "yes" if value else "no"
        return "" if value is None else value if self.is_text else f"{value * self.scale:.12g}"

    def parsed(self, text: str) -> Any:
        """In the key's unit."""
        if self.is_text or self.is_switch:
            return text if self.is_text else text == "yes"
        value = number(text, self.label)
        if self.unit.startswith("%") and not self.key.endswith("*") and value > 100:
            raise InputError(f"{self.label}: must be from 0 to 100, not {text}")
        return value if self.scale == 1 else float(f"{value / self.scale:.12g}")


def number(text: str, label: str) -> float:
    """A comma is a decimal mark. Whole numbers stay whole, as some keys ask."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        either = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise InputError(f"{label}: {text} can be read in two ways; write {either}")
    if not re.fullmatch(r"\d{1,15}([.,]\d{0,15})?|[.,]\d{1,15}", text):
        raise InputError(f"{label}: {text[:40]!r} is not a number from 0 up, such as 1200 or 0.45")
    return int(text) if text.isdigit() else float(text.replace(",", "."))


SITUATIONS = {  # the built-in scenarios on offer; a species starts with its first
    "cow": {
        "heifer-shortage": "rears its own heifers, and buys none",
        "open-market": "buys heifers when it needs them",
        "quota-and-shortage": "has a milk quota, and buys no heifers",
        "milk-quota": "has a milk quota, and buys heifers",
        "us-2026": "rears its own heifers, with seasons and inheritance (slower)",
        "heat-stress": "has hot summers, and buys heifers",
        "spring-calving": "grazes, and calves in spring",
    },
    "sow": {"gilt-shortage": "can get only so many gilts"},
}
ENTRIES = {
    "cow": {
        "Prices": (
            Entry("cow.prices.currency", "Currency", "its sign; nothing is converted"),
            Entry("cow.prices.milk", "Milk", "¤ a kg (a cwt is 45.36 kg)"),
            Entry("cow.prices.feed", "Feed", "¤ a kg of dry matter"),
            Entry("cow.prices.cull_cow", "Cull cow", "¤ a kg of live weight"),
            Entry("cow.prices.heifer_sold", "Heifer, sold", "¤, due to calve"),
            Entry("cow.prices.heifer_bought", "Heifer, bought", "¤; no less than one sold"),
            Entry("cow.heifers.cost", "Rearing a heifer", "¤, from birth until she is due"),
            Entry("cow.prices.heifer_calf", "Heifer calf", "¤, sold"),
            Entry("cow.prices.bull_calf", "Bull calf", "¤, sold"),
            Entry("cow.prices.beef_calf", "Beef-cross calf", "¤, sold"),
        ),
        "Milk quality, if the files have it": (
            Entry("cow.solids.enabled", "Pay by fat and protein", "the work takes longer"),
            Entry("cow.solids.fat_price", "Fat", "¤ a kg above the standard"),
            Entry("cow.solids.protein_price", "Protein", "¤ a kg above the standard"),
            Entry("cow.cell_count.enabled", "Count the cells", "the work takes longer"),
            Entry("cow.cell_count.penalty", "Cell penalty", "¤ a kg of milk, per 100,000"),
        ),
        "The herd": (
            Entry("stalls", "Stalls", "blank: as many as the herd fills"),
            Entry("cow.breeding.heat_detection", "Heats served", "% of all heats", 100),
            Entry("cow.semen.beef_share", "Beef semen", "% of cows' services", 100),
            Entry("cow.semen.sexed_share", "Sexed semen", "% of cows' services", 100),
        ),
        "Quota": (
            Entry("restraints.quota.limit", "Quota", "kg of milk a stall and year"),
            Entry("restraints.quota.levy", "Levy", "¤ a kg above the quota"),
            Entry("quota_month", "Month of the quota year", "that now begins, 1 to 12"),
            Entry("quota_used", "Used so far", "kg, by the whole herd"),
        ),
        "Never sell": (
            Entry("protect_fresh", "Fresh cows", "under this many days in milk"),
            Entry("protect_pregnant", "Pregnant cows", "from this many days pregnant"),
        ),
    },
    "sow": {
        "Prices": (
            Entry("sow.prices.currency", "Currency", "its sign; nothing is converted"),
            Entry("sow.prices.piglet", "Piglet", "¤, weaned and sold"),
            Entry("sow.prices.feed", "Feed", "¤ a kg"),
            Entry("sow.prices.cull_sow", "Cull sow", "¤ a kg of live weight"),
            Entry("sow.prices.gilt_sold", "Gilt, sold", "¤, if she is not needed"),
            Entry("sow.prices.gilt_bought", "Gilt, bought", "¤, ready to be served"),
        ),
        "The herd": (
            Entry("stalls", "Places", "blank: as many as the herd fills"),
            Entry("herd.buying_limit", "Gilts on offer", "a year, for 100 places", 100),
        ),
    },
}


def entries(scenario: Scenario) -> dict[str, tuple[Entry, ...]]:
    """The boxes that apply to it, under their headings."""
    quota = scenario.restraints.get("quota")
    on_milk = quota and quota.quantity == "milk" and quota.settled == "yearly"
    return {name: group for name, group in ENTRIES[scenario.species].items() if name != "Quota" or on_milk}


OTHER_FILES = {
    "cow": {"heifers": "A list of heifers", "records": "Test days", "events": "More of an event log"},
    "sow": {"heifers": "A list of gilts"},
}
MENUS = {  # option of `rank` -> its label, and its values with theirs
    "milk_unit": (
        "Milk is in",
        {"": "what the file suggests", "kg": "kg a day", "lb": "lb a day", "0.1kg": "tenths of a kg"}
        | {"0.1lb": "tenths of a lb", "kg/week": "kg a week", "lb/week": "lb a week"},
    ),
    "date_order": (
        "Dates have",
        {"": "what the file suggests", "day-first": "the day first", "month-first": "the month first"},
    ),
    "doubtful": (
        "If many look gone or dry",
        {"": "stop and tell me", "leave-out": "leave them out", "keep": "keep them, with a flag"},
    ),
}
_ON_BOTH = {"do-not-breed": "not to be bred", "gone": "sold or dead", "none": "nothing that matters"}
_EVENTS = ("born", "arrived", "calved", "bred", "pregnant", "open", "aborted", "dry", "sold", "died")
MEANINGS = {
    "cow": {name: name for name in ("open", "inseminated", "pregnant", "dry", "heifer", "male")} | _ON_BOTH,
    "log": {name: name for name in _EVENTS} | {name: _ON_BOTH[name] for name in ("do-not-breed", "none")},
    "sow": {"open": "the service failed", "pregnant": "pregnant"} | _ON_BOTH,
}
_FIELDS = {
    "id": "ID",
    "parity": "Parity",
    "milk": "Milk, one day's",
    "status": "Breeding status",
    "milking_status": "Milking or dry",
    "date": "Date of the record",
    "presence": "In the herd, yes or no",
    "do_not_breed": "Not to be bred, yes or no",
    "age_days": "Age in days",
    "age_months": "Age in months",
    "herd": "Farm",
    "event": "Event, in a log",
    "fat_content": "Fat, a share of milk",
    "fat_weight": "Fat, one day's",
    "protein_content": "Protein, a share of milk",
    "protein_weight": "Protein, one day's",
    "cell_thousands": "Cell count, thousands",
    "result": "Result of the service",
}


def field_labels(fields: Iterable[str]) -> dict[str, str]:
    """In the order of the alphabet."""
    labels = {name: _FIELDS.get(name) or name.replace("_", " ").capitalize() for name in fields}
    return dict(sorted(labels.items(), key=lambda pair: pair[1]))
