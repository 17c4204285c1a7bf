"""Other people's models and answers: MDP2's files and the Copenhagen example."""

import json

import numpy as np
import pytest
from mdp_examples import METHODS
from numpy.testing import assert_allclose

from herdsim.mdp import read_model, solve, write_model

# MDP2 solves rows that sum to 1 + 3e-8 as they stand. At a factor of 0.976 that moves values by 1.3e-6.
SINGLE_PRECISION = ("cow3", "cow12", "cow36")


@pytest.fixture(scope="module")
def mdp2(reference_data):
    return reference_data / "reference" / "mdp2"


def model_files(folder):
    """Every model, in either format, with MDP2's answers to it."""
    answers = {p.stem: json.loads(p.read_text()) for p in folder.rglob("*.json")}
    by_source = {(folder / a["source"].removesuffix("*.bin")): name for name, a in answers.items()}
    binary = [p.with_name(p.name.removesuffix("stateIdx.bin")) for p in folder.rglob("*_stateIdx.bin")]
    for path in sorted([*binary, *folder.rglob("*.hmp")]):
        name = by_source.get(path, path.stem)
        if path.name == "machine1.hmp":  # the shipped one has its rewards in place of the durations
            name = "machine1_hmp" if path.parent.name == "shipped" else "machine1_converted"
        yield path, name, answers[name]


def options_of(run, answers):
    options = {
        "criterion": run["criterion"].replace("_", "-").removesuffix("-total"),
        "reward": run["weight"],
    }
    if "terminal_values" in run:
        last = answers["state"][-len(run["terminal_values"]) :]
        return options | {"salvage": dict(zip(last, run["terminal_values"], strict=True))}
    if run["criterion"] == "per_output":
        return options | {"output": run["duration"]}
    return options | {"discount_factor": run.get("discount_factor")}


def check_run(model, name, answers, run, method):
    solution = solve(model, method=method, **options_of(run, answers))
    table = solution.table().set_index("state").loc[answers["state"]]
    tolerance = 2e-6 if name in SINGLE_PRECISION else 1e-8
    size = max(np.abs(run["value"]).max(), np.abs(model.quantities[run["weight"]]).max())
    assert_allclose(table.value, run["value"], rtol=0, atol=tolerance * size)
    assert (solution.gain or 0) == pytest.approx(run.get("gain", 0), rel=tolerance)
    margin = np.array(run["rpo_chosen"], float)
    assert_allclose(table.margin, margin, rtol=0, atol=tolerance * size)
    clear = ~(margin < 1e-6 * size)
    assert list(table.action[clear]) == list(np.array(run["action_label"])[clear])
    for ratio, expected in run.get("policy_ratios", {}).items() if clear.all() else ():
        assert solution.ratio(*ratio.split(" / ")) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("method", METHODS)
def test_every_mdp2_model_gives_mdp2s_answers(mdp2, method):
    files = list(model_files(mdp2))
    assert len(files) >= 50
    for path, name, answers in files:
        model = read_model(path)
        if model.main_states or method in ("hierarchic", "value-iteration"):
            for run in answers["runs"]:
                check_run(model, name, answers, run, method)


@pytest.mark.parametrize("name", ["copy.hmp", "copy_"])
def test_every_mdp2_model_reads_back_the_same(mdp2, tmp_path, name):
    for path, _, _ in model_files(mdp2):
        model = read_model(path)
        if name.endswith(".hmp") and path.name.startswith("machine2"):
            continue  # it skips stages
        write_model(model, tmp_path / name)
        copy = read_model(tmp_path / name)
        assert (copy.labels, copy.action_names, copy.prices) == (
            model.labels,
            model.action_names,
            model.prices,
        )
        assert list(copy.traits["label"]) == list(model.traits["label"])
        assert (copy.transitions != model.transitions).nnz == 0
        for quantity, amounts in model.quantities.items():
            assert list(copy.quantities[quantity]) == list(amounts)


@pytest.mark.parametrize("prefix", ["shipped/cow_", "generated/2lev_", "generated/survey34_"])
def test_binary_files_are_written_as_mdp2_writes_them(mdp2, tmp_path, prefix):
    write_model(read_model(mdp2 / "models" / prefix), tmp_path / "copy_")
    for part in ("stateIdx", "actionIdx", "transProb", "actionWeight", "actionWeightLbl", "stateIdxLbl"):
        assert (tmp_path / f"copy_{part}.bin").read_bytes() == (
            mdp2 / f"models/{prefix}{part}.bin"
        ).read_bytes()


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("per_stage", {}),
        ("discounted", {"criterion": "discounted", "interest": 0.1}),
        ("per_kg", {"criterion": "per-output"}),
    ],
)
def test_copenhagen_technical_results(reference_data, mdp2, key, options):
    expected = json.loads((reference_data / "reference/copenhagen/results.json").read_text())["recomputed"][
        key
    ]
    solution = solve(read_model(mdp2 / "models/shipped/cow_"), **options)
    assert solution.ratio("Net reward") == pytest.approx(expected["reward_per_stage"])
    assert solution.ratio("Yield") == pytest.approx(expected["milk_per_stage"])
    assert solution.ratio("Net reward", "Yield") == pytest.approx(expected["reward_per_kg"])
