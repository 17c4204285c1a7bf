"""Reading, checking and writing scenarios and fitted policies."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small import quick

import herdsim
from herdsim.scenario._scenario import BUILT_IN

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("herd.stals=5", "herd.stals: unknown key (did you mean herd.stalls?)"),
        ("stalls=5", "did you mean herd.stalls?"),
        ("herd.stalls=many", "herd.stalls: should be a valid integer, not 'many'"),
        ("herd.stalls=true", "herd.stalls: should be a valid integer"),
        ("herd.stalls=0", "herd.stalls: should be greater than or equal to 1"),
        ("herd=3", "herd: should be a table"),
        ("herd.buying=limited", "herd.buying_limit: must be above 0"),
        ("cow.prices.milk=nan", "cow.prices.milk: should be a finite number"),
        ("cow.prices.heifer_sold=9000", "cow.prices: heifer_sold is above heifer_bought"),
        (
            "cow.breeding.conception=[0.4, 1.2]",
            "cow.breeding.conception[1]: should be less than or equal to 1",
        ),
        ("restraints.quota.limit=9000", "restraints.quota.quantity: missing"),
        ('restraints.q={quantity="mlk", limit=1, levy=1}', "did you mean 'milk'?"),
        ('restraints.q={quantity="milk", limit=1, levi=1}', "did you mean restraints.q.levy?"),
        ('simulation.policies=["mutli"]', "simulation.policies[0]"),
        ("simulation.seed=-1", "simulation.seed"),
        ("format_version=2", "this herdsim reads version 1"),
        ("herd.stalls", "write it as KEY=VALUE"),
    ],
)
def test_a_bad_key_is_refused_by_name_before_any_work(command, setting, message):
    run = command("compare", "--set", setting)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[herd\nstalls = 3", "line 1"),
        (b"", "holds no keys"),
        (b'\n\nname = "caf\xe9"', "line 3: the text is not UTF-8"),
        (b'base = "open-markt"', "did you mean 'open-market'"),
        (b"#" * 2**21, "larger than the limit"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
    ],
    ids=["syntax", "empty", "encoding", "base", "large", "deep"],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, content, message):
    (tmp_path / "farm.toml").write_bytes(content)
    with pytest.raises(herdsim.InputError, match=rf"farm\.toml.*{message}"):
        herdsim.load_scenario(tmp_path / "farm.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_may_start_from_a_built_in_scenario(tmp_path, encoding):
    text = 'base = "milk-quota"\r\n[restraints.quota]\r\nlimit = 9000  # Søby\r\n'
    (tmp_path / "farm.toml").write_bytes(text.encode(encoding))
    scenario = herdsim.load_scenario(tmp_path / "farm.toml", {"herd.stalls": np.int64(7)})
    assert (scenario.name, scenario.herd.stalls, scenario.herd.buying) == ("farm", 7, "free")
    assert (scenario.restraints["quota"].limit, scenario.restraints["quota"].quantity) == (9000, "milk")


@pytest.mark.parametrize("name", BUILT_IN)
def test_init_writes_a_file_that_reads_back_the_same_and_never_overwrites(command, name):
    odd = 'description="a \\"quote\\", \\\\ \\n and \\u007f"'
    assert command("init", name, "--set", odd).status == 0
    assert herdsim.load_scenario(f"{name}.toml") == herdsim.load_scenario(name, [odd])
    again = command("init", name)
    assert again.status == 2
    assert "already exists" in again.err


@pytest.mark.parametrize("name", ["quota-and-shortage", "open-market"])
def test_a_saved_policy_decides_as_it_did(tmp_path, name):
    scenario = quick(name)
    policy = herdsim.fit_policy(scenario)
    policy.save(tmp_path / "policy.json")
    before, after = (
        herdsim.simulate(scenario, each) for each in ("multi", herdsim.load_policy(tmp_path / "policy.json"))
    )
    pd.testing.assert_frame_equal(before.periods, after.periods)
    with pytest.raises(herdsim.InputError, match="was fitted for 40 stalls"):
        herdsim.simulate(scenario.changed({"herd.stalls": 41}), policy)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda keys: keys.update(format_version=3), "reads 1 and 2"),
        (lambda keys: keys.pop("format"), "not a herdsim policy"),
        (lambda keys: keys["correction"].popitem(), "correction: this scenario needs"),
        (lambda keys: keys.update(restraint_prices=[]), "one price for each restraint"),
        (lambda keys: keys["scenario"]["herd"].update(stalls="x"), "herd.stalls"),
        (
            lambda keys: next(iter(keys["correction"].values()))[0]["slopes"].pop(),
            "differ in number or length",
        ),
        (lambda keys: next(iter(keys["correction"].values()))[0].update(knot_step=0), "knot_step"),
    ],
)
def test_a_damaged_policy_is_refused(tmp_path, damage, message):
    keys = json.loads((STORED / "policy-1.json").read_text())
    damage(keys)
    (tmp_path / "bad.json").write_text(json.dumps(keys))
    with pytest.raises(herdsim.InputError, match=rf"bad\.json.*{message}"):
        herdsim.load_policy(tmp_path / "bad.json")


def test_files_of_format_version_1_still_open_whole(tmp_path):
    # The files in stored/ stand for what users have kept. Add to them, and never change them.
    def within(old, new):
        return all(within(old[key], new[key]) for key in old) if isinstance(old, dict) else old == new

    written = STORED / "scenario-1.toml"
    assert within(
        tomllib.loads(written.read_text(encoding="utf-8")), herdsim.load_scenario(written).to_dict()
    )

    policy = herdsim.load_policy(STORED / "policy-1.json")
    exact = herdsim.compare_exactly(policy.scenario, policies=[policy]).iloc[0]
    assert exact["loss"] < 0.01 * exact["optimum"]

    shutil.copytree(STORED / "sweep-1", tmp_path / "sweep")
    table = herdsim.sweep(policy.scenario, {"herd.stalls": [2]}, tmp_path / "sweep")
    kept = json.loads(next((STORED / "sweep-1" / "conditions").iterdir()).read_text())
    assert json.loads((tmp_path / "sweep" / "run.json").read_text())["reused"] == 1
    assert table["net_revenue"].tolist() == [row["net_revenue"] for row in kept["summary"]]


def test_a_policy_of_format_version_2_still_opens_whole():
    policy = herdsim.load_policy(STORED / "policy-2.json")
    exact = herdsim.compare_exactly(policy.scenario, policies=[policy]).iloc[0]
    assert policy.scenario.annual_cow.inheritance.enabled
    assert exact["loss"] < 0.01 * exact["optimum"]
