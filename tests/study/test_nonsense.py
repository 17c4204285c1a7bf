"""A scenario whose optimum is nonsense says so wherever it is used, with its keys and true figures."""

import re
import warnings
from dataclasses import replace

import pandas as pd
import pytest
from small import as_flags, quick, quick_settings

import herdsim
from herdsim.animals._species import PriceKeys
from herdsim.scenario._complaints import ScenarioWarning
from herdsim.scenario._scenario import BUILT_IN
from herdsim.study._study import Study

CHURN = "buys a heifer, calves her and sells her at once"
pytestmark = pytest.mark.filterwarnings("ignore::herdsim.scenario._complaints.ScenarioWarning")


def both(key, price):
    return {f"{key}_bought": price, f"{key}_sold": price}


CHEAP = both("cow.prices.heifer", 2000)


def said(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return "\n".join(str(each.message) for each in caught if each.category is ScenarioWarning)


def said_of(name, changes):
    return said(lambda: Study(quick(name, changes)).plan)


def number_after(words, text):
    return float(re.search(rf"{words} (-?[\d,]+(\.\d+)?)", text)[1].replace(",", ""))


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_scenario_draws_no_warning(name):
    scenario = herdsim.load_scenario(name)
    assert said(lambda: (Study(scenario).plan, scenario.model())) == ""


def test_what_a_heifer_sold_at_once_returns_is_the_sum_of_the_prices():
    # With every calf at one price and none stillborn: carcass + calf - fee - calving - a month's feed.
    plain = {"cow.semen.stillbirth": [0.0], "cow.prices.bull_calf": 773}
    text = said_of("open-market", CHEAP | plain)
    by_hand = 3.23 * 740.1 * 0.82 + 773 - 60 - 150 - 0.24 * 9 * 365.25 / 12
    assert number_after("returns", text) == round(by_hand)
    assert all(f"cow.prices.{key}" in text for key in ("heifer_bought", "cull_cow", "heifer_calf", "milk"))
    assert Study(quick("open-market", CHEAP | plain)).bound == pytest.approx(12 * (by_hand - 2000))


@pytest.mark.parametrize(
    ("name", "key", "price"),
    [
        ("open-market", "cow.prices.heifer", 2000),
        ("gilt-shortage", "sow.prices.gilt", 50),
        ("small-herd", "annual_cow.heifer", 500),
    ],
)
def test_the_turnover_ends_at_the_price_that_is_named(name, key, price):
    def at(price):
        return said_of(name, both(key, price) | {"herd.buying": "free"})

    text = at(price)
    assert f"{key}_bought" in text
    end = number_after("costs more than", text)
    assert "That ends" in at(0.995 * end) and "That ends" not in at(1.005 * end)


def test_the_herd_pays_from_the_milk_price_that_is_named():
    with pytest.raises(herdsim.InputError, match=r"Nothing pays.*cow\.prices\.heifer_sold") as refusal:
        said_of("open-market", {"cow.prices.milk": 0.05})
    enough = number_after("cow.prices.milk were above", str(refusal.value))
    assert Study(quick("open-market", {"cow.prices.milk": 1.01 * enough})).plan.stalls_used == pytest.approx(
        1
    )
    with pytest.raises(herdsim.InputError, match="Nothing pays"):
        said_of("open-market", {"cow.prices.milk": 0.99 * enough})


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("heifer-shortage", CHEAP, f"which the single policies follow, {CHURN}"),
        ("open-market", both("cow.prices.heifer", 2370), "a profit in itself.*2,377 if she is sold at once"),
        (
            "milk-quota",
            both("cow.prices.heifer", 2370) | {"restraints.quota.limit": 6000},
            "Under restraints.quota",
        ),
        (
            "open-market",
            {"cow.prices.beef_calf": 5000},
            "more than a grown animal: cow.prices.beef_calf is 5,000",
        ),
        ("small-herd", {"annual_cow.calf_price": 5000}, "more than a grown animal: annual_cow.calf_price"),
        ("gilt-shortage", both("sow.prices.gilt", 100), "a gilt costs 100 .* as a cull .sow.prices.cull_sow"),
        ("gilt-shortage", {"herd.buying_limit": 0.05}, "uses only .*herd.buying_limit allows only 0.05"),
        ("milk-quota", {"restraints.quota.limit": 100}, "uses only .*restraints.quota.limit allows 100 kg"),
        (
            "open-market",
            {"cow.prices.milk": 0.1, "cow.prices.empty_stall": 300},
            "loses money whatever it does",
        ),
        (
            "open-market",
            both("cow.prices.heifer", 50000) | {"cow.semen.beef_share": 0, "cow.semen.sexed_share": 1},
            "rears heifers to sell them: cow.prices.heifer_sold",
        ),
    ],
)
def test_each_kind_of_nonsense_is_named_with_its_keys(name, changes, message):
    assert re.search(message, said_of(name, changes))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("milk-quota", {"restraints.quota.limit": 1e-4}, "restraints.quota.limit allows 0.0001 kg of milk"),
        (
            "heifer-shortage",
            {"cow.heifers.cost": 30000},
            "Rearing enough heifers does not pay.*cow.heifers.cost",
        ),
        ("gilt-shortage", {"herd.buying": "never"}, 'rears no gilts.*herd.buying is "never"'),
        ("gilt-shortage", {"sow.prices.gilt_bought": 5000}, "Buying does not pay.*sow.prices.gilt_bought"),
        # She calves again only if she survives: 0.35 x (0.85 + 0.85 x 0.8 + 0.85 x 0.8 x 0.75) x 0.9^2.
        ("small-herd", {"herd.buying": "never"}, "leaves at most 0.578 heifers"),
    ],
)
def test_a_herd_that_cannot_last_is_refused_with_the_cause(name, changes, message):
    with pytest.raises(herdsim.InputError, match=f"no herd can last here.*{message}"):
        said_of(name, changes)


def test_a_species_without_keys_is_described_by_its_quantities():
    scenario = quick("small-herd", both("annual_cow.heifer", 500))
    animal = replace(scenario._animal(), keys=PriceKeys())
    text = said(lambda: Study(scenario, animal=animal).plan)
    assert "(purchase_price)" in text and "the price of planned_sales" in text and "annual_cow" not in text


def test_every_priced_quantity_names_the_key_that_moves_its_price():
    for name in ("open-market", "gilt-shortage", "small-herd"):
        scenario = quick(name, {"cow.mastitis.enabled": True} if name == "open-market" else {})
        animal = scenario._animal()
        priced = animal.model.prices.keys() - {animal.entries, animal.births}
        keys = {animal.keys.quantities[quantity] for quantity in priced}
        marks = {key: 1001.0 + number for number, key in enumerate(sorted(keys))}
        prices = scenario.changed(marks)._animal().model.prices
        for quantity in priced:
            share = 0.7 if quantity == "forced_sale_kg" else 1
            assert abs(prices[quantity]) == pytest.approx(share * marks[animal.keys.of(quantity)])


def test_python_users_are_warned_by_every_function(tmp_path):
    scenario, message = quick("small-herd", both("annual_cow.heifer", 500)), "milks her for one lactation"
    assert message in said(scenario.model)
    assert message in said(lambda: herdsim.fit_policy(scenario).save(tmp_path / "policy.json"))
    assert message in said(lambda: herdsim.load_policy(tmp_path / "policy.json"))
    assert message in herdsim.simulate(scenario, "single").warnings[0]
    assert message in herdsim.compare_exactly(scenario, policies=["single"])["warning"][0]
    assert message in str(herdsim.compare(scenario, policies=["single"]))
    grid = {"annual_cow.heifer_bought": [500, 4500], "simulation.policies": [["single"]]}
    rows = herdsim.sweep(scenario, grid, tmp_path / "sweep", jobs=1)
    assert [message in str(text) for text in rows["warning"]] == [True, False]


def test_compare_gives_the_warning_and_a_reason_for_each_blank(command, tmp_path):
    flags = as_flags(quick_settings("open-market") | CHEAP)
    run = command(
        "compare", "open-market", *flags, "--policy", "single", "--policy", "farmer-rule", "--out", "o"
    )
    page = re.sub('"data:[^"]*"', "", (tmp_path / "o" / "report.html").read_text(encoding="utf-8"))
    for text in (run.out, page):
        assert CHURN in text and "Under single there are no cow months" in text
        assert not re.search(r"\bnan\b", text, re.IGNORECASE)
    single, farmer = pd.read_csv(tmp_path / "o" / "summary.csv").to_dict("records")
    blank = {re.sub("_ci_(low|high)$", "", name) for name, value in single.items() if pd.isna(value)}
    assert "replacement_rate" in blank and all(name in single["note"] for name in blank)
    assert [name for name, value in farmer.items() if pd.isna(value)] == ["note"]


def test_a_ranking_and_its_projection_give_the_warning_and_a_reason_for_each_blank(tmp_path):
    ranking = herdsim.rank("example-cows", quick("open-market", CHEAP))
    ranking.save(tmp_path / "rank")
    page = (tmp_path / "rank" / "ranking.html").read_text(encoding="utf-8")
    assert CHURN in str(ranking) and page.index(CHURN) < page.index("This month")
    table = ranking.table
    assert table["flags"].str.contains("warning").equals(table["action"] == "replace")
    assert table.isna().any(axis=None)
    for name in table:
        assert table["note"].str.contains(f"no {name}:").equals(table[name].isna())
    assert CHURN in str(ranking.compare(policies=["farmer-rule"]))
