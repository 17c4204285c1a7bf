"""`herdsim compare` as a user meets it."""

import errno
import json
import re
import signal
import subprocess
import sys
from itertools import permutations
from pathlib import Path

import pandas as pd
import pytest
from small import as_flags, quick_settings

QUICK = as_flags(quick_settings("heifer-shortage"))


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def test_it_writes_what_users_rely_on(command):
    run = command(
        "compare", "milk-quota", *QUICK, "--seed", 7, "--set", "name=<b>=1+1", "--trace", 0, "--out", "out"
    )
    assert run.status == 0
    assert "seed 7" in run.out
    assert re.search(r"One more kg of quota is worth \$0\.\d+", run.out)
    assert "Fitting multi" in run.err

    summary, differences = pd.read_csv("out/summary.csv"), pd.read_csv("out/differences.csv")
    assert list(summary)[:4] == ["policy", "net_revenue", "ci_low", "ci_high"]
    assert list(differences) == ["policy", "baseline", "difference", "ci_low", "ci_high"]
    assert len(summary) == 9
    assert list(zip(differences["policy"], differences["baseline"], strict=True)) == list(
        permutations(summary["policy"], 2)
    )
    revenue = summary.set_index("policy")["net_revenue"]
    expected = revenue[differences["policy"]].to_numpy() - revenue[differences["baseline"]].to_numpy()
    assert differences["difference"].to_numpy() == pytest.approx(expected, abs=1e-9)
    assert all(f"{name}_ci_low" in summary for name in list(summary)[4:] if "_ci_" not in name)
    assert set(pd.read_csv("out/events.csv")["policy"]) == set(revenue.index)

    record = json.loads(Path("out/run.json").read_text())
    assert (record["seed"], record["scenario"]["herd"]["stalls"], record["iterations"]["multi"]) == (7, 40, 1)
    assert record["bound"] > revenue.max()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert (
        page.count('src="data:image/png') == page.count("src=") == len(list(Path("out").glob("*.png"))) == 6
    )
    assert "&lt;b&gt;=1+1" in page
    assert "<b>" not in page

    again = command(
        "compare", "milk-quota", *QUICK, "--seed", 7, "--policy", "out/multi.policy.json", "--out", "out"
    )
    assert again.status == 0
    assert pd.read_csv("out/summary.csv")["net_revenue"].tolist() == pytest.approx([revenue["multi"]])
    assert not {"events.csv", "fitting.png", "differences.png"} & set(contents("out"))


def test_a_full_disk_leaves_earlier_results_whole(command, monkeypatch):
    arguments = ("compare", *QUICK, "--policy", "single", "--out", "out")
    assert command(*arguments).status == 0
    before = contents("out")

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("herdsim.report._comparison.write_run", full)
    run = command(*arguments, "--seed", 2)
    assert run.status == 2
    assert "No space left on device; earlier results are unchanged" in run.err
    assert contents("out") == before


def test_a_folder_that_cannot_be_made_fails_before_any_work(command):
    Path("taken").write_text("mine")
    run = command("compare", "--out", "taken/results")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert "taken" in run.err


def test_ctrl_c_stops_at_once_and_leaves_earlier_results_whole(tmp_path, command):
    assert command("solve", "survey-example", "--out", tmp_path).status == 0
    before = contents(tmp_path)
    endless = [
        *QUICK,
        "--set",
        "simulation.replications=5000",
        "--set",
        "simulation.years=400",
        "--policy",
        "single",
    ]
    arguments = [sys.executable, "-m", "herdsim", "compare", *endless, "--out", tmp_path]
    with subprocess.Popen(
        arguments,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any("Simulating" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        message = process.stderr.read()
    assert process.returncode == 130
    assert message.strip() == "herdsim: interrupted; earlier results are unchanged"
    assert contents(tmp_path) == before


def test_it_warns_of_a_falling_herd_but_not_of_one_that_is_small_by_design(command):
    policies = ["--policy", "single", "--policy", "shadow-price"]
    tight = command("compare", "milk-quota", *QUICK, *policies, "--set", "restraints.quota.limit=4000")
    assert tight.status == 0 and "shrinks" not in tight.out
    closed = command(
        "compare", *QUICK, *policies, *as_flags({"simulation.years": 15, "herd.buying_limit": 0.1})
    )
    assert "Under single the herd shrinks" in closed.out and "herd.buying_limit has no effect" in closed.out
