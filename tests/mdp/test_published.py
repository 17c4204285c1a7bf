"""Other people's models and answers: MDP2's files, Gong's cow and the Copenhagen example."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from mdp_examples import METHODS
from numpy.testing import assert_allclose
from scipy.integrate import quad

from herdsim.mdp import ModelBuilder, read_model, solve, write_model

# MDP2 solves rows that sum to 1 + 3e-8 as they stand. At a factor of 0.976 that moves values by 1.3e-6.
SINGLE_PRECISION = ("cow3", "cow12", "cow36")
SPRINGER = (0, 0, 9, 0)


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


class GongCow:
    """The monthly cow of Gong, da Silva and Cabrera (github.com/YijingGong/RL-for-Culling, at 2b21d5e)."""

    def __init__(self, inputs):
        self.inputs, self.mastitis = inputs, inputs["mastitis"]

    def model(self):
        builder = ModelBuilder()
        cows = product(range(1, 13), range(1, 21), range(10), range(2))
        for state in [SPRINGER, *(s for s in cows if s[2] == 0 or 3 <= s[1] - s[2] <= 10)]:
            self.add(builder, state)
        return builder.build(main=[SPRINGER], traits=("parity", "mac", "mip", "cm"))

    def add(self, builder, state):
        parity, month, pregnant, sick = state
        weight = (
            self.inputs["mature_weight_kg"]
            * self.inputs["weight_fraction_by_parity_0_1_2_3plus"][min(parity, 3)]
        )
        milk = self.milk(*state)
        lag = 1 - np.exp(-0.192 * ((30 * month - 14.5) / 7 + 3.67))
        intake = (0.372 * milk / 30 + 0.0968 * weight**0.75) * lag
        feed = 30 * (intake if parity else self.inputs["springer_dmi_kg_per_day"])
        carcass = weight * self.mastitis["cull_value_factor"] ** sick
        death = self.inputs["death_percent_per_month_by_parity_0_to_12"][parity] / 100
        death *= self.mastitis["death_factor"] ** sick
        if (parity, pregnant) == (12, 9):
            alive, onward = {"calves": 1, "heifers": 1}, []
        elif month == 20:
            alive, onward = {"milk": milk, "carcass": carcass * (parity < 12), "heifers": 1}, []
        else:
            bred = pregnant == 0 and 3 <= month <= 10
            alive = {"milk": milk, "calves": int(pregnant == 9), "services": int(bred), "treatments": sick}
            onward = list(self.onward(*state, bred))
        amounts = {name: (1 - death) * amount for name, amount in alive.items()}
        amounts["heifers"] = amounts.get("heifers", 0) + death
        successors = [(SPRINGER, death), *((s, (1 - death) * p) for s, p in onward or [(SPRINGER, 1)])]
        builder.add(state, "keep", successors, feed=feed, **amounts)
        builder.add(state, "replace", {SPRINGER: 1}, feed=feed, carcass=carcass, heifers=1)

    def milk(self, parity, month, pregnant, sick):
        if pregnant >= 8:
            return 0.0
        a, b, c = self.inputs["wood_by_parity_1_2_3plus"][min(parity, 3) - 1].values()
        total = quad(lambda day: a * day**b * np.exp(-c * day), 30 * month - 29, 30 * month + 1)[0]
        return (
            total
            * self.inputs["yield_factor_by_parity_0_to_12"][parity]
            * self.mastitis["milk_factor"] ** sick
        )

    def onward(self, parity, month, pregnant, sick, bred):
        rate = self.inputs["conception_by_parity_0_to_12"][parity]
        rate = max(0, rate - self.inputs["conception_drop_per_month"] * (month - 3))
        conceives = bred * rate * self.mastitis["conception_factor"] ** sick
        places = {(parity, month + 1, 1): conceives, (parity, month + 1, 0): 1 - conceives}
        if pregnant:
            places = {(parity + 1, 1, 0) if pregnant == 9 else (parity, month + 1, pregnant + 1): 1}
        risk = self.mastitis["risk_per_month_by_parity_0_to_12"][parity]
        ill = 1 - self.mastitis["recovery_per_month"] if sick else risk
        for place, chance in places.items():
            yield from (((*place, 1), chance * ill), ((*place, 0), chance * (1 - ill)))

    def prices(self, scenario):
        prices = self.inputs["prices"][scenario]
        return {
            "milk": prices["milk_usd_per_cwt"] * 2.2 / 100,
            "feed": -prices["feed_usd_per_kg_dm"],
            "heifers": -prices["heifer_usd"],
            "calves": prices["calf_usd"],
            "carcass": prices["cull_usd_per_kg_live"],
            "services": -self.inputs["insemination_usd"],
            "treatments": -self.mastitis["treatment_usd_per_month"],
        }


@pytest.fixture(scope="module")
def gong(reference_data):
    folder = reference_data / "reference" / "gong"
    cow = GongCow(json.loads((folder / "inputs.json").read_text()))
    return folder, cow, cow.model()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scenario", ["2025", "OG", "UB"])
def test_gongs_cow_matches_every_published_value_and_action(gong, scenario, method):
    folder, cow, model = gong
    solution = solve(
        model, criterion="discounted", discount_factor=0.95, reward=cow.prices(scenario), method=method
    )
    both = solution.table().merge(pd.read_csv(folder / f"values_{scenario}.csv"), on=list(model.traits))
    assert len(both) == model.n_states == 2209
    assert list(both.action_x) == list(both.action_y)
    assert_allclose(both[["value", "rpo"]], both[["V", "cow_value"]], rtol=0, atol=0.00501)
    assert_allclose(solution.pair_value.reshape(-1, 2), both[["Q_keep", "Q_replace"]], rtol=0, atol=0.00501)


def test_gongs_steady_states(gong):
    folder, cow, model = gong
    for scenario, published in json.loads((folder / "summary.json").read_text()).items():
        solution = solve(model, criterion="discounted", discount_factor=0.95, reward=cow.prices(scenario))
        ours = [12 * solution.ratio(cow.prices(scenario)), solution.time_share @ model.traits["parity"]]
        assert_allclose(
            ours, [published["annual_return_per_stall"], published["mean_parity_incl_springer"]], rtol=1e-6
        )
