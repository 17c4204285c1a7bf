"""An own animal in files, sweeps and saved policies."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from own_animals import QUICK, expected_twins, herd_of, matrices, vacant_last, yearly_gain
from small import as_flags

import herdsim
from herdsim import InputError, mdp

pytestmark = pytest.mark.filterwarnings("ignore::herdsim.scenario._complaints.ScenarioWarning")
STORED = Path(__file__).parents[1] / "stored" / "own-1"
SINGLE = {"simulation.policies": ["single-waiting"]}
LIMITED = {"herd.buying": "limited", "herd.buying_limit": 0.26}
SURVEY = 'replace = "replace"\npurchase_price = 2'


def scenario_file(folder, keys=SURVEY, model="asset.hmp"):
    folder.mkdir(exist_ok=True)
    if not Path(folder, model).exists() and model == "asset.hmp":
        mdp.write_model(herdsim.survey_example(), folder / model)
    (folder / "herd.toml").write_text(
        f"[animal]\nmodel = {json.dumps(str(model))}\n{keys}\n", encoding="utf-8"
    )
    return folder / "herd.toml"


def check_herd(path, gain):
    scenario = herdsim.load_scenario(path, QUICK)
    assert herdsim.compare(scenario, policies=["single"]).summary["net_revenue"][0] == pytest.approx(
        gain, rel=1e-6
    )
    limited = herdsim.compare(scenario.changed(LIMITED), policies=["single", "full-barn", "multi"])
    single, _, multi = limited.summary["net_revenue"]
    assert single < multi < limited.bound < gain


def test_the_surveys_example_is_a_herd_from_a_file(tmp_path):
    path = scenario_file(tmp_path, 'replace = "replace"\npurchase_price = 2')
    check_herd(path, yearly_gain(herdsim.survey_example()))


@pytest.mark.parametrize(("model", "answer"), [("cow_", 11543.828), ("cow12.hmp", 11088.146)])
def test_a_published_model_is_a_herd_from_a_file(reference_data, tmp_path, model, answer):
    model = reference_data / "reference" / "mdp2" / "models" / "shipped" / model
    check_herd(scenario_file(tmp_path, 'replace = "Replace"\npurchase_price = 1000', model), answer)


def test_init_names_the_model_from_the_new_file_and_solve_never_replaces_it(command, tmp_path):
    assert command("solve", "survey-example", "--save-model", "asset.hmp").status == 0
    path = scenario_file(tmp_path, 'replace = "replace"\npurchase_price = 2\nmerit = {"0,0" = 1.5}')
    Path("deeper").mkdir()
    assert command("init", path, "--out", "deeper/copy.toml").status == 0
    assert 'model = "../asset.hmp"' in Path("deeper/copy.toml").read_text(encoding="utf-8")
    copy, first = (
        herdsim.load_scenario(each, {"name": "x"}).to_dict() for each in ("deeper/copy.toml", path)
    )
    assert copy == first | {"animal": first["animal"] | {"model": copy["animal"]["model"]}}
    before, run = Path("asset.hmp").read_bytes(), command("solve", path, "--save-model", "asset.hmp")
    assert run.status and "is an input" in run.err and Path("asset.hmp").read_bytes() == before
    assert "7.74466" in command("solve", path).out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('replace = "cull"\npurchase_price = 2', "animal.replace: the model has no action 'cull'"),
        ('replace = "replace"', "animal.purchase_price: missing"),
        ("purchase_price = 2", "give entries.*or replace"),
        ('replace = "keep"\npurchase_price = 2', "asset.hmp cannot be a stall.*state .*action 'keep'"),
        ('replace = "replace"\npurchase_price = 2\nprices = {milk = 1}', "animal.prices.milk: unknown key"),
        ('replace = "replace"\npurchase_price = 2\nsale_prise = 1', "did you mean animal.sale_price"),
        ('replace = "replace"\npurchase_price = 2\nduration = "days"', "animal.model: .*days"),
    ],
)
def test_a_wrong_key_is_named_with_its_file(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"herd.toml.*{message}"):
        herdsim.load_scenario(scenario_file(tmp_path, keys))


def reused(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))["reused"]


def test_a_sweep_knows_a_model_file_by_its_content(command, tmp_path):
    Path("grid.toml").write_text('"animal.purchase_price" = [2.0, 3.0]', encoding="utf-8")
    keys, flags = 'replace = "replace"\npurchase_price = 2', as_flags(QUICK) + as_flags(SINGLE)
    counts = []
    for folder in ("here", "moved", "edited"):
        path = scenario_file(
            tmp_path / folder, keys.replace('"replace"', '"renew"') if folder == "edited" else keys
        )
        if folder == "edited":
            (path.parent / "asset.hmp").unlink()
            mdp.write_model(matrices()["model"], path.parent / "asset.hmp")
        assert command("sweep", path, "--grid", "grid.toml", *flags, "--jobs", 1, "--out", "out").status == 0
        counts.append(reused(Path("out")))
    assert counts == [0, 2, 0]


def test_her_prices_are_swept_alike_in_processes_and_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    scenario, grid = herd_of(vacant_last, SINGLE), {"animal.prices.wool": [10.0, 12.0]}
    table = herdsim.sweep(scenario, grid, tmp_path / "pool", jobs=2)
    model = vacant_last()["model"]
    gains = [mdp.solve(model, reward=model.priced(model.prices | {"wool": price})).gain for price in (10, 12)]
    assert table["net_revenue"].tolist() == pytest.approx(gains)
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "local_directory": tmp_path}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert table.equals(
            herdsim.sweep(scenario, grid, tmp_path / "dask", scheduler=cluster.scheduler_address)
        )
    assert table.equals(herdsim.sweep(herd_of(vacant_last, SINGLE), grid, tmp_path / "pool"))
    assert reused(tmp_path / "pool") == 2


def test_a_saved_policy_runs_in_a_fresh_process(tmp_path):
    scenario = herd_of(expected_twins)
    (policy := herdsim.fit_policy(scenario)).save(tmp_path / "policy.json")
    script = (
        "import herdsim; policy = herdsim.load_policy('policy.json'); "
        "print(herdsim.simulate(policy.scenario, policy).periods['cash'].sum())"
    )
    there = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert float(there) == pytest.approx(herdsim.simulate(scenario, policy).periods["cash"].sum())
    keys = json.loads((tmp_path / "policy.json").read_text(encoding="utf-8"))
    keys["scenario"]["animal"]["content"] = keys["scenario"]["animal"]["content"][:-40]
    (tmp_path / "cut.json").write_text(json.dumps(keys), encoding="utf-8")
    with pytest.raises(InputError, match=r"cut\.json.*animal\.content: the model cannot be read"):
        herdsim.load_policy(tmp_path / "cut.json")


def test_stored_files_of_an_own_animal_still_open(tmp_path):
    policy = herdsim.load_policy(STORED / "policy.json")
    assert yearly_gain(policy.scenario.model()) == pytest.approx(yearly_gain(expected_twins()["model"]))
    exact = herdsim.compare_exactly(policy.scenario, policies=[policy]).iloc[0]
    assert exact["loss"] < 0.02 * exact["optimum"]
    scenario = herdsim.load_scenario(STORED / "herd.toml")
    assert yearly_gain(scenario.model()) == pytest.approx(yearly_gain(matrices()["model"]))
    shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    herdsim.sweep(scenario, {"animal.purchase_price": [60.0]}, tmp_path / "sweep")
    assert reused(tmp_path / "sweep") == 1
