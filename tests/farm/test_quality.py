"""`fit` and `rank` with fat, protein and cell count."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import herdsim

MONTH, DAYS = 365.25 / 12, (5, 20, 45, 100, 200, 300, 400)
GRID = {"cow.grid.genetic_classes": 3, "cow.grid.yield_classes": 2, "cow.grid.parities": 5}
SOLIDS, CELLS = {"cow.solids.enabled": True}, {"cow.cell_count.enabled": True}
TRUE = {
    "fat": 0.047,
    "fat_dilution": 0.3,
    "fat_permanent_cv": 0.1,
    "fat_passing_cv": 0.06,
    "fat_noise_cv": 0.05,
}
TRUE |= {"fat_autocorrelation": 0.99, "protein": 0.036, "protein_dilution": 0.1, "protein_permanent_cv": 0.06}
TRUE |= {"solids_correlation": 0.3, "cells_carry_over": 0.6, "cells_spread": 1.1, "cells_noise": 0.6}
TRUE |= {"cells_autocorrelation": 0.993, "cells_yield_loss": 0.015}


def scenario(settings):
    return herdsim.load_scenario("open-market", GRID | settings)


def simulated(cows, seed):
    """Three lactations of nine test days, with TRUE's values and flat curves. It shares no code with herdsim."""
    random, shape = np.random.default_rng(seed), (cows, 3, 9)
    day = random.integers(8, 38, (cows, 3, 1)) + 30 * np.arange(9)

    def passing(spread, daily, carried=0.0):
        kept = np.tile([carried, *[daily**30] * 8], 3)
        values = random.normal(size=(27, cows))
        for n in range(1, 27):
            values[n] = kept[n] * values[n - 1] + np.sqrt(1 - kept[n] ** 2) * values[n]
        return spread * values.T.reshape(shape)

    def noise(spread):
        return random.normal(0, spread, shape)

    doublings = passing(1.1, 0.993, 0.6) + noise(0.6)
    lead = random.normal(0, 0.1, (cows, 1, 1)) + passing(0.08, 0.987) + noise(0.05) - 0.015 * doublings
    lasting = random.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], cows).T[:, :, None, None]
    fat = np.exp(0.1 * lasting[0] + passing(0.06, 0.99) + noise(0.05))
    protein = np.exp(0.06 * lasting[1] + passing(0.05, 0.987) + noise(0.03))
    columns = {
        "id": np.arange(cows)[:, None, None] + 1,
        "parity": np.arange(3)[:, None] + 1,
        "dim": day,
        "milk": 20 * day**0.2 * np.exp(-0.003 * day) * (1 + lead),
        "fat": 4.7 * fat / np.exp((0.1**2 + 0.06**2 + 0.05**2) / 2 + 0.3 * lead),
        "protein": 3.6 * protein / np.exp((0.06**2 + 0.05**2 + 0.03**2) / 2 + 0.1 * lead),
        "scc": np.array([120, 150, 200])[:, None] * 2**doublings,
    }
    return pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def test_known_parameters_are_recovered(file):
    unchanged = scenario({"cow.milk.pregnancy_drop": 0.0})
    fit = herdsim.fit_records(file(simulated(400, 1).to_csv(index=False)), unchanged)
    found = fit.parameters.set_index("parameter")
    own, usual = found.loc[list(TRUE)], found.loc["cells_usual"]
    errors = (own["value"] - pd.Series(TRUE)) / ((own["ci_high"] - own["ci_low"]) / 3.92)
    assert own["determined"].all()
    assert errors.abs().max() < 3.3, errors
    assert_allclose(usual["value"][:3], [120, 150, 200], rtol=0.1)
    assert usual["determined"].tolist() == [True] * 3 + [False] * 2
    cow = fit.scenario.cow
    assert_allclose(cow.solids.fat_curve[1:-1], 1, atol=0.03)
    assert cow.solids.fat == pytest.approx(own["value"]["fat"], rel=1e-4)
    assert not (cow.solids.enabled or cow.cell_count.enabled)
    assert cow.milk.fat == unchanged.cow.milk.fat
    table = fit.forecast()
    for name in ("fat", "protein", "cell_count"):
        assert (table[name] > table[f"{name}_forecast"]).mean() == pytest.approx(0.5, abs=0.02)
    shed = (table["milk"] * table["cell_count"]).sum() / (table["milk"] * table["cell_count_forecast"]).sum()
    assert shed == pytest.approx(cow.cell_count.flare_factor, rel=0.01)


def test_a_fit_to_few_cows_or_to_constant_samples_says_what_it_could_not_do(file):
    few = herdsim.fit_records(file(simulated(6, 2).to_csv(index=False)))
    assert few.scenario.cow.solids == herdsim.load_scenario().cow.solids
    assert "Fewer than 10 cows have a fat record, so it was not fitted." in few.notes
    same = herdsim.fit_records(
        file(simulated(12, 2).assign(fat=4.0, protein=3.3, scc=100).to_csv(index=False))
    )
    assert same.scenario.cow.solids.fat == pytest.approx(0.04, rel=0.01)
    assert max(same.scenario.cow.solids.permanent_cv) < 0.01


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """Thirty cows on their fifth test of their second lactation: the list, and the history that includes it."""
    folder, tests = tmp_path_factory.mktemp("farm"), simulated(30, 4)
    tests = tests[tests.groupby("id").cumcount() < 14]
    tests.to_csv(folder / "tests.csv", index=False)
    tests.groupby("id").last().assign(status="open").to_csv(folder / "cows.csv")
    return folder / "cows.csv", folder / "tests.csv"


def ranked(farm, settings):
    return herdsim.rank(farm[0], scenario(settings), records=farm[1])


@pytest.fixture(scope="module")
def plain(farm):
    return ranked(farm, {})


def by_cow(ranking):
    return ranking.table.astype({"id": int}).set_index("id").sort_index()


def test_with_the_options_off_the_columns_change_nothing_and_a_note_says_how_to_use_them(farm, plain):
    unread = dict.fromkeys(("fat", "protein", "cell_count"), "")
    without = herdsim.rank(farm[0], scenario({}), records=farm[1], columns=unread)
    pd.testing.assert_frame_equal(plain.table, without.table)
    added = " ".join(set(plain.notes) - set(without.notes))
    assert "--set cow.solids.enabled=true" in added
    assert "--set cow.cell_count.enabled=true" in added


def test_cells_that_cost_nothing_leave_every_rpo_as_it_was(farm, plain):
    idle = {"cow.cell_count.penalty": 0.0, "cow.cell_count.yield_loss": 0.0, "cow.cell_count.sale_ratio": 1.0}
    figures = ["rpo", "pregnancy_value", "break_even_kg", "relative_yield"]
    assert_allclose(by_cow(ranked(farm, CELLS | idle))[figures], by_cow(plain)[figures], atol=0.11)


def test_her_forecasts_are_those_of_direct_conditioning_and_her_last_test_counts_once(farm):
    ranking = ranked(
        farm, SOLIDS | CELLS | {"cow.solids.dilution": [0.0, 0.0], "cow.solids.protein_price": 0.0}
    )
    cells, solids, table = ranking.scenario.cow.cell_count, ranking.scenario.cow.solids, by_cow(ranking)
    for cow, own in pd.read_csv(farm[1]).groupby("id"):
        day, second = own["dim"].to_numpy(), own["parity"].to_numpy() == 2
        curves = [np.interp(day, DAYS, np.log2(each)) for each in (cells.later_curve, cells.first_curve)]
        record = np.log2(own["scc"] / np.where(second, cells.usual[1], cells.usual[0])) - np.where(
            second, *curves
        )
        gaps = np.diff(day, prepend=day[0], append=day[-1] + MONTH / 2) * np.log(cells.daily_autocorrelation)
        gaps[9] = np.log(cells.carry_over)
        true = cells.spread**2 * np.exp(-abs(np.subtract.outer(gaps.cumsum(), gaps.cumsum())))
        doublings = true[-1, :-1] @ np.linalg.solve(true[:-1, :-1] + cells.noise**2 * np.eye(14), record)
        assert table["relative_cell_count"][cow] == pytest.approx(2**doublings, abs=1e-3)

        lasting, passing, noise = (
            each[0] ** 2 for each in (solids.permanent_cv, solids.passing_cv, solids.noise_cv)
        )
        record = np.log(own["fat"] / 100 / solids.fat) - np.interp(day, DAYS, np.log(solids.fat_curve))
        alike = np.equal.outer(second, second) * solids.daily_autocorrelation[0] ** abs(day[:, None] - day)
        seen = lasting + passing * alike + noise * np.eye(14)
        hers = solids.fat * np.exp(lasting * np.linalg.solve(seen, record + seen[0, 0] / 2).sum())
        prices = 0.414 + 5.4 * (np.array([hers, solids.fat]) - 0.04)
        assert table["relative_price"][cow] == pytest.approx(prices[0] / prices[1], abs=1e-3)
    assert solids.fat == pytest.approx(0.047, rel=0.05)  # the herd's own, not the scenario's


def test_among_twins_the_samples_set_the_rpo_and_the_reason_says_so(file, tmp_path):
    samples = [(4.0, 3.2, 100)] * 20 + [(5.2, 3.9, 100), (3.0, 2.7, 100), (4.0, 3.2, 3000), (4.0, 3.2, "")]
    rows = [
        f"{cow},2,90,open,40,{fat},{protein},{cells}" for cow, (fat, protein, cells) in enumerate(samples, 1)
    ]
    cows = file("\n".join(["id,parity,dim,status,milk,fat,protein,scc", *rows]))
    ranking = herdsim.rank(cows, scenario(SOLIDS | CELLS), doubtful="keep")
    usual, rich, thin, infected, untested = by_cow(ranking).loc[20:].itertuples()
    assert rich.rpo > usual.rpo + 100 > thin.rpo + 200
    assert infected.rpo < usual.rpo - 100
    placed, model = ranking._herd.placed.open, ranking._herd.animal.model
    milk = (placed.weight * model.quantities["milk"][model.first_pair[placed.state]]).sum(axis=1)
    assert milk[22] == pytest.approx(milk[19], rel=0.01)  # her loss is in her record, and counts once
    assert "more a kg" in rich.reason
    assert "less a kg" in thin.reason
    assert "times the usual" in infected.reason
    assert "no cell count" in untested.flags
    ranking.save(tmp_path / "out")
    page = (tmp_path / "out" / "ranking.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("beyond her cell counts", "a kg of fat fetches 5.4", "A doubling"))


def test_an_option_without_its_columns_warns():
    ranking = herdsim.rank("example-cows", scenario(SOLIDS | CELLS))
    assert sum(note.startswith("Warning: cow.") for note in ranking.notes) == 3
    assert (ranking.table["relative_cell_count"] == 1).all()
