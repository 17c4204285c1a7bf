"""`fit --events` on logs from `daily_herd`, whose parameters are known."""

from functools import cache

import pandas as pd
import pytest
from daily_herd import Farm

import herdsim

FARM = Farm()
whole_lives = cache(FARM.log)


@pytest.fixture
def fit(file, small):
    def run(log, scenario=None, **options):
        path = file(log[["id", "date", "event", "parity"]].to_csv(index=False), "log.csv")
        scenario = scenario or small("heifer-shortage", cow__semen__sexed_share=0, cow__semen__beef_share=0)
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


def test_the_command_writes_a_scenario_that_as_practised_runs_in(command, file):
    log = file(Farm(stalls=60).log()[["id", "date", "event"]].to_csv(index=False), "log.csv")
    coarse = ["--set", "cow.grid.genetic_classes=3", "--set", "cow.grid.yield_classes=3"]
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
