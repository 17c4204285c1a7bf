import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import herdsim
from herdsim.farm._example_farm import write
from herdsim.records._example import example_path

CURVES = {1: (14.0, 0.18, 0.0020), 2: (19.0, 0.20, 0.0035), 3: (20.0, 0.22, 0.0045)}
SPREADS = {"permanent_cv": 0.14, "passing_cv": 0.12, "daily_autocorrelation": 0.98, "noise_cv": 0.07}
LEVELS = {"north": 0.8, "south": 1.2}


def covariance(parity, day, permanent_cv, passing_cv, daily_autocorrelation, noise_cv):
    """Of one cow's records, written out in full."""
    passing = (parity[:, None] == parity) * daily_autocorrelation ** abs(day[:, None] - day)
    return permanent_cv**2 + passing_cv**2 * passing + noise_cv**2 * np.eye(len(day))


def simulated(cows, seed=0):
    """Two herds, tested at uneven intervals of 7 to 60 days. Nobody is pregnant before day 330."""
    random, rows = np.random.default_rng(seed), []
    for cow in range(cows):
        herd = list(LEVELS)[cow % 2]
        day = random.integers(7, 61, (3, 7)).cumsum(axis=1).clip(max=400 - np.arange(7)[::-1]).ravel()
        parity = np.repeat([1, 2, 3], 7)
        a, b, c = np.array([CURVES[each] for each in parity]).T
        deviation = np.linalg.cholesky(covariance(parity, day, **SPREADS)) @ random.standard_normal(len(day))
        milk = LEVELS[herd] * a * day**b * np.exp(-c * day) * (1 + deviation)
        rows += zip([herd] * len(day), [cow] * len(day), parity, day, milk.round(2), strict=True)
    return pd.DataFrame(rows, columns=["herd", "id", "parity", "days_in_milk", "milk_kg"])


@pytest.fixture
def fit(tmp_path):
    def run(records):
        records.to_csv(tmp_path / "records.csv", index=False)
        scenario = herdsim.load_scenario(settings={"cow.milk.pregnancy_drop": 0.0})
        return herdsim.fit_records(tmp_path / "records.csv", scenario)

    return run


def test_known_parameters_are_recovered(fit):
    found = fit(simulated(800).sample(frac=1, random_state=1))
    table = found.parameters[found.parameters["parameter"] != "parity_factor"]
    truth = np.array([*np.ravel(list(CURVES.values())), *SPREADS.values()])
    errors = (table["ci_high"] - table["ci_low"]) / 3.92
    assert table["determined"].all()
    assert (abs(table["value"] - truth) < 3 * errors).all()
    np.testing.assert_allclose(table["value"], truth, rtol=0.08)
    assert found.herd_levels.to_dict() == pytest.approx(LEVELS, abs=0.02)
    assert found.scenario.cow.milk.wood_b == pytest.approx([0.18, 0.20, 0.22], abs=0.015)
    ahead = found.forecast()
    assert ahead["milk"].between(ahead["forecast_low"], ahead["forecast_high"]).mean() == pytest.approx(
        0.95, abs=0.01
    )


def test_the_variances_maximise_the_full_likelihood(fit):
    found = fit(simulated(100))
    cows = [rows for _, rows in found.forecast().groupby("id")]

    def likelihood(spreads):
        total = 0.0
        for rows in cows:
            parity, day, mean, milk = rows[["parity", "days_in_milk", "expected", "milk"]].to_numpy().T
            total += multivariate_normal.logpdf(
                milk, mean, np.outer(mean, mean) * covariance(parity, day, **spreads)
            )
        return total

    best = {name: getattr(found.scenario.cow.milk, name) for name in SPREADS}
    assert likelihood(best) == pytest.approx(found._log_likelihood, abs=0.05)
    for name, value in best.items():
        step = 0.002 if name == "daily_autocorrelation" else 0.03 * value
        assert all(likelihood(best | {name: value + change}) < likelihood(best) for change in (step, -step))


def test_it_says_what_one_record_of_each_young_cow_leaves_open(fit):
    records = simulated(200).query("parity == 1").groupby("id").sample(1, random_state=1)
    found = fit(records)
    unknown = found.parameters[~found.parameters["determined"]]
    assert {"daily_autocorrelation", "noise_cv", "wood_c"} <= set(unknown["parameter"])
    assert found.scenario.cow.milk.daily_autocorrelation == 0.987
    assert "No cow has two records" in str(found) and "wood_c (parity 2, 3)" in str(found)


@pytest.mark.parametrize("milk", ["30 + 0 * day", "20 + day / 20", "1 + 60 * (day % 2)"])
def test_odd_records_still_give_a_valid_scenario(fit, milk):
    records = simulated(30)
    found = fit(records.assign(milk_kg=pd.eval(milk, local_dict={"day": records["days_in_milk"]})))
    ahead = found.forecast()
    assert ahead["expected"].mean() == pytest.approx(ahead["milk"].mean(), rel=0.1)


def test_the_command_writes_a_scenario_that_loads(command):
    assert command("fit", "example-records", "--out", "fit").status == 0
    scenario, run = herdsim.load_scenario("fit/scenario.toml"), json.loads(Path("fit/run.json").read_text())
    assert scenario.to_dict() == run["scenario"] and Path("fit/fit.png").stat().st_size > 10_000
    # The example was simulated with the default scenario's values.
    found = pd.read_csv("fit/parameters.csv").set_index("parameter").loc[list(SPREADS)]
    truth = [getattr(herdsim.load_scenario().cow.milk, name) for name in SPREADS]
    np.testing.assert_allclose(found["value"], truth, rtol=0.15)


def test_the_example_can_be_made_again(tmp_path, command):
    """Its numbers follow the simulator's random streams, so only its layout and size are held to."""
    (fresh := tmp_path / "fresh").mkdir()
    write(fresh)
    for name in ("example-cows", "example-records"):
        assert command("init", name).status == 0
        shipped, again = (Path(folder, f"{name}.csv").read_text().splitlines() for folder in (".", fresh))
        assert shipped == example_path(name).read_text().splitlines() and "Simulated by herdsim" in shipped[0]
        assert again[:2] == shipped[:2] and len(again) == pytest.approx(len(shipped), rel=0.25)


def test_the_filter_forecasts_french_test_days(reference_data):
    script = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "real_records.py"))
    found = script["scores"](
        script["forecasts"](reference_data / "farms/milk_recording_france/rec.csv")
    ).iloc[0]
    assert found["filter"] <= 3.65 < found["last deviation"] < found["herd curve"]
    assert 0.93 <= found["coverage"] <= 0.97
