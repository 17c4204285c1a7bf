"""A scenario's own animal: reading the model file that it names, and making her ready for the herd."""

import json
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from herdsim.animals import OwnAnimal, Seasons, Species, admit, in_reward, pack, with_seasons
from herdsim.mdp import InputError, read_model

_SHOWN_CONTENT = 2**20  # characters of a packed model that the record of a run holds


def with_model(keys: dict[str, Any], folder: Path, place: str) -> dict[str, Any]:
    """The keys with the content of the model file that they name, and the defaults that follow from it."""
    table = keys.get("animal")
    if not isinstance(table, dict) or table.get("content") or not isinstance(table.get("model"), str):
        return keys
    name, duration = os.path.join(folder.absolute(), table["model"]), table.get("duration")
    try:
        model = read_model(name, duration=duration if duration and isinstance(duration, str) else None)
    except InputError as error:
        raise InputError(f"{place}: animal.model: {error}") from None
    content, checksum = pack(model)
    table = {"prices": dict(model.prices), "stages_per_year": float(model.stages_per_year)} | table
    table |= {"model": name, "content": content, "checksum": checksum}
    return {"species": "own"} | keys | {"animal": table}


def with_reward_settled(keys: dict[str, Any]) -> dict[str, Any]:
    """What the reward holds follows from the first prices given. A later change of a price is then a real one."""
    table = keys.get("animal")
    if not isinstance(table, dict) or not table.get("content"):
        return keys
    try:
        own = OwnAnimal.model_validate(table)
    except ValidationError:
        return keys  # the scenario's own check says why
    purchase, newborn = in_reward(own.animal())
    settled = {"purchase_in_reward": purchase} | (
        {"newborn_in_reward": newborn} if own.rearing.survival else {}
    )
    return keys | {"animal": table | settled}


def names_another_model(keys: Mapping[str, Any], before: Mapping[str, Any]) -> bool:
    new, old = keys.get("animal"), before.get("animal")
    return (
        isinstance(new, dict)
        and isinstance(old, dict)
        and any(new.get(key) != old.get(key) for key in ("model", "duration"))
        and bool(new.get("model"))
    )


def own_species(own: OwnAnimal, seasons: Seasons) -> Species:
    if not own.content:
        raise InputError("animal.model: these keys record a run, and do not hold the model itself")
    return with_seasons(_admitted(json.dumps(own.model_dump(exclude={"content"})), own.content), seasons)


@lru_cache(maxsize=2)
def _admitted(keys: str, content: str) -> Species:
    own = OwnAnimal.model_validate(json.loads(keys) | {"content": content})
    try:
        return admit(own.animal())
    except InputError as error:
        raise InputError(f"{own.model or 'the model'} cannot be a stall of a herd: {error}") from None


def for_the_record(keys: dict[str, Any], most: int = _SHOWN_CONTENT) -> dict[str, Any]:
    """A scenario's keys. A model of more than `most` characters is known by its checksum alone."""
    if len(keys.get("animal", {}).get("content", "")) <= most:
        return keys
    return keys | {"animal": keys["animal"] | {"content": ""}}
