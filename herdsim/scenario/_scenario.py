"""A scenario: reading it, checking it, and changing its keys."""

import copy
import math
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidationError, model_validator

from herdsim.animals import (
    SOW_QUANTITIES,
    STORED,
    Animal,
    AnnualCow,
    Cow,
    OwnAnimal,
    Seasons,
    Section,
    Sow,
    Species,
    annual_quantities,
    beyond_limits,
    breeding_sow,
    cow_quantities,
    dairy_cow,
    keys_of,
    parameter,
    yearly_cow,
)
from herdsim.mdp import InputError, Model, suggestion
from herdsim.scenario._budget import Market
from herdsim.scenario._complaints import complaint, warn
from herdsim.scenario._keys import DecisionKeys, FittingKeys, HerdKeys, RestraintKeys, SimulationKeys
from herdsim.scenario._names import PolicyName
from herdsim.scenario._odd_prices import on_single_animal
from herdsim.scenario._own import names_another_model, own_species, with_model, with_reward_settled
from herdsim.scenario._seasonal import check_seasons, year_model
from herdsim.scenario._uncertainty import UncertaintyKeys
from herdsim.storage import read_toml

FORMAT_VERSION = 1
_FOLDER = files("herdsim.scenario") / "built_in"
BUILT_IN = tuple(
    sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))
)

# For each species: its table, how to build it, and its quantities.
_SPECIES: dict[str, tuple[str, Callable[[Any, Seasons], Species], Callable[[Any], Sequence[str]]]] = {
    "cow": ("cow", dairy_cow, cow_quantities),
    "sow": ("sow", breeding_sow, lambda _: SOW_QUANTITIES),
    "annual-cow": ("annual_cow", lambda keys, _: yearly_cow(keys), annual_quantities),
    "own": ("animal", own_species, lambda own: list(own.animal().model.quantities)),
}

Settings = Mapping[str, Any] | Iterable[str]
_RestraintName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]


class Scenario(Section):
    """Everything that a run depends on. `load_scenario` or `scenario_for` returns one, and `changed` varies it.

    Its attributes are the keys of a scenario file, whose units docs/scenarios.md gives: `format_version`, `name`,
    `description` and `species`; the tables `herd`, `restraints`, `seasons`, `decisions`, `simulation` and `fitting`;
    and the species' own table, which is `cow`, `sow`, `annual_cow` or `animal`. Cows also have `uncertainty`.

    >>> herdsim.load_scenario("small-herd").herd.stalls
    3
    """

    format_version: int = parameter(FORMAT_VERSION, "of this file")
    name: str = parameter("scenario", "shown in reports", max_length=200)
    description: str = parameter("", "shown in reports", max_length=5000)
    species: Literal["cow", "sow", "annual-cow", "own"] = parameter(
        "cow", "cow, sow, annual-cow or own: which animal's table applies"
    )
    herd: HerdKeys = HerdKeys()
    restraints: dict[_RestraintName, RestraintKeys] = Field({}, max_length=6)
    seasons: Seasons = Seasons()
    decisions: DecisionKeys = DecisionKeys()
    simulation: SimulationKeys = SimulationKeys()
    fitting: FittingKeys = FittingKeys()
    uncertainty: UncertaintyKeys = UncertaintyKeys()
    cow: Cow = Cow()
    sow: Sow = Sow()
    annual_cow: AnnualCow = AnnualCow()
    animal: OwnAnimal = OwnAnimal()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for other in self._other_tables:
            if getattr(self, other) != Scenario.model_fields[other].default:
                raise ValueError(
                    f'{other}: these keys would have no effect, because species is "{self.species}"'
                )
        table, _, quantities_of = _SPECIES[self.species]
        if self.species == "own" and not self.animal.checksum:
            raise ValueError("animal.model: missing; name an .hmp file, or the prefix of MDP2's binary files")
        check_seasons(self.seasons, self.species, getattr(self, table))
        recorded = self.species == "own" and not self.animal.content  # a stored result omits the model
        for name, restraint in () if recorded else self.restraints.items():
            if restraint.quantity not in (quantities := quantities_of(getattr(self, table))):
                hint = suggestion(restraint.quantity, quantities)
                raise ValueError(
                    f"restraints.{name}.quantity: the model has no {restraint.quantity!r}; {hint}"
                )
        if "single-per-output" in self.simulation.policies and not self.restraints:
            raise ValueError("simulation.policies: single-per-output needs a restraint")
        if "as-practised" in self.simulation.policies and not self.cow.practice.fitted:
            raise ValueError("simulation.policies: as-practised needs a scenario from `herdsim fit --events`")
        if self.herd.buying == "limited" and not self.herd.buying_limit:
            raise ValueError('herd.buying_limit: must be above 0 when herd.buying is "limited"')
        return self

    def __repr_args__(self) -> Iterable[tuple[str | None, Any]]:
        return [(key, value) for key, value in super().__repr_args__() if key not in self._other_tables]

    @property
    def _other_tables(self) -> set[str]:
        others = {table for species, (table, _, _) in _SPECIES.items() if species != self.species}
        return others if self.species == "cow" else others | {"uncertainty"}

    @property
    def _policy_names(self) -> list[str]:
        """What a comparison runs unless it is told otherwise."""
        applies = {"single-per-output": bool(self.restraints), "as-practised": self.cow.practice.fitted}
        every = [name for name in get_args(PolicyName) if applies.get(name, True)]
        return list(dict.fromkeys(self.simulation.policies or every))

    def changed(self, settings: Settings) -> "Scenario":
        """Returns a copy with other values. A wrong key or value raises `InputError`.

        settings: `{"herd.stalls": 200}` or `["herd.stalls=200"]`, each in its key's unit.

        >>> herdsim.load_scenario("small-herd").changed({"herd.stalls": 2}).herd.stalls
        2
        """
        return _with_settings(self.to_dict(), settings, self.name)

    def _changed_as_stored(self, settings: Settings) -> "Scenario":
        """For settings that come from a file, which may hold what a stored scenario may."""
        return _validated(_changed_keys(self.to_dict(), settings, self.name), self.name)

    def to_dict(self) -> dict[str, Any]:
        """Returns every key as resolved, in the layout and units of a scenario file. JSON can hold it.

        >>> herdsim.load_scenario("small-herd").to_dict()["herd"]["buying"]
        'free'
        """
        return self.model_dump(exclude=self._other_tables)

    def model(self) -> Model:
        """Returns one stall at market prices, as a `Model` for `solve`. Its unit of duration is a period.

        With seasons it has each state once for every period of the year. Warns if its optimum is nonsense.

        >>> herdsim.load_scenario("small-herd").model().duration
        'years'
        """
        animal = self._animal()
        for line in (*animal.cautions, *on_single_animal(self._market(animal))):
            warn(f"{self.name}: {line}")
        return year_model(animal, self.seasons.first_month) if animal.seasons else animal.model

    def _market(self, animal: Species) -> Market:
        interest = self.decisions.interest * (self.decisions.criterion == "discounted")
        return Market(animal, math.exp(-interest / animal.model.stages_per_year))

    def _animal(self) -> Species:
        table, build, _ = _SPECIES[self.species]
        return build(getattr(self, table), self.seasons)


def load_scenario(source: str | PathLike[str] = "heifer-shortage", settings: Settings = ()) -> Scenario:
    """Returns a checked `Scenario`. A wrong file, key or value raises `InputError`.

    source: the name of a built-in scenario, or a TOML file.
    settings: other values for its keys, as for `Scenario.changed`.

    >>> herdsim.load_scenario("small-herd", {"annual_cow.cull_price": 1900}).annual_cow.cull_price
    1900.0
    """
    if isinstance(source, str) and source in BUILT_IN:
        keys = _built_in(source)
    elif Path(source).exists() or Path(source).suffix:
        keys = read_toml(Path(source))
        keys = _with_base({"name": Path(source).stem} | keys, str(source))
        keys = with_reward_settled(with_model(keys, Path(source).parent, str(source)))
    else:
        raise InputError(f"{source}: no such file or built-in scenario; {suggestion(str(source), BUILT_IN)}")
    settings = settings if isinstance(settings, Mapping) else list(settings)
    place = f"{source} with its settings" if settings else str(source)
    return _with_warnings(_usable(_with_settings(keys, settings, place), str(source)), str(source))


def scenario_for(animal: Animal, settings: Settings = ()) -> Scenario:
    """Returns the `Scenario` of a herd of your own animal. A model that cannot be a stall raises `InputError`.

    animal: an `Animal`. Her fields become keys such as `animal.purchase_price` and `animal.prices.NAME`.
    settings: other values for any key, as for `Scenario.changed`. By default there are 100 stalls, and
        replacements are never bought if she rears her own, and else freely.

    >>> asset = herdsim.Animal(model=herdsim.survey_example(), entries="replacements", purchase_price=2)
    >>> herdsim.scenario_for(asset, {"herd.buying": "limited", "herd.buying_limit": 0.3}).animal.purchase_price
    2.0
    """
    if not isinstance(animal, Animal):
        raise InputError(f"expected a herdsim.Animal, not {type(animal).__name__}")
    keys = {"name": animal.name, "species": "own", "animal": keys_of(animal)}
    return _usable(_with_settings(keys, settings, animal.name), animal.name)


def _usable(scenario: Scenario, place: str) -> Scenario:
    """A model that cannot be a stall is refused before any work."""
    if scenario.species == "own":
        try:
            scenario._animal()
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return scenario


def require_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, as load_scenario gives, not {type(scenario).__name__}")


def checked(keys: Mapping[str, Any], place: str) -> Scenario:
    """Validate a stored scenario's keys; `place` names where they came from."""
    return _with_warnings(_validated(keys, place), place)


def kept_beyond_limits(scenario: Scenario) -> list[str]:
    """A warning for each value that a stored scenario may have and a new one may not."""
    return [f"{key} {fault}. It is used as it stands." for key, fault in beyond_limits(scenario)]


def _with_warnings(scenario: Scenario, place: str) -> Scenario:
    for line in kept_beyond_limits(scenario):
        warn(f"{place}: {line}")
    return scenario


def _with_settings(stored: dict[str, Any], settings: Settings, place: str) -> Scenario:
    """A setting must keep its key's limits, even where the stored keys need not."""
    keys = _changed_keys(stored, settings, place)
    scenario = _validated(keys, place)
    for key, fault in beyond_limits(scenario):
        if _value(keys, key) != _value(stored, key):
            raise InputError(f"{place}: {key}: {fault}")
    return scenario


def _changed_keys(stored: dict[str, Any], settings: Settings, place: str) -> dict[str, Any]:
    keys = _apply(stored, settings)
    if names_another_model(keys, stored):
        keys = with_model(_merged(keys, {"animal": {"content": ""}}), Path(), place)
    keys = with_reward_settled(keys)
    if keys.get("species") == "own" and not _value(keys, "animal.rearing.survival"):
        return _merged({"herd": {"buying": "free"}}, keys)  # she has no other source
    return keys


def _value(keys: Any, key: str) -> Any:
    for part in key.split("."):
        keys = keys.get(part) if isinstance(keys, Mapping) else None
    return keys


def _validated(keys: Mapping[str, Any], place: str) -> Scenario:
    version = keys.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{place}: format_version is {version!r}; this herdsim reads version {FORMAT_VERSION}"
        )
    try:
        return Scenario.model_validate(keys, context=STORED)
    except ValidationError as error:
        raise InputError(f"{place}: {complaint(error, Scenario)}") from None


def _built_in(name: str) -> dict[str, Any]:
    return _with_base(
        {"name": name} | tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8")), name
    )


def _with_base(keys: dict[str, Any], place: str) -> dict[str, Any]:
    """A file may start from a built-in scenario, and list only what differs."""
    if "base" not in keys:
        return keys
    base = keys.pop("base")
    if base not in BUILT_IN:
        raise InputError(
            f"{place}: base: {base!r} is not a built-in scenario; {suggestion(str(base), BUILT_IN)}"
        )
    return _merged(_built_in(base) | {"description": ""}, keys)


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: _merged(base.get(key), value) for key, value in changes.items()}


def _apply(keys: dict[str, Any], settings: Settings) -> dict[str, Any]:
    pairs = settings.items() if isinstance(settings, Mapping) else map(_parse_setting, settings)
    for key, value in pairs:
        change = value.tolist() if hasattr(value, "tolist") else copy.deepcopy(value)  # NumPy numbers too
        for part in reversed(key.split(".")):
            change = {part: change}
        keys = _merged(keys, change)
    return keys


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"setting {setting!r}: write it as KEY=VALUE, such as herd.stalls=200")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError, ValueError):
        return key.strip(), text.strip()  # a bare word is text
