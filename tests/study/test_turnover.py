"""The bound against the replacement rate, held against a linear programme and the single animal's solver."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog
from small import quick

import herdsim
from herdsim.study import Study, _turnover


def curve(scenario):
    study = Study(scenario, 1)
    return study, _turnover.Turnover(study.plan, study.animal.results["replacement_rate"]).table


def test_on_the_open_market_each_point_is_the_most_that_a_stall_can_earn_at_that_rate():
    scenario = quick("open-market", {"cow.grid.yield_classes": 1, "cow.grid.parities": 4})
    model, (_, table) = scenario.model(), curve(scenario)
    own = sparse.csr_array((np.ones(model.n_pairs), (model.pair_state, np.arange(model.n_pairs))))
    counts = model.quantities
    assert len(table) == 5
    for rate, bound, _ in table.itertuples(index=False):
        at_rate = 12 * counts["heifers_used"] - rate * counts["cow_months"]
        rows = sparse.vstack([own - model.transitions.T, [at_rate], [counts[model.duration]]])
        best = linprog(
            -model.priced(model.prices), A_eq=rows, b_eq=np.eye(1, rows.shape[0], rows.shape[0] - 1)[0]
        )
        assert bound == pytest.approx(-12 * best.fun, abs=0.01)


@pytest.mark.parametrize("name", ["heifer-shortage", "milk-quota"])
def test_under_a_restraint_it_is_concave_and_peaks_at_the_bound(name):
    study, table = curve(quick(name))
    slopes = np.diff(table["bound"]) / np.diff(table["replacement_rate"])
    assert len(table) > 3 and (np.diff(slopes) < 0).all() and table["bound"].max() == study.bound


def test_seasons_that_change_next_to_nothing_leave_it_as_it_is():
    small = {"cow.grid.yield_classes": 1, "cow.grid.parities": 4}
    seasons = {"seasons.prices.milk": [1.0] * 11 + [1.00001]}
    (study, seasonal), (_, plain) = (curve(quick("open-market", small | each)) for each in (seasons, {}))
    assert study.system.seasons
    pd.testing.assert_frame_equal(seasonal, plain, rtol=1e-3)


def test_the_report_draws_it_unless_that_would_take_long(tmp_path, monkeypatch):
    comparison = herdsim.compare(quick("open-market"), policies=["single"], jobs=1)
    comparison.save(tmp_path)
    rate = pd.read_csv(tmp_path / "turnover.csv").query("entry_fee == 0")["replacement_rate"].item()
    assert rate == pytest.approx(comparison.summary["replacement_rate"][0], abs=0.02)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"replaces {rate:.1%} a year" in page and "against the replacement rate" in page
    monkeypatch.setattr(_turnover, "_QUICK", 0)
    comparison.save(tmp_path)
    assert not list(tmp_path.glob("turnover.*"))
    assert "plot_turnover()" in (tmp_path / "report.html").read_text(encoding="utf-8")
