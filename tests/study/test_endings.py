"""Runs end well: one message, the usual status, and no process or scratch left."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from small import as_flags, quick, quick_settings

import herdsim

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sends signals, and reads /proc")
SINGLE = {"simulation.policies": ["single"]}
SWEEP = ("sweep", "small-herd", "--grid", "grid.toml", *as_flags(quick_settings("small-herd") | SINGLE))


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def living(group):
    """The command line of each process in a group."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getpgid(int(process.name)) == group and (line := (process / "cmdline").read_text()):
                found[int(process.name)] = line
    return found


def workers(group):
    return [number for number, line in living(group).items() if "LokyProcess" in line]


@contextmanager
def endless_sweep(folder):
    (folder / "grid.toml").write_text("simulation.seed = [1, 2, 3]")
    long = as_flags({"simulation.replications": 5000, "simulation.years": 400, "herd.stalls": 1000})
    with subprocess.Popen(
        [sys.executable, "-m", "herdsim", *SWEEP, *long, "--jobs", "2", "--out", "out"],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            until(lambda: len(workers(process.pid)) == 2)
            time.sleep(0.1)
            yield process
            until(lambda: not living(process.pid))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("stop", "status", "cause"),
    [
        (lambda parent: os.kill(parent, signal.SIGTERM), 143, "stopped by SIGTERM"),
        (lambda parent: os.killpg(parent, signal.SIGINT), 130, "interrupted"),
        (lambda parent: os.kill(workers(parent)[0], signal.SIGKILL), 1, "a worker was killed"),
    ],
    ids=["SIGTERM", "Ctrl-C while workers start", "killed worker"],
)
def test_a_stopped_sweep_leaves_nothing_behind(tmp_path, stop, status, cause):
    with endless_sweep(tmp_path) as process:
        stop(process.pid)
        lines = process.communicate(timeout=60)[1].splitlines()
    assert (process.returncode, len(lines)) == (status, 2)
    assert lines[1].startswith(f"herdsim: {cause}")
    assert os.listdir(tmp_path) == ["grid.toml"]


def test_workers_end_with_a_parent_that_is_killed_outright(tmp_path):
    with endless_sweep(tmp_path) as process:
        process.kill()
        until(lambda: not workers(process.pid))


@pytest.mark.parametrize(
    "trouble",
    [
        "exec('ctrl_c()')",
        "try: ctrl_c()\n        except KeyboardInterrupt: raise ImportError from None",
        "type('Finalised', (), {'__del__': lambda _: ctrl_c()})(); [time.sleep(0.01) for _ in range(3000)]",
    ],
    ids=["plain", "turned into another error", "lost"],
)
def test_ctrl_c_among_the_first_imports_gives_one_message(trouble):
    script = f"""
import signal, sys, time
from herdsim.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
def ctrl_c(): signal.raise_signal(signal.SIGINT)
def on_import(event, arguments):
    if event == "import" and arguments[0] == "typer":
        {trouble}
sys.addaudithook(on_import)
main()
"""
    run = subprocess.run([sys.executable, "-c", script, "--version"], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (130, "")
    assert run.stderr == "herdsim: interrupted; earlier results are unchanged\n"


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    (tmp_path / "kernel.py").write_text("def twice(x): return 2 * x\n")
    script = """
from pathlib import Path
import kernel
from herdsim.mdp._compile import compiled
def hits():
    twice = compiled(kernel.twice)
    assert twice(21) == 42
    return sum(twice.stats.cache_hits.values())
assert (hits(), hits()) == (0, 1)
for pattern in ("*.nbi", "*.nbc"):
    for damage in (lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:200] + bytes(99) + b[299:]):
        (file,) = Path("cache").rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert (hits(), hits()) == (0, 1)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on this machine, with no workers."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as local:
        yield local


def sweep_on(cluster, folder):
    herdsim.sweep(
        quick("small-herd", SINGLE), {"herd.stalls": [2]}, folder, scheduler=cluster.scheduler_address
    )


def test_an_empty_cluster_is_waited_for_aloud_and_not_for_ever(cluster, command):
    import dask

    Path("grid.toml").write_text("herd.stalls = [2]")
    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        run = command(*SWEEP, "--scheduler", cluster.scheduler_address, "--out", "out")
    assert run.status == 1 and not Path("out").exists()
    assert "Waiting up to 1 s" in run.err and "has had no workers for 1 s" in run.err


def test_a_worker_with_another_herdsim_is_refused(cluster, tmp_path):
    cluster.scale(1)
    with cluster.get_client() as client:
        client.wait_for_workers(1)
        client.run(lambda: setattr(__import__("herdsim"), "__version__", "0.0.1"))
        with pytest.raises(herdsim.InputError, match=r"has herdsim 0\.0\.1 .*, and this is herdsim"):
            sweep_on(cluster, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_scheduler_that_goes_away_is_one_error(cluster, tmp_path):
    def close_once_busy():
        until(lambda: cluster.scheduler.tasks)
        cluster.close()

    closing = threading.Thread(target=close_once_busy)
    closing.start()
    with pytest.raises(OSError, match="the Dask scheduler has gone"):
        sweep_on(cluster, tmp_path / "out")
    closing.join()
    assert not (tmp_path / "out").exists()
