"""`herdsim solve`, as a user runs it."""

import json
from pathlib import Path

import pandas as pd
import pytest
from mdp_examples import METHODS

import herdsim
from herdsim.scenario._scenario import load_scenario

SMALL = ["cow.grid.genetic_classes=1", "cow.grid.yield_classes=3", "cow.grid.parities=3"]


def results(command, *arguments):
    done = command("solve", *arguments, "--out", "out")
    assert done.status == 0, done.err
    return json.loads(Path("out/run.json").read_text()), pd.read_csv("out/policy.csv"), done


@pytest.mark.parametrize("method", METHODS)
def test_the_survey_example(command, method):
    run, policy, done = results(command, "survey-example", "--method", method)
    assert (run["gain"], run["method"]) == (pytest.approx(7.744661922), method)
    assert list(policy.columns[:4]) == ["state", "action", "value", "rpo"]
    assert "7.74466192" in done.out


@pytest.mark.parametrize(
    ("options", "criterion"),
    [
        (["--interest", 0.1], "discounted"),
        (["--output", "item 1"], "per-output"),
        (["--horizon", 3], "finite"),
    ],
)
def test_options_imply_their_criterion(command, options, criterion):
    assert results(command, "survey-example", *options)[0]["criterion"] == criterion


def test_an_option_that_the_criterion_does_not_use_is_pointed_out(command):
    run, _, done = results(command, "survey-example", "--criterion", "per-output", "--interest", 0.1)
    assert run["gain"] == pytest.approx(1.274914089)
    assert "does not use --interest" in done.err


@pytest.mark.parametrize("name", ["saved/m.hmp", "saved/m_"])
def test_a_saved_model_solves_the_same_and_its_states_are_addresses(command, name):
    first = results(command, "survey-example", "--save-model", name)[0]
    second, policy, _ = results(command, name, "--reward", "Net reward")
    assert second["gain"] == pytest.approx(first["gain"]) == herdsim.solve(herdsim.read_model(name)).gain
    assert policy.state.str.fullmatch(r"\d+(,\d+)+").all()


def test_a_finite_file_with_salvage_values(command, reference_data):
    prefix = reference_data / "reference/mdp2/models/shipped/machine1_"
    _, policy, _ = results(
        command, prefix, "--salvage", "4,0=30", "--salvage", "4,1=10", "--salvage", "4,2=5"
    )
    assert policy.value[0] == pytest.approx(102.2)


def test_a_scenario_brings_its_prices_and_interest(command):
    settings = [word for setting in SMALL for word in ("--set", setting)]
    run, policy, _ = results(command, "open-market", "--criterion", "discounted", *settings)
    scenario = load_scenario("open-market", SMALL)
    expected = herdsim.solve(
        scenario.model(),
        criterion="discounted",
        interest=scenario.decisions.interest,
        method="policy-iteration",
    )
    assert list(policy.value) == pytest.approx(expected.value)
    assert run["scenario"]["cow"]["grid"]["parities"] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["survey-exmple"], "did you mean 'survey-example'?"),
        (["cow.hmp"], "cow.hmp: there is no such .hmp file"),
        (["cut.hmp"], "cut.hmp: line 1: not valid XML: the file is cut short"),
        (["survey-example", "--criterion", "average"], "unknown criterion 'average'"),
        (["survey-example", "--discount-factor", 1], "use the criterion 'per-time'"),
        (["survey-example", "--interest", "nan"], "must be a finite number"),
        (["survey-example", "--reward", "item"], "did you mean"),
        (["survey-example", "--set", "herd.stalls=5"], "--set changes a scenario"),
        (["survey-example", "--horizon", 2, "--salvage", "30"], "STATE=VALUE"),
    ],
)
def test_bad_input_gives_one_message_and_no_files(command, arguments, message):
    Path("cut.hmp").write_text("<mlhmp><proc>")
    done = command("solve", *arguments, "--out", "out")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err
    assert not Path("out").exists()
