"""From an animal's own model to the stall that the herd runs, with a note of all that is assumed on the way."""

from dataclasses import dataclass, replace

import numpy as np

from herdsim.animals._animal import Animal
from herdsim.animals._species import newborn_value
from herdsim.animals.own._choices import one_choice_a_period
from herdsim.animals.own._draft import Draft, Pairs, free_name
from herdsim.animals.own._timing import (
    deciding_afterwards,
    in_periods,
    mortal,
    period_by_period,
    with_whole_births,
)
from herdsim.animals.own._vacancy import with_vacant_stall
from herdsim.mdp import Floats, Integers, Model, Solution, label_of, solve

_SAME_GAIN = 1e-5  # of the money that changes hands


@dataclass(frozen=True, eq=False)
class Reading:
    model: Model  # a stall, at market prices
    origin: Integers  # by state: the state of her own model that it comes from, or -1
    entries: str
    births: str | None
    present: str  # the quantity that counts periods with an animal in the stall
    assumed: list[str]
    cautions: list[str]


def reared_births(animal: Animal) -> str | None:
    """Without rearing, newborn are a product like any other."""
    return animal.births if animal.rearing is not None and len(animal.rearing.survival) else None


def in_reward(animal: Animal) -> tuple[float, float]:
    """The money for a replacement, and for a newborn, that is hidden in the model's other quantities."""
    prices, published, births = animal.model.prices, animal.replace is not None, reared_births(animal)
    purchase, newborn = animal.purchase_in_reward, animal.newborn_in_reward
    if purchase is None:
        purchase = animal.purchase_price if published and animal.entries not in prices else 0.0
    if births is None or animal.rearing is None:
        return purchase, 0.0
    if newborn is None:
        newborn = float(animal.rearing.sale_price[0]) if published and births not in prices else 0.0
    return purchase, newborn


def read_as_stall(animal: Animal) -> Reading:
    notes: list[str] = []
    fixed: list[str] = []
    births, (draft, entries, length) = reared_births(animal), _first_draft(animal)
    draft = with_vacant_stall(draft, animal, entries, notes)
    draft, prices = _priced(draft, animal, entries, notes)
    draft = mortal(period_by_period(deciding_afterwards(draft, births, notes), births, notes), notes)
    free, draft = draft, one_choice_a_period(draft, lambda each: _pair_values(each, prices), fixed)
    draft = with_whole_births(draft, births, notes)
    present = free_name(f"{animal.name}_periods", draft.quantities)
    draft = draft.with_quantity(present, draft.time * (draft.pairs.owner > 0))
    year = animal.model.stages_per_year / length
    model, origin = _finished(draft, prices, year)
    notes.insert(0, f"A year has {year:.4g} period{'s' * (year != 1)} (stages_per_year, period_length).")
    if fixed:
        notes.append(
            f"A choice that the review cannot make is the best at market prices: {'; '.join(fixed)}."
        )
    cautions = _on_loss(free, model, fixed) if fixed else []
    return Reading(model, origin, entries, births, present, notes, cautions)


def _first_draft(animal: Animal) -> tuple[Draft, str, float]:
    """Her model as it stands, with the quantity that counts entries and the length of a period."""
    model, (time, length) = animal.model, in_periods(animal)
    clock = model.duration if model.duration and length == 1 else free_name("periods", model.quantities)
    columns = {clock: time} | {name: each for name, each in model.quantities.items() if name != clock}
    action = np.array(model.action_names, object)[np.asarray(model.action_code)]
    entries = animal.entries or free_name("replacements", columns)
    if animal.entries is None:
        columns[entries] = (action == animal.replace).astype(float)
    amounts = np.column_stack([np.asarray(each) for each in columns.values()])
    pairs, states = (
        Pairs(np.array(model.pair_state), model.transitions, amounts, action),
        np.arange(model.n_states),
    )
    draft = Draft(
        model, pairs, tuple(columns), states, states.astype(float), np.full(len(states), "", object)
    )
    return draft, entries, length


def _priced(draft: Draft, animal: Animal, entries: str, notes: list[str]) -> tuple[Draft, dict[str, float]]:
    """Market prices for replacements and newborn, and quantities that undo what the reward holds for them."""
    prices, births = dict(animal.model.prices), reared_births(animal)
    (purchase, newborn), owner = in_reward(animal), draft.pairs.owner
    prices[entries] = -animal.purchase_price
    if births and animal.rearing is not None:
        prices[births] = newborn_value(animal.rearing, animal.purchase_price)
        notes.append(
            f"The herd sells or rears its {births} itself. At market prices each is worth {prices[births]:.6g}, "
            "whatever price the model gives them."
        )
        periods = len(animal.rearing.survival)
        notes.append(f"Rearing takes {periods} period{'s' * (periods != 1)} (the length of its lists).")
    elif animal.births:
        notes.append(f"No {animal.births} are reared, as rearing is not given.")
    # Where the vacant stall was added, the price was paid as the last animal left.
    paid = draft.chance_of(0) * (owner > 0) if draft.origin[0] < 0 else draft.column(entries)
    for name, amounts, price in (
        ("purchase_in_reward", paid, purchase),
        ("newborn_in_reward", draft.column(births) if births else 0.0, -newborn),
        ("empty_periods", draft.time * (owner == 0), -animal.empty_cost),
    ):
        if price:
            draft = draft.with_quantity(free_name(name, draft.quantities), amounts)
            prices[draft.quantities[-1]] = price
    beside = f"Apart from any price on {entries}, the" if animal.entries else "The"
    notes.append(f"{beside} model's reward charges {purchase:g} for a replacement (purchase_in_reward).")
    if newborn:
        notes.append(f"It already counts {newborn:g} for each of the {births} (newborn_in_reward).")
    return draft, prices


def _solved(draft: Draft, prices: dict[str, float]) -> Solution:
    return solve(draft.in_order(np.arange(draft.size)).model(prices), criterion="per-time")


def _pair_values(draft: Draft, prices: dict[str, float]) -> Floats:
    value = np.empty(len(draft.time))
    value[np.argsort(draft.pairs.owner, kind="stable")] = _solved(draft, prices).pair_value
    return value


def _on_loss(free: Draft, stall: Model, fixed: list[str]) -> list[str]:
    prices, year = dict(stall.prices), stall.stages_per_year
    hers, ours = _solved(free, prices).gain or 0.0, solve(stall, criterion="per-time").gain or 0.0
    if abs(hers - ours) <= _SAME_GAIN * np.abs(stall.priced(prices)).mean():
        return []
    return [
        f"Alone she earns {hers * year:.6g} a year, and in a herd's stall {ours * year:.6g}. A herd fills its "
        f"stalls once a period, and her model can replace her again before any time has passed ({fixed[-1]}). "
        "Let her stay a period first, or count such losses in rearing."
    ]


def _finished(draft: Draft, prices: dict[str, float], year: float) -> tuple[Model, Integers]:
    source = draft.source
    draft = replace(draft, rank=np.append(-np.inf, draft.rank[1:]))
    draft = draft.with_pairs(
        draft.pairs.take(np.argsort((draft.pairs.owner == 0) * draft.time, kind="stable"))
    )
    draft = draft.in_order(np.argsort(draft.rank, kind="stable"))
    draft = draft.in_order(np.argsort(~draft.returned_to, kind="stable"))
    labels = np.array([*map(label_of, source._labels()), ""], object)[draft.origin] + draft.remark
    traits = {name: _by_origin(np.asarray(values), draft.origin) for name, values in source.traits.items()}
    model = draft.model(
        prices,
        output=source.output,
        stages_per_year=year,
        interest=source.interest,
        labels=labels.tolist(),
        traits=traits,
    )
    return model, draft.origin


def _by_origin(values: np.ndarray, origin: Integers) -> np.ndarray:
    """An added vacant stall has 0 for a number, and no text."""
    taken = values[origin]
    taken[origin < 0] = 0 if values.dtype.kind in "biuf" else None if values.dtype == object else ""
    return taken
