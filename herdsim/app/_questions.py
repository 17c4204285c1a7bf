"""What takes a simulation: the herd's coming years, and what a change would be worth to it."""

import io
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import herdsim
from herdsim.app._choices import File
from herdsim.app._forms import Entry
from herdsim.app._run import Done, command
from herdsim.farm import Ranking
from herdsim.mdp import InputError
from herdsim.report import comparison_figure
from herdsim.scenario import RULES_OF_THUMB, Scenario
from herdsim.storage import holding
from herdsim.study import Comparison, WhatIf

_OF_NOW = "% of today's"
_CHANGES = {  # a key that ends in * is multiplied, and keys between spaces move together
    "cow": (
        Entry("cow.breeding.heat_detection", "Heats served", "% of all heats", 100),
        Entry("cow.breeding.conception*", "Conception", _OF_NOW, 100),
        Entry("cow.removal.open_death* cow.removal.pregnant_death*", "Deaths of cows", _OF_NOW, 100),
        Entry(
            "cow.removal.open_forced_sale* cow.removal.pregnant_forced_sale*", "Forced sales", _OF_NOW, 100
        ),
        Entry("cow.milk.herd_level*", "Milk yield", _OF_NOW, 100),
        Entry("cow.heifers.death_before_weaning", "Calves that die", "% of heifers, before weaning", 100),
        Entry("cow.heifers.months", "Age of a heifer when due", "months; she calves one later"),
        Entry("cow.heifers.cost", "Rearing a heifer", "¤, from birth until she is due"),
        Entry("cow.semen.beef_share", "Beef semen", "% of cows' services", 100),
        Entry("cow.semen.sexed_share", "Sexed semen", "% of cows' services", 100),
        Entry("cow.prices.milk", "Milk price", "¤ a kg"),
        Entry("cow.prices.feed", "Feed price", "¤ a kg of dry matter"),
        Entry("herd.stalls", "Stalls", "a quota grows with them"),
        Entry("restraints.quota.limit", "Quota", "kg of milk a stall and year"),
    ),
    "sow": (
        Entry("sow.breeding.farrowing_rate*", "Farrowing rate", _OF_NOW, 100),
        Entry("sow.litter.weaned_share", "Piglets weaned", "% of those born alive", 100),
        Entry("sow.removal.risk*", "Deaths and forced sales", _OF_NOW, 100),
        Entry("sow.prices.piglet", "Piglet price", "¤, weaned and sold"),
        Entry("sow.prices.feed", "Feed price", "¤ a kg"),
        Entry("herd.buying_limit", "Gilts on offer", "a year, for 100 places", 100),
        Entry("herd.stalls", "Places", "the gilts on offer grow with them"),
    ),
}
COSTS = (
    Entry("yearly_cost", "Yearly cost", "¤, for the whole herd"),
    Entry("investment", "Investment", "¤, paid once"),
    Entry("life_years", "The investment lasts", "years"),
)
# For --fits. The first is usual.
FITS = {"3": "thoroughly", "1": "three times as fast, with too narrow ranges"}
_ONLY_OF_RANK = ("protect_fresh", "protect_pregnant")


def projected(ranked: Done[Ranking]) -> Done[Comparison]:
    """Sows have no forecast by month, so theirs is by year."""
    scenario = ranked.result.scenario
    own_way = ["as-practised"] if scenario.species == "cow" and scenario.cow.practice.fitted else []
    policies = [*own_way, *RULES_OF_THUMB, "multi"]
    result = ranked.result.compare(policies=policies)
    figure = result.plot_herd() if result.projection is None else comparison_figure(result, "projection")
    words = _command("compare", ranked, (word for name in policies for word in ("--policy", name)))
    return Done(ranked.run, result, words, _png(figure))


def changes(scenario: Scenario) -> dict[Entry, str]:
    """The boxes that apply, each with its value today. A ranking's scenario need not have the herd's stalls."""
    found = {
        entry: "100" if entry.key.endswith("*") else entry.shown(scenario)
        for entry in _CHANGES[scenario.species]
    }
    return {entry: now * (entry.key != "herd.stalls") for entry, now in found.items() if now}


def asked(ranked: Done[Ranking], typed: Mapping[str, str] | None, fits: int) -> Done[WhatIf]:
    """All that is `typed` is one change. With None, each key figure is valued."""
    run, arguments = ranked.run, []
    if typed is not None:
        variant = File(f"{run.stem}-change.toml", _variant(ranked.result.scenario, typed).encode())
        run, arguments = replace(run, made={**run.made, "variant": variant}), ["--variants", variant.name]
    with holding(run.contents):
        answer = herdsim.what_if(ranked.result, [Path(name) for name in arguments[1:]], fits=fits)
    figure = answer.plot_gains() if typed is None else answer.plot_years()
    words = _command("what-if", ranked, [*arguments, "--fits", str(fits)])
    return Done(run, answer, words, _png(figure))


def _variant(scenario: Scenario, typed: Mapping[str, str]) -> str:
    given = [entry for entry in changes(scenario) if entry.key in typed]
    if not given:
        raise InputError("type the figure that would change into at least one box")
    name = ", ".join(f"{entry.label} {typed[entry.key]}{_sign(entry)}" for entry in given)
    keys: dict[str, Any] = {"name": name[:200]}
    for entry in [*given, *(entry for entry in COSTS if entry.key in typed)]:
        keys |= dict.fromkeys(entry.key.split(), entry.parsed(typed[entry.key]))
    # JSON's strings and numbers are TOML's too.
    lines = (f"{json.dumps(key)} = {json.dumps(value)}" for key, value in keys.items())
    return "\n".join(["format_version = 1", "[[variants]]", *lines, ""])


def _sign(entry: Entry) -> str:
    return _OF_NOW if entry.unit == _OF_NOW else "%" * entry.unit.startswith("%")


def _command(verb: str, ranked: Done[Ranking], more: Iterable[str]) -> str:
    run = ranked.run
    return command(
        [verb, run.made["scenario"].name, "--cows", run.cows.name, *run.flags(*_ONLY_OF_RANK), *more]
    )


def _png(figure: Any) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()
