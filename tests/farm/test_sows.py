"""Litter records: the fit against known parameters, and the ranking against the solved model."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

import herdsim
from herdsim.animals import Sow, filter_records
from herdsim.animals._kalman import Effects
from herdsim.animals.sow._stages import SowStages
from herdsim.farm.sows._example import sow_records, write
from herdsim.farm.sows._likelihood import FARM_PRIOR, Likelihood
from herdsim.farm.sows._outlook import GiltPrices
from herdsim.records import example_path
from herdsim.study import Study

SHORT = herdsim.load_scenario("gilt-shortage")
OPEN = SHORT.changed({"herd.buying": "free"})
TRUE = {
    "level": 17.0,
    "decline": 0.45,
    "young_deficit": 3.5,
    "maturing": 0.2,
    "permanent_sd": 2.2,
    "noise_sd": 2.6,
}


def fit(path, scenario=SHORT):
    return herdsim.fit_records(path, scenario)


def rank(path, scenario=OPEN, **options):
    return herdsim.rank(path, scenario, **options)


def written(folder, table, name="sows.csv"):
    table.to_csv(folder / name, index=False)
    return folder / name


def farm(places=60, years=3, seed=1, litter=TRUE, **options):
    keys = Sow.model_validate({"litter": litter, "farmer_rule": {"sell_after_parity": 9}})
    return sow_records(keys, places, years, seed, **options)


def standard_errors_off(parameters, truth):
    rows = parameters[parameters["parity"].isna()].set_index("parameter").loc[list(truth)]
    return (rows["value"] - pd.Series(truth)).abs() / (rows["ci_high"] - rows["ci_low"]) * 3.92


@pytest.fixture(scope="module")
def herd():
    return farm()


def test_the_likelihood_is_that_of_the_filter_with_the_level_integrated_out():
    random = np.random.default_rng(1)
    rows = pd.DataFrame(
        [(sow, parity) for sow in range(12) for parity in range(1, 6)], columns=["sow", "parity"]
    )
    rows = rows[random.random(60) < 0.7].assign(farm=0)
    rows = rows.assign(born=random.normal(14, 3, len(rows)), years=-random.random(len(rows)))
    curve, effects = np.arange(12.0, 17), Effects(permanent=2, noise=7, passing=3, autocorrelation=0.6)
    lead, steps = (
        rows["born"] - curve[rows["parity"] - 1] - 0.3 * rows["years"],
        rows["parity"].diff().clip(lower=0),
    )
    levels = np.linspace(-8, 8, 161)
    logs = [
        filter_records(
            effects, lead - level, first=rows["sow"].diff() != 0, elapsed=steps
        ).log_likelihood.sum()
        for level in levels
    ]
    prior = np.exp(-0.5 * (levels / FARM_PRIOR) ** 2) / np.sqrt(2 * np.pi) / FARM_PRIOR
    found = Likelihood(rows).at(curve, 0.3, (2, 7, 3, 0.6))
    assert found.log_likelihood == pytest.approx(np.log(np.trapezoid(np.exp(logs) * prior, levels)))


def test_the_fit_recovers_the_truth_where_culling_biases_the_means(tmp_path):
    records = farm(1200, 5, cull_below=0.0, trend=0.2, whole_lives=True)
    found = fit(written(tmp_path, records))
    assert (standard_errors_off(found.parameters, TRUE | {"trend": 0.2}) < 3.3).all()
    true_mean = Sow.model_validate({"litter": TRUE}).litter.mean(5)
    assert records.query("parity == 5")["born_alive"].mean() > true_mean + 1
    assert found.scenario.sow.litter.mean(5) == pytest.approx(true_mean, abs=0.3)
    forecast = found.forecast()
    assert forecast["born_alive"].between(
        forecast["forecast_low"], forecast["forecast_high"]
    ).mean() == pytest.approx(0.95, abs=0.01)


def test_a_fading_lead_and_the_levels_of_farms_are_found(tmp_path):
    truth = TRUE | {"permanent_sd": 1.2, "passing_sd": 2.2, "autocorrelation": 0.6, "noise_sd": 2.0}
    farms = [
        farm(400, 5, seed, truth | {"level": level}, whole_lives=True).assign(farm=name)
        for seed, (name, level) in enumerate({"low": 16.0, "high": 18.0}.items())
    ]
    found = fit(written(tmp_path, pd.concat(farms)))
    assert (standard_errors_off(found.parameters, truth) < 3.3).all()
    assert found.herd_levels["high"] - found.herd_levels["low"] == pytest.approx(2, abs=0.4)


def test_the_fit_says_what_the_records_cannot_tell(tmp_path, herd):
    firsts = fit(written(tmp_path, herd.query("parity == 1")))
    known = firsts.parameters.query("determined")
    assert list(zip(known["parameter"], known["parity"], strict=True)) == [("born_alive", 1)]
    assert "No sow has two litters" in str(firsts)
    assert "lack those that left" in str(fit(written(tmp_path, herd[herd["exit_date"].isna()])))
    assert "lack those that left" not in str(fit(written(tmp_path, herd)))


def test_on_an_open_market_the_rpo_is_that_of_the_solved_model(tmp_path, herd):
    ranking = rank(written(tmp_path, herd))
    solved = (
        herdsim.solve(ranking.scenario.model()).ranking().query("status == 'weaned' and action == action")
    )
    solved = solved.drop_duplicates(["parity", "merit_class"]).sort_values("merit_class")
    points = SowStages(ranking.scenario.sow).grid.permanent
    sows = ranking.table.query("status in ('weaned', 'suckling') and abs(merit) < @points.max()")
    expected = [
        np.interp(sow.merit, points, solved.query("parity == @sow.parity")["rpo"])
        for sow in sows.itertuples()
    ]
    assert len(sows) > 8 and set(sows["action"]) == {"serve", "replace"}
    assert sows["market_rpo"].to_numpy() == pytest.approx(expected, abs=0.6)  # merit is printed to 0.01
    assert sows["rpo"].to_numpy() == pytest.approx(sows["market_rpo"].to_numpy(), abs=0.011)
    assert ((sows["action"] == "replace") == (sows["rpo"] < 0)).all()


def test_the_prices_of_gilts_are_those_of_the_linear_programme():
    small = {
        "sow.grid.merit_classes": 3,
        "sow.grid.parities": 6,
        "sow.breeding.services": 2,
        "herd.max_wait": 0,
    }
    plan = Study(SHORT.changed(small | {"herd.buying_limit": 0.62})).plan
    outlook, model, system = (
        GiltPrices(plan.priced, plan.margin / 10, years=12 / 17),
        plan.system.stall.model,
        plan.system,
    )
    periods = outlook.periods
    start = plan.opening.frequency * np.exp(0.1 * model.traits["parity"])  # an old herd
    start /= start.sum()
    found = outlook.for_herd(1000 * start[None], 1000, 0)
    timed, entries = system.stall.timed * 1.0, model.quantities[system.stall.entries]
    leaving = sparse.csr_array((np.ones(model.n_pairs), (model.pair_state, np.arange(model.n_pairs))))
    now, later = (model.transitions.T @ sparse.diags(part) for part in (1 - timed, timed))
    money = np.tile(system.money - system.purchase_price * entries, (periods, 1))
    money[-1] += plan.priced.solution.value @ later
    best = linprog(
        -money.ravel(),
        A_ub=sparse.kron(sparse.eye(periods), entries[None]),
        b_ub=np.full(periods, system.offers),
        A_eq=sparse.kron(sparse.eye(periods), leaving - now) - sparse.kron(sparse.eye(periods, k=-1), later),
        b_eq=np.pad(start, (0, (periods - 1) * len(start))),
    )
    exact = system.purchase_price - best.ineqlin.marginals
    assert np.ptp(exact) > 30
    assert found.prices == pytest.approx(exact, rel=0.02)  # near ties are softened


def test_fewer_gilts_keep_more_sows_and_no_seed_matters(tmp_path, herd):
    path = written(tmp_path, herd)
    plenty, short = rank(path).table, rank(path, SHORT).table
    pd.testing.assert_frame_equal(short, rank(path, SHORT.changed({"simulation.seed": 7})).table)
    gone = [set(table.query("action == 'replace'")["id"]) for table in (short, plenty)]
    assert gone[0] < gone[1]
    listed = written(tmp_path, pd.DataFrame({"id": [f"G{n}" for n in range(12)]}), "gilts.csv")
    assert gone[0] < set(rank(path, SHORT, heifers=listed).table.query("action == 'replace'")["id"])
    roomy = rank(path, SHORT, stalls=120).table.query("action == 'replace'")
    assert roomy["reason"].str.contains("stays empty").all()


def test_the_example_is_what_its_script_makes(tmp_path):
    write(tmp_path)
    text = example_path("example-sows").read_text(encoding="utf-8")
    assert (tmp_path / "example-sows.csv").read_text(encoding="utf-8") == text
    assert text.startswith("Simulated")


def test_results_are_of_the_public_types_and_saved_as_text(tmp_path, herd):
    last = herd["sow"].iloc[-1]
    path = written(tmp_path, herd.replace({"sow": {last: "=<b>1"}}).rename(columns={"born_alive": "Vivos"}))
    fitted = herdsim.fit_records(path, OPEN, columns={"born_alive": "Vivos"})
    ranking = rank(path, fitted.scenario, columns={"born_alive": "Vivos"})
    assert isinstance(fitted, herdsim.RecordFit) and isinstance(ranking, herdsim.Ranking)
    fitted.save(tmp_path / "fit")
    ranking.save(tmp_path / "rank")
    assert herdsim.load_scenario(tmp_path / "fit" / "scenario.toml") == fitted.scenario
    assert "'=<b>1" in set(pd.read_csv(tmp_path / "rank" / "ranking.csv")["id"])
    assert "=&lt;b&gt;1" in (tmp_path / "rank" / "ranking.html").read_text(encoding="utf-8")
    assert len(ranking.left_out) == herd["exit_date"].count()


def test_each_farm_is_ranked_as_if_alone(tmp_path, herd):
    scenario = OPEN.changed({"sow.litter.permanent_sd": 2.0})
    better = herd.assign(born_alive=herd["born_alive"] + 3)
    both = rank(
        written(tmp_path, pd.concat([herd.assign(farm="A"), better.assign(farm="B")])), scenario
    ).table
    alone = rank(written(tmp_path, better), scenario).table.set_index("id")["rpo"]
    assert both.query("herd == 'B'").set_index("id")["rpo"][alone.index].to_numpy() == pytest.approx(
        alone, abs=2
    )  # the farms share a trend
    with pytest.raises(herdsim.InputError, match="places must be from"):
        rank(tmp_path / "sows.csv", stalls=10)
