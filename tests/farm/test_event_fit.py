"""`fit --events` on logs from `daily_herd`, whose parameters are known."""

from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from daily_herd import START, Farm

import herdsim

FARM = Farm()
PLAIN = {"cow.grid.genetic_classes": 1, "cow.grid.yield_classes": 1}
whole_lives = cache(FARM.log)


@pytest.fixture
def fit(file):
    def run(log, scenario=None, **options):
        path = file(log[["id", "date", "event", "parity"]].to_csv(index=False), "log.csv")
        scenario = scenario or herdsim.load_scenario(
            settings=PLAIN | {"cow.semen.sexed_share": 0, "cow.semen.beef_share": 0}
        )
        return herdsim.fit_records(scenario=scenario, events=path, **options)

    return run


def found(fitted, name, parity=None):
    rows = fitted.parameters[fitted.parameters["parameter"] == name]
    return (rows if parity is None else rows[rows["parity"] == parity]).iloc[0]


def assert_recovered(fitted, truths):
    """Within the 99.9% interval, which must itself be narrow."""
    for name, truth in truths.items():
        row = found(fitted, *name) if isinstance(name, tuple) else found(fitted, name)
        half = (row["ci_high"] - row["ci_low"]) / 2
        assert abs(row["value"] - truth) < 3.29 / 1.96 * half, name
        assert half < 0.2 * truth, name


TRUTHS = {
    "waiting_period": FARM.waiting,
    "heat_detection": FARM.detection,
    ("conception", 1): FARM.conception[0],
    ("conception", 2): FARM.conception[1],
    "first_calving_months": FARM.first_calving,
    "dry_days": 60,
}


def counted_exits(log):
    """Per cow-year. Every stall of the daily herd is always full."""
    return log.query("day >= 0")["event"].isin(("sold", "died")).sum() / (FARM.stalls * FARM.days / 365.25)


def without_checks(log):
    return log[log["event"] != "pregnant"]


def from_the_first_day(log):
    """The cows of that day come into view with their next event."""
    return log[(log["day"] >= 0) | (log["event"] == "born")]


def without_early_exits(log):
    """As in the French records: a cow that left in the first year and a half is in no file."""
    early = log["id"][log["event"].isin(("sold", "died")) & (log["day"] < 550)]
    return log[~log["id"].isin(early)]


@pytest.mark.parametrize("flaw", [from_the_first_day, without_early_exits, without_checks])
def test_known_parameters_are_recovered(fit, flaw):
    fitted = fit(flaw(whole_lives()))
    assert_recovered(fitted, TRUTHS)
    check = fitted.check.set_index("measure")
    assert check["simulated"]["replacement_rate"] == pytest.approx(counted_exits(whole_lives()), abs=0.03)
    assert check["simulated"]["death_rate"] == pytest.approx(FARM.death, abs=0.012)
    interval = check.loc["calving_interval_days"]
    assert interval["simulated"] == pytest.approx(interval["observed"], abs=10)
    assert found(fitted, "pregnancy_loss")["determined"] == (flaw is not without_checks)


def test_without_services_only_the_rate_of_conceiving_is_known(fit):
    fitted = fit(Farm(stalls=120).log().query("event not in ('bred', 'pregnant')"))
    assert fitted.scenario.uncertainty.conception_error < 0.15
    for name in ("heat_detection", "conception"):
        row = found(fitted, name)
        assert not row["determined"]
        assert 0.1 < row["ci_low"] < 0.5 * row["value"]
    assert "bull" not in str(fitted)


def test_a_herd_that_halves_or_doubles_is_said_to(fit):
    own, other = Farm(stalls=60).log(), Farm(stalls=60, seed=2).log().assign(id=lambda log: "x" + log["id"])
    last = other.query("day < 900").groupby("id", as_index=False).last()
    moved = last.query("event not in ('born', 'sold', 'died')").assign(date=START + timedelta(900))
    before = other[(other["day"] < 900) & other["id"].isin(last.query("parity > 0")["id"])]
    assert "went from" not in str(fit(own))
    assert "from 120 to 60 cows" in str(fit(pd.concat([own, before, moved.assign(event="sold")])))
    grown = str(fit(pd.concat([own, moved.assign(event="arrived"), other.query("day > 900")])))
    assert "the herd went from 60 to 1" in grown
    assert "arrived with no earlier calving" in grown


def test_a_log_without_sales_or_of_one_year_says_what_is_off(fit):
    log = Farm(stalls=60).log()
    assert "it has no sale" in str(fit(log.query("event != 'sold'")))
    assert "heifers_bought too high" in str(fit(log.query("day > 1030")))


def test_the_command_writes_a_scenario_that_as_practised_runs_in(command, file):
    log = file(Farm(stalls=60).log()[["id", "date", "event"]].to_csv(index=False), "log.csv")
    coarse = ["--set", "cow.grid.genetic_classes=1", "--set", "cow.grid.yield_classes=1"]
    done = command("fit", "--events", log, "--out", "fitted", *coarse)
    assert done.status == 0
    assert "does not tell forced sales from planned ones" in done.out
    check = pd.read_csv("fitted/check.csv")
    assert list(check.columns[:3]) == ["measure", "observed", "simulated"]
    scenario = herdsim.load_scenario("fitted/scenario.toml", {"simulation.replications": 20})
    technical = herdsim.compare(scenario, policies=["as-practised"], jobs=1).summary.iloc[0]
    for measure in ("replacement_rate", "calving_interval_days"):
        assert technical[measure] == pytest.approx(check.set_index("measure")["simulated"][measure], rel=0.05)


def test_as_practised_needs_a_fitted_farm(small):
    with pytest.raises(herdsim.InputError, match="fit --events"):
        herdsim.simulate(small(), "as-practised")


def test_a_small_herd_leans_on_the_scenario(fit):
    """The truth is 0.8; the scenario says 0.3."""
    start = herdsim.load_scenario(settings=PLAIN | {"cow.breeding.heat_detection": 0.3})
    few, many = (
        found(fit(Farm(stalls=stalls, days=500, detection=0.8).log(), start), "heat_detection")
        for stalls in (6, 200)
    )
    assert 0.3 < few["value"] < many["value"] - 0.03
    assert many["value"] == pytest.approx(0.8, abs=0.06)
    assert few["ci_high"] - few["ci_low"] > 2 * (many["ci_high"] - many["ci_low"])


def test_a_season_is_found_where_there_is_one_and_the_scenario_s_gives_way(fit):
    plain = herdsim.load_scenario("heat-stress", PLAIN)
    fitted = fit(Farm(winter=0.5).log(), plain)
    truth = 1 + 0.5 * np.cos(np.arange(12) * np.pi / 6)
    season = np.array(fitted.scenario.seasons.conception)
    assert np.std(season / season.mean() - truth) < 0.4 * np.std(truth)
    assert not fitted.scenario.seasons.breeding
    check = fitted.check.set_index("measure")
    assert (check["simulated"] - check["observed"]).abs()["replacement_rate"] < 0.03
    assert (check["simulated"] - check["observed"]).abs()["calving_interval_days"] < 10


def test_a_farm_that_calves_in_a_block_is_fitted(fit):
    """With the fertility that a block needs. One that loses over half of its cows a year is fitted 9 points high."""
    fertile = {"waiting": 40, "detection": 0.85, "conception": (0.6, 0.55), "loss": 0.4}
    fitted = fit(Farm(stalls=200, block=True, first_calving=24, **fertile).log())
    breeding = np.array(fitted.scenario.seasons.breeding)
    assert breeding[4:6].min() > 0.8
    assert np.delete(breeding, range(3, 8)).max() < 0.1
    check = fitted.check.set_index("measure")
    assert (check["simulated"] - check["observed"]).abs()["replacement_rate"] < 0.03
    assert (check["simulated"] - check["observed"]).abs()["calving_interval_days"] < 10


def test_a_farm_that_breeds_all_year_loses_the_scenario_s_fixed_dry_off(fit):
    fitted = fit(whole_lives(), herdsim.load_scenario("spring-calving", PLAIN))
    assert not fitted.scenario.seasons.dry_off_month
    assert min(fitted.scenario.seasons.breeding or [1]) > 0.5


def test_purchases_and_a_bull_are_found(fit):
    fitted = fit(without_checks(Farm(bought=0.4, bull=0.5).log()))
    bought, reared = (found(fitted, name)["value"] for name in ("heifers_bought", "heifers_reared"))
    assert bought / (bought + reared) == pytest.approx(0.4, abs=0.07)
    assert fitted.scenario.herd.buying == "limited"
    # Half of the services are not on record. The rate is 0.25 if they are ignored, and stays a little low.
    assert found(fitted, "heat_detection")["value"] == pytest.approx(FARM.detection, abs=0.1)
    assert max(fitted.scenario.cow.practice.pregnant_unrecorded) > 0.3


def test_the_next_year_of_a_simulated_farm_is_foretold(file):
    """From the log as it stood a year before its end, with no pregnancy checks and no heifers listed."""
    log, today = without_checks(whole_lives()), FARM.days - 365
    path = file(log.query("day <= @today")[["id", "date", "event", "parity"]].to_csv(index=False), "log.csv")
    scenario = herdsim.fit_records(
        scenario=herdsim.load_scenario(
            settings=PLAIN | {"cow.inheritance.enabled": True, "cow.inheritance.classes": 3}
        ),
        events=path,
    ).scenario
    ranking = herdsim.rank(path, scenario, complete={"births": "none"})
    year = ranking.project(policies=["as-practised"], months=12, jobs=1).query(
        "last_month - first_month == 11"
    )
    year, later = year.set_index("measure")["mean"], log.query("day > @today")
    assert year["herd_size"] == pytest.approx(FARM.stalls, rel=0.04)
    assert year["calvings"] == pytest.approx((later["event"] == "calved").sum(), rel=0.07)
    assert year["exits"] == pytest.approx(later["event"].isin(("sold", "died")).sum(), rel=0.2)
    served = ranking.table.query("status == 'inseminated'").set_index("id")
    calves = later.query("event == 'calved'").groupby("id")["day"].min().reindex(served.index)
    held = (calves - today + served["days_pregnant"].astype(float)).between(270, 292)
    assert served["calving_chance"].mean() == pytest.approx(held.mean(), abs=0.07)


def test_the_rule_of_thumb_follows_the_herd_s_level(file):
    tests = pd.DataFrame([(cow, 2, day) for cow in range(30) for day in range(20, 320, 30)])
    tests.columns = ["id", "parity", "days_in_milk"]
    usual = 22.06 * tests["days_in_milk"] ** 0.235 * np.exp(-0.003642 * tests["days_in_milk"])
    milk = 0.6 * usual * np.random.default_rng(1).lognormal(0, 0.05, len(tests))
    fitted = herdsim.fit_records(file(tests.assign(milk_kg=milk).to_csv(index=False)))
    assert fitted.scenario.cow.farmer_rule.sell_open_below == pytest.approx(0.6 * 22.7, rel=0.1)


def test_a_log_that_cannot_be_fitted_is_refused_with_the_cause(fit):
    log = Farm(stalls=40).log()
    with pytest.raises(herdsim.InputError, match="no sales or deaths"):
        fit(log[~log["event"].isin(("sold", "died"))])
    with pytest.raises(herdsim.InputError, match="cow-years"):
        fit(log, complete={"exits": "2018-12-20.."})
