"""What-ifs, against exact gains, comparisons and each other."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from own_animals import QUICK, expected_twins
from scipy.integrate import quad
from small import as_flags, quick

import herdsim
from herdsim.study.what_ifs._gifts import GiftedStudy
from herdsim.study.what_ifs._key_figures import _cow
from herdsim.study.what_ifs._outcome import paired

STORED = Path(__file__).parents[1] / "stored" / "variants-1.toml"
FEW = {"simulation.replications": 30, "simulation.years": 30, "fitting.replications": 8, "fitting.years": 10}
CLOSED = FEW | {"herd.stalls": 50, "herd.buying": "never", "annual_cow.heifer_calf": 0.55}
CLOSED |= {"annual_cow.parities": 6, "annual_cow.cull_price": 1500}


def yearly_herd(changes=None):
    return herdsim.load_scenario("small-herd", FEW | (changes or {}))


def exact_gain(scenario):
    model = scenario.model()
    return herdsim.solve(model).gain * model.stages_per_year


def half(row, name="difference"):
    return row["ci_high"] - row[name]


def test_on_the_open_market_it_is_the_difference_of_two_exact_gains():
    scenario = quick("open-market", {"simulation.replications": 4})
    changes = [
        {"cow.prices.milk": 0.45, "cow.prices.feed": 0.3},
        {"cow.heifers.months": 22},
        {"cow.grid.parities": 4},
        {"cow.mastitis.enabled": True},
        {"herd.stalls": 50},
    ]
    result = herdsim.what_if(scenario, changes, fits=1, jobs=1)
    table = result.differences
    # Per stall of the unchanged herd.
    gains = [exact_gain(scenario.changed(each)) * each.get("herd.stalls", 40) / 40 for each in changes]
    expected = np.array(gains) - exact_gain(scenario)
    for figure in (table["difference"], table["ci_low"], table["ci_high"], table["after"] - table["before"]):
        assert figure.to_numpy() == pytest.approx(expected, abs=1e-4)
    assert set(table["method"]) == {"exact"} and set(table["policy"]) == {"multi"}
    assert "unchanged herd's 40 stalls" in str(result) and "costs as much as before" in str(result)


def test_a_variant_that_changes_nothing_gives_exactly_zero():
    scenario = yearly_herd(CLOSED)
    result = herdsim.what_if(scenario, ["annual_cow.upkeep*=1", "decisions.interest=0.1"], fits=2, jobs=1)
    assert set(result.differences["method"]) == {"simulated"}
    for table in (result.differences, result.parts, result.key_figures):
        assert not table[["difference", "ci_low", "ci_high"]].to_numpy().any()
    assert "already has these values" in str(result)


def test_each_fit_is_a_comparison_on_its_own_seed():
    scenario, change = yearly_herd(), {"annual_cow.heifer_calf": 0.5}
    result = herdsim.what_if(scenario, change, policies=["single-ranked"], fits=2, seed=7, jobs=1)
    assert result.seeds == (7, 1007)
    for column, each in (("before", scenario), ("after", scenario.changed(change))):
        runs = [herdsim.compare(each, policies=["single-ranked"], seed=seed, jobs=1) for seed in result.seeds]
        summary = pd.concat(run.summary for run in runs)
        assert result.differences[column][0] == pytest.approx(summary["net_revenue"].mean())
        figures = result.key_figures.set_index("measure")[column]
        assert figures["replacement_rate"] == pytest.approx(summary["replacement_rate"].mean())


@pytest.mark.parametrize("luck_of_a_fit", [0.0, 0.1, 1.0])
def test_intervals_hold_the_luck_of_the_fits(luck_of_a_fit):
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(1500, 3, 100)) + luck_of_a_fit * rng.normal(size=(1500, 3, 1))
    assert 0.935 < np.mean([each.low < 0 < each.high for each in map(paired, draws)]) < 0.995


def test_parts_add_up_and_are_the_solvers_flows_at_their_prices():
    scenario = quick("open-market", {"simulation.replications": 60})
    result = herdsim.what_if(scenario, "cow.breeding.heat_detection=0.8", policies=["single"], fits=1, jobs=1)
    parts, columns = result.parts.set_index("part"), ["before", "after", "difference"]
    assert parts[columns].sum().to_numpy() == pytest.approx(
        result.differences.loc[0, columns].to_numpy(float)
    )

    def flows(each):
        model = each.model()
        pair = herdsim.solve(model).pair

        def money(*names):
            reward = sum(model.prices[name] * model.quantities[name] for name in names)
            return 12 * herdsim.mdp.evaluate(model, pair, reward=reward).gain

        sales = money("planned_sales", "planned_sale_kg", "forced_sales", "forced_sale_kg", "deaths")
        return pd.Series(
            {"milk": money("milk"), "feed": money("feed"), "calves": money("bull_calves", "beef_calves")}
            | {"sales": sales, "breeding": money("services", "sexed_services")}
        )

    expected = flows(scenario.changed({"cow.breeding.heat_detection": 0.8})) - flows(scenario)
    found = parts.loc[expected.index]
    assert (abs(found["difference"] - expected) < 1.7 * half(found)).all()  # 99.9%
    assert found["ci_low"]["milk"] > 0


def test_on_the_open_market_each_key_figures_worth_is_exact():
    scenario = quick("open-market", {"simulation.replications": 4})
    worth = herdsim.what_if(scenario, policies=["single"], fits=1, jobs=1).worth.set_index("figure")
    assert set(worth["method"]) == {"exact"} and (worth["ci_low"] == worth["ci_high"]).all()
    assert worth["worth"]["replacement"] == pytest.approx(scenario.cow.prices.heifer_sold)
    assert worth["worth"]["stall"] == pytest.approx(exact_gain(scenario))
    # A point of pregnancy rate is 0.01 / (heats served x fertility of the semen x (1 - early loss)) of conception.
    point = 0.01 / (0.6 * (0.5 + 0.2 * 0.7 + 0.3 * 0.96) * 0.875)
    direct = {
        "pregnancy_rate": {"cow.breeding.conception": [0.45 + point, 0.35 + point]},
        "calf_losses": {"cow.heifers.death_before_weaning": 0.04},
        "rearing_time": {"cow.heifers.months": 23, "cow.heifers.cost": 1919 * 23 / 24},
    }
    for figure, change in direct.items():
        gain = 40 * (exact_gain(scenario.changed(change)) - exact_gain(scenario))
        assert worth["worth"][figure] == pytest.approx(gain, rel=0.04)  # its step is two points


def test_in_a_closed_herd_the_worths_agree_with_direct_what_ifs():
    scenario, asked = yearly_herd(CLOSED), {"policies": ["single-ranked"], "fits": 4, "jobs": 1}
    worth = herdsim.what_if(scenario, **asked).worth.set_index("figure")
    offer = {"herd.buying": "limited", "herd.buying_limit": 0.02, "annual_cow.heifer_bought": 2000}
    direct = [
        {"name": "removal_rate", "annual_cow.forced_sale": [0.14, 0.19, 0.24]},
        {"name": "rearing_losses", "annual_cow.rearing_survival": 0.91},
        {"name": "stall", "herd.stalls": 51},
        {"name": "replacement", **offer},  # one a year, at the price that she would fetch
    ]
    found = herdsim.what_if(scenario, direct, seed=2, **asked).differences.set_index("variant")
    gain, worth = 50 * found["difference"] + [0, 0, 0, 2000], worth.loc[found.index]
    assert set(worth["method"]) == {"simulated"} and (worth["ci_low"] > 0).all()
    assert (abs(worth["worth"] - gain) < half(worth, "worth") + 50 * half(found)).all()


def test_a_stall_is_valued_within_the_herds_limits_and_the_limit_at_its_price():
    quota = {
        f"restraints.quota.{key}": each for key, each in [("quantity", "milk"), ("limit", 9000), ("levy", 1)]
    }
    scenario = yearly_herd(quota | {"herd.stalls": 40})
    worth = herdsim.what_if(scenario, policies=["shadow-price"], fits=1, jobs=1).worth.set_index("figure")
    price = herdsim.compare(scenario, policies=["single"], jobs=1).shadow_prices["shadow_price"][1]
    assert worth["bound_worth"]["stall"] == pytest.approx(0, abs=1e-3)  # it would stand empty
    assert worth["bound_worth"]["restraint_quota"] == pytest.approx(price * 40 * 90)


def test_under_seasons_each_part_is_paid_at_its_months_price():
    tiny = {"cow.grid.genetic_classes": 1, "cow.grid.yield_classes": 1, "cow.grid.parities": 3}
    tiny |= {"seasons.first_month": 4}
    scenario, factors = quick("heat-stress", tiny | {"simulation.replications": 4}), np.linspace(0.7, 1.3, 12)
    asked, change = {"policies": ["farmer-rule"], "jobs": 1}, {"seasons.prices.milk": factors.tolist()}
    parts = herdsim.what_if(scenario, change, fits=1, **asked).parts
    monthly = herdsim.compare(scenario.changed(change), **asked).monthly
    milk = monthly.query("measure == 'milk'").sort_values("month")["mean"]
    assert parts.set_index("part")["after"]["milk"] == pytest.approx(
        milk @ factors * scenario.cow.prices.milk / 40
    )


def test_a_block_calving_herd_gets_its_gifts_in_season():
    tiny = {"cow.grid.genetic_classes": 1, "cow.grid.yield_classes": 1, "simulation.replications": 8}
    study = GiftedStudy(quick("spring-calving", tiny), 1, 30)
    young = np.zeros((8, study.system.young.ages), int)
    herd = SimpleNamespace(replications=range(8), young=young, env=SimpleNamespace(timeout=id), period=0)
    giving, given = study._give(herd), []
    for herd.period in range(6 * 12):
        next(giving)
        given.append(young.sum())
    by_month, entries = np.diff(given, prepend=0).reshape(6, 12).sum(axis=0), study.plan.flows("heifers_used")
    assert (young.sum(axis=1) == 30).all() and (entries < 1e-9).sum() >= 6
    assert by_month / 240 == pytest.approx(entries / entries.sum(), abs=2 / 40)  # 8 herds get 5 a year each


def test_a_point_of_pregnancy_rate_allows_for_the_season_of_breeding():
    def gained(changes):
        scenario = herdsim.load_scenario("open-market", changes)
        probe = next(_cow(scenario, {}))
        return (
            probe.changes["cow.breeding.conception"][0] - scenario.cow.breeding.conception[0]
        ) / probe.step

    summer = {"seasons.conception": [1.0] * 6 + [0.5] * 6, "seasons.breeding": [0.0] * 6 + [1.0] * 6}
    assert gained(summer) == pytest.approx(2 * gained({}), rel=1e-3)


def test_sows_and_own_animals_have_their_own_figures_and_parts():
    sows = quick("gilt-shortage", {"sow.grid.merit_classes": 3, "herd.stalls": 30, "herd.buying": "free"})
    own = herdsim.scenario_for(herdsim.Animal(**expected_twins()), QUICK | {"herd.buying": "free"})
    for scenario, figure, key, new, part in [
        (sows, "piglet_losses", "sow.litter.weaned_share", 0.881, "piglets"),
        (own, "price_of_wool", "animal.prices.wool", 10.1, "wool"),
    ]:
        result = herdsim.what_if(scenario, policies=["single"], fits=1, jobs=1)
        row = result.worth.set_index("figure").loc[figure]
        gain = scenario.herd.stalls * (exact_gain(scenario.changed({key: new})) - exact_gain(scenario))
        assert row["method"] == "exact" and row["worth"] == pytest.approx(gain, rel=1e-3)
        parts = result.parts[result.parts["variant"] == row["variant"]]
        assert parts["part"][parts["difference"].idxmax()] == part


def test_the_command_reads_a_stored_file_and_finds_each_break_even(command):
    flags = (
        "--variants",
        STORED,
        "--change",
        "herd.stalls=4",
        "--policy",
        "single",
        "--jobs",
        1,
        "--out",
        "out",
    )
    run = command("what-if", "small-herd", *as_flags(FEW), *flags)
    assert run.status == 0 and "It pays" in run.out and "It does not pay" in run.out
    table = pd.read_csv("out/what_if.csv")
    assert list(table.columns[:5]) == ["variant", "policy", "difference", "ci_low", "ci_high"]
    assert table["variant"].tolist() == ["herd.stalls=4", "Mats <b>", "'=Dearer feed"]
    assert table["difference"][2] == pytest.approx(-100)  # every stall is filled, and no decision changes
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "Mats &lt;b&gt;" in page and "<b>" not in page
    asked = json.loads(Path("out/run.json").read_text(encoding="utf-8"))["variants"][1]
    assert asked["annual_cow.forced_sale"] == [0.075, 0.1, 0.125] and asked["annual_cow.upkeep"] == 590

    mats, feed = pd.read_csv("out/break_even.csv").itertuples()
    assert feed.gain_after_costs == pytest.approx(-200) and feed.break_even_yearly_cost == pytest.approx(-300)

    def present(yearly, years):
        return quad(lambda time: yearly * np.exp(-0.05 * time), 0, years)[0]

    gain = 3 * table["difference"][1]
    assert mats.break_even_investment == pytest.approx(present(gain - 30, 8))
    assert present(gain - mats.break_even_yearly_cost, 8) == pytest.approx(900)
    assert present(gain - 30, mats.payback_years) == pytest.approx(900)
    assert present(mats.gain_after_costs, 8) == pytest.approx(present(gain - 30, 8) - 900)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("annual_cow.upkep=1", "change 1: annual_cow.upkep: unknown key .did you mean annual_cow.upkeep"),
        ("herd.stalls", "write it as KEY=VALUE"),
        ("simulation.years=5", "same luck"),
        ("herd.buying*=2", "cannot be multiplied"),
        ("annual_cow.upkeep*=half", "factor should be a number"),
        ("annual_cow.heifer_calf*=9", "less than or equal to 1"),
        (["herd.stalls=4", "herd.stalls=4"], "two variants are named"),
        ({"name": "x", "yearly_cost": 5}, "changes no key"),
        ({"investment": 5, "herd.stalls": 4}, "life_years: missing"),
        ({"yearly_costs": 5, "herd.stalls": 4}, "did you mean yearly_cost"),
        ({"herd.stalls": 4, "herd.stalls*": 2}, "both set and multiplied"),
        ({"name": "barren", "herd.buying": "never", "annual_cow.heifer_calf": 0}, "barren: no herd can last"),
        ([f"herd.stalls={stalls}" for stalls in range(1, 52)], "the limit is 50"),
        ([5], "should be KEY=VALUE"),
    ],
)
def test_a_bad_change_is_refused(change, said):
    with pytest.raises(herdsim.InputError, match=said):
        herdsim.what_if(yearly_herd(), change, policies=["single"], fits=1, jobs=1)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('format_version = 2\n[[variants]]\n"herd.stalls" = 4', "reads version 1"),
        ('"herd.stalls" = 4', "herd.stalls: stands outside a variant"),
        (
            '[[variants]]\n"herd.stalls" = 4\n[[variants]]\n"herd.stalls" = 0',
            "v.toml, variant 2: herd.stalls",
        ),
        ('[[variants]]\nspecies = "sow"', "the same herd"),
        ('[[variants]]\ncow.prices.currency = "kr"', "one currency"),
    ],
)
def test_a_bad_file_is_refused(file, text, said):
    with pytest.raises(herdsim.InputError, match=said):
        herdsim.what_if(herdsim.load_scenario(), file(text, "v.toml"))
