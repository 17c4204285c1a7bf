"""Every limit that a key declares holds, and a stored scenario beyond one opens only if it makes sense."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from declared import BASES, declared, limits
from pydantic import Field, ValidationError

import herdsim
from herdsim.animals._parameters import Section, Share, parameter
from herdsim.scenario._complaints import ScenarioWarning
from herdsim.scenario._scenario import checked

STORED = Path(__file__).parents[1] / "stored"
QUOTA = {"restraints.q.quantity": "milk", "restraints.q.limit": 9000.0, "restraints.q.levy": 0.3}
FIELDS = declared()
NUMBERS = [
    key for key, field in FIELDS.items() if field.annotation in (int, float) and key != "format_version"
]


def base_of(key):
    return BASES.get(key.partition(".")[0], "open-market")


def loaded(key, value):
    return herdsim.load_scenario(base_of(key), (QUOTA if key.startswith("restraints") else {}) | {key: value})


def stored(folder, key, value):
    settings = (QUOTA if key.startswith("restraints") else {}) | {"base": base_of(key), key: value}
    (folder / "farm.toml").write_text(
        "\n".join(f"{key} = {json.dumps(each)}" for key, each in settings.items())
    )
    return folder / "farm.toml"


def step(value, kind, up):
    return value + (1 if up else -1) if kind is int else float(np.nextafter(value, np.inf if up else -np.inf))


@pytest.mark.parametrize("key", NUMBERS)
def test_a_number_has_two_limits_and_each_holds_to_the_last_digit(key):
    kind, found = FIELDS[key].annotation, limits(FIELDS[key].metadata)
    low = max(step(limit, kind, True) if name == "gt" else limit for name, limit in found if name[0] == "g")
    high = min(step(limit, kind, False) if name == "lt" else limit for name, limit in found if name[0] == "l")
    for last, up in ((low, False), (high, True)):
        with pytest.raises(
            herdsim.InputError, match=rf"{re.escape(key)}: should be {'less' if up else 'greater'}"
        ):
            loaded(key, step(last, kind, up))
        try:
            loaded(key, kind(last))
        except herdsim.InputError as error:  # it may clash with another key
            assert f"{key}: should be" not in str(error)


@pytest.mark.parametrize("key", [key for key, field in FIELDS.items() if isinstance(field.default, list)])
def test_a_list_refuses_an_entry_beyond_its_limits(key):
    nested = bool(FIELDS[key].default) and isinstance(FIELDS[key].default[0], list)
    for entry in (-1e-9, 1.1e9, float("nan")):
        with pytest.raises(herdsim.InputError, match=rf"{re.escape(key)}\[0\]"):
            loaded(key, [[entry]] if nested else [entry])


@pytest.mark.parametrize("key", ["name", "description", "cow.prices.currency", "sow.prices.currency"])
def test_text_has_a_longest_length(key):
    with pytest.raises(herdsim.InputError, match=rf"{key}: .*at most"):
        loaded(key, "x" * 5001)


@pytest.mark.parametrize("declaration", [parameter(0.3, "", ge=0.2, le=0.4), Field(0.3, ge=0.2, le=0.4)])
def test_a_new_key_keeps_its_own_limits_beside_those_of_its_type(declaration):
    class Later(Section):
        share: Share = declaration

    assert Later(share=0.4).share == 0.4
    for value in (0.1, 0.5):
        with pytest.raises(ValidationError, match="should be"):
            Later(share=value)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("herd.buying_limit", 30),
        ("restraints.q.carry_unused_days", 99999),
        ("restraints.q.carry_excess_days", 99999.5),
        ("cow.milk.herd_level", 6),
        ("cow.milk.fat", 0.11),
        ("cow.milk.permanent_cv", 0.5),
        ("cow.milk.passing_cv", 0.5),
        ("cow.milk.noise_cv", 0.9),
        ("cow.breeding.cycle", 35),
        ("cow.breeding.dry_from_day", 280),
        ("cow.breeding.dry_from_day", 100),
        ("cow.mastitis.death_factor", 500),
        ("annual_cow.yield_cv", 0.25),
    ],
)
def test_a_stored_value_that_makes_sense_opens_with_a_warning_and_cannot_be_set_anew(tmp_path, key, value):
    with pytest.warns(ScenarioWarning, match=rf"farm\.toml: {key} should be .* not {value}") as said:
        scenario = herdsim.load_scenario(stored(tmp_path, key, value), {"herd.stalls": 7})
    assert [each.filename for each in said] == [__file__]
    kept = scenario.changed({"herd.stalls": 8}).to_dict()
    for part in key.split("."):
        kept = kept[part]
    assert kept == value
    with pytest.raises(herdsim.InputError, match=f"{key}: should be"):
        scenario.changed({key: value * 1.01})


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("decisions.interest", 5, "5% is 0.05"),
        ("cow.milk.herd_level", 11000, "not a yield"),
        ("cow.milk.fat", 0.4, "4% is 0.04"),
        ("cow.body.mature_weight", 1630, "not pounds"),
        ("cow.breeding.dry_from_day", 60, "not days dry"),
        ("cow.breeding.cycle", 400, "from heat to heat"),
    ],
)
def test_a_stored_value_that_makes_no_sense_is_refused_unless_a_setting_mends_it(tmp_path, key, value, cause):
    with pytest.raises(herdsim.InputError, match=rf"farm\.toml: {key}: should be .*{cause}"):
        herdsim.load_scenario(stored(tmp_path, key, value))
    assert herdsim.load_scenario(tmp_path / "farm.toml", {key: FIELDS[key].default}).name == "farm"


def test_the_scenario_in_a_policy_file_is_judged_the_same_way(tmp_path):
    keys, path = json.loads((STORED / "policy-1.json").read_text()), tmp_path / "old.json"
    keys["scenario"]["herd"]["buying_limit"] = 30.0
    path.write_text(json.dumps(keys))
    with pytest.warns(ScenarioWarning, match=r"old\.json: scenario: herd\.buying_limit"):
        policy = herdsim.load_policy(path)
    assert "herd.buying_limit" in herdsim.compare_exactly(policy.scenario, policies=[policy])["warning"][0]
    keys["scenario"]["decisions"]["interest"] = 5.0
    path.write_text(json.dumps(keys))
    with pytest.raises(herdsim.InputError, match=r"old\.json: scenario: decisions\.interest: .*5% is 0\.05"):
        herdsim.load_policy(path)


def test_a_sweep_condition_beyond_a_limit_is_reused(tmp_path):
    shutil.copytree(STORED / "sweep-1", tmp_path / "sweep")
    path = next((tmp_path / "sweep" / "conditions").glob("*.json"))
    condition = json.loads(path.read_text())
    condition["scenario"]["herd"]["buying_limit"] = 30.0
    path.write_text(json.dumps(condition))
    with pytest.warns(ScenarioWarning, match=r"herd\.buying_limit"):
        herdsim.sweep(checked(condition["scenario"], "farm"), {"herd.stalls": [2]}, tmp_path / "sweep")
    assert json.loads((tmp_path / "sweep" / "run.json").read_text())["reused"] == 1
