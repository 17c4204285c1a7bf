"""The table `[animal]` of a scenario: an `Animal` as keys, with her model as text."""

from dataclasses import fields, replace
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from herdsim.animals._animal import Animal, Rearing
from herdsim.animals._parameters import Amount, Positive, Section, Share, parameter
from herdsim.animals.own._packing import pack, unpack
from herdsim.animals.own._reading import in_reward, reared_births
from herdsim.mdp import InputError, label_of, suggestion

Money = Annotated[float, Field(ge=-1e12, le=1e12)]
_AS_THEY_ARE = [each.name for each in fields(Animal) if each.name not in ("model", "rearing")]
_BY_STATE = {"farmer_rule": str, "merit": float}


class RearingKeys(Section):
    """From birth until she is due: a list with an entry for each period, or one number for all."""

    survival: list[Share] = parameter([], "through each period; empty: none are reared", "share")
    cost: list[Money] | Money = parameter([], "of each period", "money")
    sale_price: list[Money] | Money = parameter([], "at the start of each period", "money")
    use: dict[str, list[Money] | Money] = parameter({}, "by quantity, what she takes in each period")

    @model_validator(mode="before")
    @classmethod
    def _one_survival_for_all(cls, keys: Any) -> Any:
        """It is kept as a list, whose length is the time that rearing takes."""
        if not isinstance(keys, dict) or not isinstance(keys.get("survival"), int | float):
            return keys
        uses = keys["use"].values() if isinstance(keys.get("use"), dict) else ()
        lists = [each for each in (*keys.values(), *uses) if isinstance(each, list) and each]
        return keys | {"survival": [keys["survival"]] * (len(lists[0]) if lists else 1)}


class OwnAnimal(Section):
    """An animal of your own. docs/own-animals.md says how her model is read."""

    model: str = parameter("", "an .hmp file, or the prefix of MDP2's binary files, from this file's folder")
    duration: str = parameter("", "the weight that is the stage length, where its name does not show it")
    replace: str = parameter("", "the replacing action")
    entries: str = parameter("", "or else the quantity that counts replacements")
    purchase_price: Amount | None = parameter(None, "of a replacement", "money")
    sale_price: Amount | None = parameter(None, "of a spare one; by default purchase_price", "money")
    purchase_in_reward: Money | None = parameter(None, "what the reward already charges for one", "money")
    births: str = parameter("", "the quantity that counts newborn that could be reared")
    newborn_in_reward: Money | None = parameter(None, "what the reward already counts for one", "money")
    waiting_cost: Money | None = parameter(None, "of a due replacement that is held back", "money a period")
    empty_cost: Money = parameter(0.0, "of an empty stall, beyond the model's", "money a period")
    stages_per_year: Positive = parameter(1.0, "units of the model's duration in a year", ge=1e-3, le=1e6)
    period_length: Positive | None = parameter(None, "between two reviews", "units of duration")
    name: str = parameter("animal", "the reports' word for her", max_length=40)
    replacement: str = parameter("replacement", "their word for a replacement", max_length=40)
    period: str = parameter("period", "their word for a period", max_length=40)
    currency: str = parameter("", "shown with money", max_length=40)
    prices: dict[str, Money] = parameter({}, "money for a unit of each quantity; costs are negative")
    rearing: RearingKeys = RearingKeys()
    farmer_rule: dict[str, str] = parameter({}, "by state, the action of farmer-rule; empty: worked out")
    merit: dict[str, float] = parameter({}, "by state; full-barn displaces the lowest; empty: worked out")
    checksum: str = parameter("", "of the content, by which a stored result knows its model")
    content: str = parameter("", "the model itself, as herdsim packs it", repr=False)

    @model_validator(mode="after")
    def _is_an_animal(self) -> Self:
        if self.content:
            self.animal()
        return self

    def animal(self) -> Animal:
        model, rearing = unpack(self.content, self.checksum), self.rearing
        if self.purchase_price is None:
            raise InputError("purchase_price: missing; give the price of a replacement")
        traded = {self.entries: "purchase_price", self.births * bool(rearing.survival): "rearing.sale_price"}
        for name in self.prices:
            if name not in model.quantities:
                raise InputError(f"prices.{name}: unknown key; {suggestion(name, model.quantities)}")
            if name in traded:
                raise InputError(f"prices.{name}: the herd trades these itself; set {traded[name]}")
        given = {name: getattr(self, name) for name in _AS_THEY_ARE}
        given |= {name: given[name] or None for name in ("entries", "replace", "births")}
        return Animal(
            model=replace(model, prices=self.prices, stages_per_year=self.stages_per_year),
            rearing=None if rearing == RearingKeys() else Rearing(**dict(rearing)),
            **given,
        )


def keys_of(animal: Animal) -> dict[str, Any]:
    """What the reward holds is settled here, so that a later change of a price is a real change."""
    model, rearing = animal.model, animal.rearing
    keys = {name: value for name in _AS_THEY_ARE if (value := getattr(animal, name)) is not None}
    keys["purchase_in_reward"], newborn = in_reward(animal)
    keys |= {
        name: float(value)
        for name, value in keys.items()
        if not isinstance(value, str) and name not in _BY_STATE
    }
    for name, plain in _BY_STATE.items():
        keys[name] = {
            label_of(model.label(model.state(key))): plain(each) for key, each in keys[name].items()
        }
    traded = (animal.entries, reared_births(animal))
    keys["prices"] = {name: float(price) for name, price in model.prices.items() if name not in traded}
    if rearing is not None and len(rearing.survival):
        keys["newborn_in_reward"] = float(newborn)
        keys["rearing"] = {
            name: getattr(rearing, name).tolist() for name in ("survival", "cost", "sale_price")
        }
        keys["rearing"]["use"] = {name: each.tolist() for name, each in rearing.use.items()}
    keys["content"], keys["checksum"] = pack(model)
    return keys | {"stages_per_year": float(model.stages_per_year)}
