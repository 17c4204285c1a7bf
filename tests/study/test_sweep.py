"""Sweeps: plain, killed and resumed, and on a cluster."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small import as_flags, quick, quick_settings

import herdsim

GRID = '[grid]\n"cow.prices.milk" = [0.35, 0.45]\ncow.semen.beef_share = [0.1, 0.2, 0.3]\n'
POLICIES = {"simulation.policies": ["shadow-price", "multi"]}
SCENARIO = quick("heifer-shortage", POLICIES)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    (folder / "grid.toml").write_text(GRID)
    herdsim.sweep(SCENARIO, folder / "grid.toml", folder, jobs=1)
    return folder


def test_a_condition_is_the_comparison_with_its_settings(plain):
    table = pd.read_csv(plain / "summary.csv")
    assert list(table)[:5] == [
        "condition",
        "cow.prices.milk",
        "cow.semen.beef_share",
        "policy",
        "net_revenue",
    ]
    alone = herdsim.compare(SCENARIO.changed({"cow.prices.milk": 0.45, "cow.semen.beef_share": 0.2}))
    assert table.query("condition == 4")["net_revenue"].tolist() == pytest.approx(
        alone.summary["net_revenue"].tolist()
    )
    assert (plain / "heat_maps.png").stat().st_size > 10_000


def test_a_killed_sweep_resumes_to_the_same_table(plain, tmp_path, command):
    flags = as_flags(quick_settings("heifer-shortage") | POLICIES)
    arguments = ["sweep", "heifer-shortage", "--grid", plain / "grid.toml", *flags, "--out", tmp_path]
    with subprocess.Popen(
        [sys.executable, "-m", "herdsim", *arguments, "--jobs", "1"], start_new_session=True
    ) as process:
        while process.poll() is None and not list(tmp_path.glob("conditions/*.json")):
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "summary.csv").exists()
    assert command(*arguments, "--jobs", 2).status == 0
    assert 1 <= json.loads((tmp_path / "run.json").read_text())["reused"] < 6
    assert not list(tmp_path.rglob(".writing*"))
    for name in ("summary.csv", "differences.csv"):
        assert (tmp_path / name).read_bytes() == (plain / name).read_bytes()


def test_a_stored_condition_is_given_as_it_is_with_the_policies_that_it_lacks(command):
    scenario, grid = quick("small-herd"), {"herd.stalls": [np.int64(2)]}
    fresh = herdsim.sweep(scenario, grid, "out")
    assert json.loads(Path("out/run.json").read_text())["lacking_policies"] == []
    # As an earlier release would have stored it: fewer policies and keys, and so another digest.
    (path,) = Path("out/conditions").iterdir()
    stored = json.loads(path.read_text())
    stored["summary"] = [row for row in stored["summary"] if row["policy"] != "single"]
    del stored["scenario"]["decisions"]
    path = path.rename(path.with_stem("0" * 20))
    path.write_text(json.dumps(stored))
    Path("out/conditions/notes.json").write_text("[]")

    note = f"condition 0 was stored without single; .* take {path.name} out of"
    with pytest.warns(UserWarning, match=note):
        resumed = herdsim.sweep(scenario, grid, "out")
    assert resumed["net_revenue"].tolist() == fresh.query("policy != 'single'")["net_revenue"].tolist()
    lacking = json.loads(Path("out/run.json").read_text())["lacking_policies"]
    assert lacking == [{"condition": 0, "policies": ["single"], "file": path.name}]
    Path("grid.toml").write_text("herd.stalls = [2]")
    flags = as_flags(quick_settings("small-herd"))
    run = command("sweep", "small-herd", "--grid", "grid.toml", *flags, "--out", "out")
    assert run.status == 0 and "stored without single" in run.err
    shutil.move(path, ".")
    assert herdsim.sweep(scenario, grid, "out").equals(fresh)


def test_a_conditions_warning_is_given_by_number_whether_it_is_fresh_or_stored(command):
    Path("grid.toml").write_text("herd.buying_limit = [0.1, 30.0]")  # the second only a stored file may hold
    flags = as_flags(quick_settings("small-herd") | {"simulation.policies": ["single"]})
    for _ in range(2):
        run = command("sweep", "small-herd", "--grid", "grid.toml", *flags, "--jobs", 1, "--out", "out")
        assert run.status == 0 and ".py" not in run.err and "condition 0" not in run.err
        assert "herdsim: warning: condition 1: herd.buying_limit should be" in run.err


def test_a_dask_cluster_gives_the_same_table(plain, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": None,
        "local_directory": tmp_path / "dask",
    }
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        herdsim.sweep(SCENARIO, plain / "grid.toml", tmp_path, scheduler=cluster.scheduler_address)
    assert (tmp_path / "summary.csv").read_bytes() == (plain / "summary.csv").read_bytes()


def test_a_failed_condition_does_not_lose_the_rest(command):
    Path("grid.toml").write_text(
        "".join(f"[[conditions]]\ncow.semen.beef_share = {share}\n" for share in (0.7, 0.2, 0.9))
    )
    flags = as_flags(quick_settings("heifer-shortage") | POLICIES)
    run = command("sweep", "heifer-shortage", "--grid", "grid.toml", *flags, "--jobs", 1, "--out", "out")
    assert run.status == 1
    assert "1 of 3 conditions done" in run.out
    table = pd.read_csv("out/summary.csv")
    assert table["condition"].tolist() == [0, 1, 1, 2]
    assert "no herd can last" in table["error"][0]
    assert "add up to more than 1" in table["error"][3]
    assert table["net_revenue"].notna().tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("herd.stals = [1, 2]", "did you mean herd.stalls"),
        ("herd.stalls = 5", "should be a list"),
        ('herd.stalls = ["a", "b"]', "should be a valid integer"),
        ("cow.prices.milk = [0.4, inf]", "cow.prices.milk: should be a finite number, not inf"),
        ("[[conditions]]\ncow.prices.milk = 0.4\n[[conditions]]\ncow.prices.milk = nan", "finite number"),
        ("herd.stalls = [5, 2024-01-01]", "not 2024-01-01"),
        ("[grid]", "nothing to vary"),
        ("herd.stalls = [5]\n[[conditions]]\nherd.stalls = 6", "set both"),
        ("\n".join(f"key{n} = {list(range(30))}" for n in range(9)), "the limit is 10,000"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(command, text, cause):
    Path("grid.toml").write_text(text)
    run = command("sweep", "open-market", "--grid", "grid.toml")
    assert run.status == 2
    assert run.err.startswith("herdsim: grid.toml: ")
    assert cause in run.err
    assert [path.name for path in Path().iterdir()] == ["grid.toml"]
