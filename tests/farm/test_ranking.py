import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from small import as_flags

import herdsim
from herdsim.animals.cow._biology import MONTH
from herdsim.farm._expected import chance_after_service, open_yield
from herdsim.farm._placing import young_stock
from herdsim.farm._standing import Inputs, Standing
from herdsim.records._example import example_path

HEADER = "id,parity,days_in_milk,status,days_pregnant,milk_kg\n"
COARSE = ["--set", "cow.grid.genetic_classes=3", "--set", "cow.grid.yield_classes=3"]
EXAMPLE = pd.read_csv(example_path("example-cows"), skiprows=1)


@pytest.fixture
def ranked(file, small):
    def run(rows, scenario=None, **options):
        return herdsim.rank(file(HEADER + rows), scenario or small(), **options).table.set_index("id")

    return run


def test_on_an_open_market_the_rpo_is_the_single_animal_s(ranked, small):
    table = ranked("a,1,61,open,,\nb,3,304,open,,\nc,2,243,pregnant,122,\nd,2,243,open,,\ne,2,243,bred,30,\n")
    solved = herdsim.solve(small().model()).table().query("genetic_class == 2 and yield_class == 2")
    solved = solved.set_index(["parity", "month", "months_pregnant"])
    stages = {"a": (1, 3, 0), "b": (3, 11, 0), "c": (2, 9, 4), "d": (2, 9, 0)}
    for cow, stage in stages.items():
        assert table.loc[cow, ["rpo", "market_rpo"]].tolist() == pytest.approx(
            [solved["rpo"][stage]] * 2, abs=0.02
        )
        assert table["action"][cow] == solved["action"][stage]
    value = solved["value"]
    assert table["pregnancy_value"]["c"] == pytest.approx(value[2, 9, 4] - value[2, 9, 0], abs=0.02)
    assert table["pregnancy_value"]["d"] == pytest.approx(value[2, 9, 1] - value[2, 9, 0], abs=0.02)
    chance = table["pregnancy_chance"]["e"]
    blend = chance * solved["rpo"][2, 9, 1] + (1 - chance) * solved["rpo"][2, 9, 0]
    assert 0.4 < chance < 0.7 and table["rpo"]["e"] == pytest.approx(blend, abs=3)


def test_a_cow_that_is_not_to_be_bred_is_worth_her_remaining_milk(ranked, small):
    """With no conception she is best never bred; a herd of such cows gains less, so solve at the real gain."""
    table, model = ranked("a,2,122,open,,\nb,2,122,DNB,,\n"), small().model()
    solution = herdsim.solve(model)
    traits, reward = pd.DataFrame(model.traits), model.priced(model.prices)
    value = solution.value.copy()
    for month in range(21, 4, -1):
        states = traits.query(f"status == 'open' and parity == 2 and month == {month}").index
        keep, sell = model.first_pair[states + 1] - 2, model.first_pair[states + 1] - 1
        gain = reward[keep] - solution.gain + model.transitions[keep] @ value - (reward[sell] + value[0])
        value[states] = reward[sell] + value[0] + np.maximum(gain, 0)
    assert table["rpo"]["b"] == pytest.approx(gain[4], abs=0.02) and table["rpo"]["b"] < table["rpo"]["a"]
    assert table["action"]["a"] == "breed" and table["action"]["b"] != "breed"


def test_silence_after_a_service_agrees_with_simulated_heats(small):
    cow, random = small().cow, np.random.default_rng(1)
    pregnant = random.random(200_000) < 0.35 * (1 - 0.125 * 0.4 / 15)  # the loss between day 30 and 30.4
    seen = ~pregnant[:, None] & (random.random((len(pregnant), 2)) < 0.6)
    expected = [pregnant[~seen[:, :heats].any(axis=1)].mean() for heats in range(3)]
    found = chance_after_service(cow, np.full(3, 2), np.array([10.0, 30.0, 50.0]), np.inf)
    np.testing.assert_allclose(found, expected, atol=0.005)


def test_more_milk_ranks_higher_between_and_beyond_the_classes(ranked):
    table = ranked("".join(f"{kg},2,150,open,,{kg}\n" for kg in range(20, 61, 5)))
    assert list(table.index) == [str(kg) for kg in range(20, 61, 5)] and table["rpo"].is_unique
    assert table["action"].iloc[0] == "replace" and table["action"].iloc[-1] == "breed"


def test_yield_is_judged_against_the_herd_s_own_level(file, small):
    def merit(factor):
        path = file(EXAMPLE.assign(milk_kg=factor * EXAMPLE["milk_kg"]).to_csv(index=False))
        return Standing(Inputs(path), small())

    full, half = merit(1), merit(0.5)
    np.testing.assert_allclose(half.merit.permanent, full.merit.permanent, atol=1e-3)
    assert np.divide(half.scenario.cow.milk.wood_a, full.scenario.cow.milk.wood_a) == pytest.approx(
        0.5, abs=0.005
    )


def test_a_small_herd_of_modest_yields_is_not_sold_off(ranked):
    table = ranked("".join(f"c{n},2,{100 + 10 * n},pregnant,{20 + 10 * n},{22 - n / 2}\n" for n in range(8)))
    assert set(table["action"]) == {"keep"} and table["relative_yield"].between(0.9, 1.1).all()


def test_barring_a_cow_from_breeding_never_adds_to_her_worth(ranked):
    for kg in (8, 14, 25, 45, 70):
        table = ranked(f"open,1,80,open,,{kg}\nbarred,1,80,DNB,,{kg}\n")
        assert table["rpo"]["barred"] <= table["rpo"]["open"]


def test_a_history_gives_the_conditional_mean(file, small):
    milk, parity, day = small().cow.milk, np.array([1, 1, 2, 2]), np.array([40.0, 95.0, 30.0, 75.0])
    kg = open_yield(milk, parity, day) * (1 + (deviation := np.array([0.2, 0.1, -0.05, 0.15])))
    rows = [f"a,{p},{d},{k}" for p, d, k in zip(parity, day, kg, strict=True)] + ["a,5,50,20", "z,1,50,20"]
    records = file("id,parity,dim,milk_kg\n" + "\n".join(rows), "records.csv")
    merit = Standing(Inputs(file(HEADER + f"a,2,80,open,,{kg[-1]}\n"), records=records), small()).merit
    passing = (
        milk.passing_cv**2
        * (parity[:, None] == parity)
        * milk.daily_autocorrelation ** abs(day[:, None] - day)
    )
    weights = np.linalg.solve(milk.permanent_cv**2 + passing + milk.noise_cv**2 * np.eye(4), deviation)
    assert merit.records[0] == 4  # not her last test twice, nor an earlier cow with her number
    assert merit.permanent[0] == pytest.approx(milk.permanent_cv**2 * weights.sum())
    assert merit.passing[0] == pytest.approx(
        passing[3] @ weights * milk.daily_autocorrelation ** (5 + MONTH / 2)
    )


@pytest.mark.parametrize(
    "settings",
    [{}, {"cow__mastitis__enabled": True, "cow__grid__parities": 3}, {"cow__milk__merit": "learnt"},
     {"cow__semen__choice": "by-cow", "cow__breeding__early_dry_off_months": 2, "cow__grid__parities": 3},
     {"cow__grid__genetic_classes": 1, "cow__grid__yield_classes": 1, "decisions__criterion": "discounted"}],
)  # fmt: skip
def test_any_cow_gets_a_state_of_her_kind(file, small, settings):
    random, count = np.random.default_rng(2), 400
    cows = pd.DataFrame(
        {
            "id": range(count),
            "parity": random.integers(1, 15, count),
            "dim": random.integers(0, 900, count),
            "status": random.choice(["open", "bred", "pregnant", "dry", "dnb", "what"], count),
            "dcc": random.integers(0, 300, count) * (random.random(count) < 0.7),
            "milk_kg": random.uniform(0, 70, count),
        }
    )
    ranking = herdsim.rank(file(cows.to_csv(index=False)), small(**settings))
    table, herd = ranking.table, ranking._herd
    assert len(table) == count and table["rpo"].is_monotonic_increasing and table["rpo"].abs().max() < 20_000
    np.testing.assert_allclose(table["rpo"], table["market_rpo"], atol=0.05)
    assert ((table["rpo"] < 0) == (table["action"] == "replace"))[table["rpo"] != 0].all()
    status = herd.animal.model.traits["status"]
    assert set(status[herd.placed.open.state].ravel()) == {"open"}
    assert set(status[herd.placed.pregnant.state].ravel()) == {"pregnant"}
    np.testing.assert_allclose(herd.placed.open.weight.sum(axis=1), 1)


def test_cows_beyond_the_model_are_flagged(ranked):
    table = ranked(
        "old,12,100,open,,30\nlate,2,760,open,,15\ncalving,2,760,pregnant,270,\nusual,2,100,open,,\n"
    )
    assert "parity beyond" in table["flags"]["old"] and "beyond" not in table["flags"]["usual"]
    assert table["flags"][["late", "calving"]].str.contains("days in milk beyond").all()
    assert table["action"][["late", "calving"]].tolist() == ["replace", "keep"]


def test_heifers_come_due_a_month_before_they_calve(small):
    heifers = pd.DataFrame(
        [
            ("pregnant", 275, 700),
            ("pregnant", 250, 900),
            ("pregnant", 100, 500),
            ("open", None, 900),
            ("open", None, 61),
        ],
        columns=["status", "days_carried", "age_days"],
    )
    head, springers, _ = young_stock(heifers, small().cow)
    assert springers == 1 and np.flatnonzero(head).tolist() == [2, 15, 19, 24] and head.sum() == 4


def test_fewer_heifers_mean_fewer_sales_and_dearer_cows(file, small):
    def rank(copies):
        heifers = EXAMPLE.query("parity == 0")
        more = [heifers.assign(id=heifers["id"] + 1000 * copy) for copy in range(copies)] or [heifers.tail(1)]
        path = file(pd.concat([EXAMPLE.query("parity > 0"), *more]).to_csv(index=False))
        return herdsim.rank(path, small("heifer-shortage", fitting__iterations=2)).table

    none, plenty = rank(0), rank(2)
    assert (none["action"] == "replace").sum() < (plenty["action"] == "replace").sum()
    assert none["rpo"].mean() > none["market_rpo"].mean() + 300 > plenty["rpo"].mean()


def test_a_quota_that_is_nearly_used_up_takes_cows_out_of_milk(small):
    def out_of_milk(used):
        ranking = herdsim.rank(
            "example-cows", small("milk-quota", fitting__iterations=0), quota_month=11, quota_used=used
        )
        return ranking.table["action"].isin(("replace", "dry off")).sum()

    assert out_of_milk(1_100_000) > out_of_milk({"quota": 600_000}) + 5


def test_a_herd_twice_as_large_under_twice_the_quota_gets_the_same_advice(file, small):
    def rank(copies):
        herd = pd.concat(
            EXAMPLE.drop(columns="milk_kg").assign(id=EXAMPLE["id"] + 1000 * n) for n in range(copies)
        )
        scenario = small("milk-quota", fitting__iterations=0, herd__stalls=100 * copies)
        path = file(herd.to_csv(index=False))
        return herdsim.rank(path, scenario, quota_month=7, quota_used=560_000 * copies).table.set_index("id")

    large, larger = rank(4), rank(8)
    assert (large["rpo"] - large["market_rpo"]).abs().mean() > 200
    np.testing.assert_allclose(larger["rpo"][large.index], large["rpo"], atol=15)


def test_ids_stay_text_in_every_file(command, file):
    ids = ["=1+1", "<b>", "@SUM(A1)", "Total Eclipse", "#REF!", "a\x07b"]
    path = file(
        HEADER + "".join(f"{each},2,{50 + 30 * at},open,,\n" for at, each in enumerate(ids)) + "=2+2,x,,,,\n"
    )
    assert command("rank", path, "--scenario", "open-market", *COARSE, "--out", "out").status == 0
    table = pd.read_csv("out/ranking.csv", dtype=str)
    assert list(table.columns[:3]) == ["id", "rpo", "action"]
    assert set(table["id"]) == {"'=1+1", "<b>", "'@SUM(A1)", "Total Eclipse", "#REF!", "a b"}
    book = openpyxl.load_workbook("out/ranking.xlsx")
    cells = [*book["ranking"]["A"][1:], book["left out"]["C2"]]
    assert {cell.value for cell in cells} == {*ids[:5], "a b", "=2+2"} and {
        cell.data_type for cell in cells
    } == {"s"}
    page = Path("out/ranking.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page and "<b>" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rank", "absent.csv"], "absent.csv: No such file"),
        (["rank", "example-cows", "--column", "mlik=Yield"], "did you mean 'milk'"),
        (["rank", "example-cows", "--column", "milk"], "FIELD=HEADER"),
        (["rank", "example-cows", "--milk-unit", "oz"], "must be kg or lb"),
        (["rank", "example-cows", "--date", "3/4/2024"], "YYYY-MM-DD"),
        (["rank", "example-cows", "--scenario", "gilt-shortage"], "for sows"),
        (["rank", "example-cows", "--quota-month", "3"], "need a yearly restraint"),
        (
            ["rank", "example-cows", "--scenario", "milk-quota", "--quota-month", "3", "--quota-used", "x"],
            "amount",
        ),
        (["compare", "--milk-unit", "lb"], "need --cows"),
        (["fit", "example-records", "--column", "milk="], "no column for milk"),
    ],
)
def test_bad_input_writes_nothing(command, arguments, message):
    done = command(*arguments, "--out", "out")
    assert done.status == 2 and message in done.err and not Path("out").exists()


def test_a_projection_starts_from_the_herd_as_it_stands(command, file):
    """Five cows in calf and three heifers: however the herd is run, only those three come due in the first year."""
    cows = "".join(f"c{n},2,250,pregnant,150,\n" for n in range(5)) + "".join(
        f"h{n},0,,pregnant,250,\n" for n in range(3)
    )
    settings = COARSE + as_flags({"herd.stalls": 20, "simulation.years": 2, "simulation.replications": 20})
    options = ["--policy", "shadow-price", "--trace", 0, "--out", "out"]
    done = command("compare", "--cows", file(HEADER + cows), *options, *settings)
    assert done.status == 0 and "15 are empty" in done.out and "Cash per stall and year" in done.out
    first = pd.read_csv("out/yearly.csv").query("year == 1").set_index("measure")["mean"]
    assert first["replacements_due"] == first["replacements_used"] == 3 and 6.5 < first["herd_size"] <= 8
    start = pd.read_csv("out/events.csv").query("period == 0 and status == 'pregnant'")
    assert start[["parity", "month", "months_pregnant"]].values.tolist() == [[2, 9, 5]] * 5
    assert "The herd that it starts from" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_fitted_scenario_ranks_and_its_default_stalls_count_only_if_set(command):
    assert command("fit", "example-records", "--scenario", "open-market", *COARSE, "--out", "fit").status == 0
    arguments = "rank", "example-cows", "--scenario", "fit/scenario.toml"
    assert "The herd is taken to have" in command(*arguments).out
    assert "Of the scenario's 100 stalls" in command(*arguments, "--set", "herd.stalls=100").out


def test_the_mexican_workbook(reference_data, small):
    ranking = herdsim.rank(reference_data / "farms/afimilk_mexico/cows_in_milk_2022-04-06.xlsx", small())
    counts = ranking.table["status"].value_counts().to_dict()  # as counted in the file's own description
    assert counts == {"pregnant": 2251, "inseminated": 1001, "open": 521 + 212 + 57 + 53 + 31}
    assert ranking.left_out.empty and ranking.table["rpo"].notna().all()
    assert ranking.table["flags"].str.contains("do not breed").sum() == 53
    assert "No heifers are listed" in str(ranking) and "Milk is in kg" in str(ranking)


def test_the_japanese_lists(reference_data, command):
    folder = reference_data / "farms/repro_lists_japan"
    done = command(
        "rank", folder / "cows_2023-02-12.csv", "--heifers", folder / "heifers_2023-02-12.csv", *COARSE
    )
    run = json.loads(Path("herdsim-out/rank/run.json").read_text(encoding="utf-8"))
    assert (run["cows"], run["heifers"]) == (122, 133) and "There is no milk record" in done.out
