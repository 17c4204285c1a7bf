"""A real herd's coming months, and their bands."""

import numpy as np
import pandas as pd
import pytest

import herdsim
from herdsim.farm import _forecast
from herdsim.farm._fortunes import draw_factors
from herdsim.scenario import UncertaintyKeys

SURE = {f"uncertainty.{key}": 0.0 for key in UncertaintyKeys.model_fields}
PLAIN = {"cow.grid.genetic_classes": 1, "cow.grid.yield_classes": 1, "cow.farmer_rule.sell_open_below": 0.0}
PLAIN |= {"cow.grid.parities": 6, "cow.semen.beef_share": 0.0, "cow.semen.sexed_share": 0.5}
CALF = {"id": ["calf"], "parity": [0], "age_days": [1]}


def cows(days_in_milk, **more):
    listed = pd.DataFrame({"parity": 2, "days_in_milk": days_in_milk, "days_pregnant": 0} | more)
    return pd.concat([listed.assign(id=listed.index), pd.DataFrame(CALF)]).to_csv(index=False)


@pytest.fixture
def ranked(file):
    def run(listed, name="heifer-shortage", **settings):
        return herdsim.rank(file(listed), herdsim.load_scenario(name, PLAIN | settings))

    return run


def span(table, first, last):
    return table.query("first_month == @first and last_month == @last").set_index("measure")


def projected(ranking, months=12, **more):
    return ranking.project(policies=["farmer-rule"], months=months, **{"jobs": 1} | more)


def test_cows_calve_in_the_month_that_they_are_due(ranked):
    no_losses = {f"cow.removal.pregnant_{way}": [[0.0] * 3] for way in ("death", "forced_sale")}
    carried = np.arange(100, 280, 2)
    ranking = ranked(
        cows(carried + 90, days_pregnant=carried), **SURE, **no_losses, **{"cow.breeding.loss": [0.0] * 3}
    )
    months = projected(ranking, 7).query("measure == 'calvings'")["mean"].to_numpy()
    due = np.bincount(((280 - carried) // 30.4375).astype(int), minlength=7)
    assert abs(months.cumsum() - due.cumsum()).max() < 4  # a week's calvings
    assert months.sum() == pytest.approx(len(carried))


@pytest.mark.parametrize(
    ("factor", "value", "keys"),
    [
        ("removal", 2.0, lambda cow: scaled_risks(cow, 2.0)),
        ("conception", 0.5, lambda cow: {"cow.breeding.conception": [0.238, 0.183]}),
        ("milk", 1.1, lambda cow: {"cow.milk.herd_level": 1.1}),
    ],
)
def test_a_herd_s_factor_does_what_a_model_with_that_parameter_does(ranked, monkeypatch, factor, value, keys):
    """The chances of conception solve 1 - 0.6 c' = (1 - 0.6 c)^f, about."""
    listed = cows(np.arange(5, 200, 2))
    ranking = ranked(listed, **SURE)
    usual = span(projected(ranking), 1, 12)["mean"]
    rebuilt = span(projected(ranked(listed, **SURE, **keys(ranking.scenario.cow))), 1, 12)["mean"]

    def fixed(*arguments):
        factors = draw_factors(*arguments)
        return factors._replace(**{factor: factors.milk * value})

    monkeypatch.setattr(_forecast, "draw_factors", fixed)
    tilted = span(projected(ranking), 1, 12)["mean"]
    for measure in {"removal": ["deaths", "exits"], "conception": ["calvings"], "milk": ["milk", "cash"]}[
        factor
    ]:
        assert (tilted - usual)[measure] == pytest.approx((rebuilt - usual)[measure], rel=0.12)


def scaled_risks(cow, factor):
    names = [f"{status}_{way}" for status in ("open", "pregnant") for way in ("death", "forced_sale")]
    return {f"cow.removal.{name}": factor * np.array(getattr(cow.removal, name)) for name in names}


def test_the_band_of_milk_is_that_of_the_stated_error_and_years(ranked):
    """In a large herd luck is small, and a year's milk is log-normal with both variances."""
    keys = SURE | {
        "uncertainty.yield_error": 0.09,
        "uncertainty.yield_year": 0.12,
        "simulation.replications": 1000,
    }
    table = projected(ranked(cows(np.arange(5, 300, 2)), "open-market", **keys), 24)
    first, both = (span(table, 1, last).loc["milk"] for last in (12, 24))
    assert np.log(first["p90"] / first["p10"]) / (2 * 1.2816) == pytest.approx(0.15, rel=0.07)
    assert np.log(both["p90"] / both["p10"]) / (2 * 1.2816) == pytest.approx(
        np.hypot(0.09, 0.12 / 2**0.5), rel=0.07
    )
    assert table.query("measure == 'milk' and first_month == last_month")["mean"].sum() == pytest.approx(
        both["mean"]
    )


def test_without_uncertainty_it_agrees_with_the_comparison(ranked):
    ranking = ranked(cows(np.arange(5, 300, 3)), "open-market", **SURE, **{"simulation.years": 2})
    comparison = ranking.compare(policies=["single"], jobs=1)
    yearly, ours = (
        comparison.yearly.query("year == 2").set_index("measure")["mean"],
        span(comparison.projection, 13, 24),
    )
    assert ours.loc["cash", "mean"] == pytest.approx(yearly["cash_revenue"] * ranking._herd.stalls, rel=0.02)
    assert ours.loc["heifers_needed", "mean"] == pytest.approx(yearly["replacements_used"], rel=0.06)


def test_no_policy_breeds_a_marked_cow_and_her_successor_is_bred(ranked, tmp_path, command):
    listed = cows(np.arange(5, 200, 4), do_not_breed="yes")
    closed = ranked(listed, **{"simulation.years": 2, "simulation.replications": 10})
    comparison = closed.compare(policies=["farmer-rule", "single-waiting"], jobs=1)
    assert not comparison.projection.query("measure == 'calvings'")["p90"].any()
    assert comparison.summary["calving_interval_days"].isna().all()
    comparison.save(tmp_path / "out")
    assert "The coming months" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(tmp_path / "out" / "projection.csv")) == len(comparison.projection)
    year = span(projected(ranked(listed, "open-market"), 36), 25, 36)["mean"]
    assert year["calvings"] > year["exits"] + 15  # more than the newcomers' first calvings


def test_the_cores_change_nothing_and_bad_months_are_refused(ranked):
    ranking = ranked(cows(np.arange(5, 300, 10)))
    pd.testing.assert_frame_equal(projected(ranking), projected(ranking, jobs=2))
    assert not projected(ranking).equals(projected(ranking, seed=2))
    with pytest.raises(herdsim.InputError, match="months"):
        projected(ranking, 0)


def test_a_living_herd_that_cannot_last_is_projected_and_said_to_shrink(file):
    keys = PLAIN | {"cow.semen.beef_share": 0.8, "cow.semen.sexed_share": 0.0, "simulation.replications": 10}
    scenario = herdsim.load_scenario("heifer-shortage", keys | {"simulation.years": 2})
    with pytest.raises(herdsim.InputError, match="no herd can last"):
        herdsim.compare(scenario, policies=["farmer-rule"])
    ranking = herdsim.rank("example-cows", scenario)
    assert "This herd shrinks" in str(ranking)
    assert (ranking.table["action"] == "replace").mean() < 0.1
    table = projected(ranking, 72)
    assert span(table, 61, 72).loc["herd_size", "p90"] < 0.8 * len(ranking.table)
    assert not table.query("measure == 'heifers_bought'")["mean"].any()
    assert "This herd shrinks" in " ".join(ranking.compare(policies=["farmer-rule"], jobs=1)._start)
