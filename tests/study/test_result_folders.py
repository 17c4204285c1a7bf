"""A result folder holds one run, changes wholly or not at all, and loses nothing of the user's."""

import errno
import itertools
import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from small import as_flags, quick, quick_settings

import herdsim
from herdsim.storage._files import write_run
from herdsim.storage._folder import result_folder
from herdsim.storage._outcome import OUTCOME, UNCHANGED

STORED = Path(__file__).parents[1] / "stored" / "results-1"
COMPARE = ("compare", "small-herd", *as_flags(quick_settings("small-herd")), "--out", "out")
SOLVE = ("solve", "survey-example", "--out", "out")
OLD, NEW = {"a.csv": "old a", "stale.csv": "old"}, {"a.csv": "new a", "z.csv": "new z"}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def write(folder, files):
    with result_folder(Path(folder)) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)
        write_run(scratch, "test", {})


def folder_with(folder, files):
    folder.mkdir()
    (folder / "mine.txt").write_text("mine")
    write(folder, files)
    return folder


def fail_at(patch, step, failure, lasting=False):
    """Make the disk's `step`th operation fail. The list that is returned tells whether it came to that."""
    count, failed = itertools.count(), []

    def failing(operation):
        def call(*arguments, **options):
            if next(count) == step or (failed and lasting):
                failed.append(operation)
                failure(arguments[0])
            return operation(*arguments, **options)

        return call

    for name in ("replace", "fsync", "mkdir", "unlink", "rmdir"):
        patch.setattr(os, name, failing(getattr(os, name)))
    patch.setattr(Path, "write_text", failing(Path.write_text))
    return failed


def denied(path):
    raise OSError(errno.EACCES, "Permission denied", None if isinstance(path, int) else str(path))


def interrupted(_):
    raise KeyboardInterrupt


def start_and_give_up(folder):
    with pytest.raises(ZeroDivisionError), result_folder(folder):
        raise ZeroDivisionError


@pytest.fixture
def runs(tmp_path):
    return [contents(folder_with(tmp_path / name, files)) for name, files in (("old", OLD), ("new", NEW))]


@pytest.mark.parametrize(("failure", "lasting"), [(denied, False), (interrupted, False), (denied, True)])
def test_failing_each_step_in_turn_leaves_one_whole_run_and_tells_which(tmp_path, runs, failure, lasting):
    seen = set()
    for step in itertools.count():
        folder = folder_with(tmp_path / str(step), OLD)
        OUTCOME.set(UNCHANGED)
        with pytest.MonkeyPatch.context() as patch:
            failed = fail_at(patch, step, failure, lasting)
            try:
                write(folder, NEW)
            except (OSError, KeyboardInterrupt) as error:
                assert ".writing" not in str(error)
        told = OUTCOME.get()
        if lasting:  # a disk that stays broken allows no clearing up, so the next run does it
            assert ("half written" in told) >= (not (folder / "run.json").exists())
            start_and_give_up(folder)
        seen.add(is_new := "the new results are in" in told)
        assert contents(folder) == runs[is_new], step
        if not failed:
            break
    assert step > 15 and seen == {False, True}


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_a_kill_at_any_step_the_next_run_recovers_even_if_it_is_killed_too(tmp_path, runs):
    def killed(step, work):
        if not (child := os.fork()):
            try:
                fail_at(pytest.MonkeyPatch(), step, lambda _: os._exit(9))
                work()
            finally:
                os._exit(0)
        return os.waitpid(child, 0)[1] != 0

    halfway = 0
    for step in itertools.count():
        folder = folder_with(tmp_path / str(step), OLD)
        if not killed(step, lambda folder=folder: write(folder, NEW)):
            break
        if (folder / "run.json").exists():
            assert {name: text for name, text in contents(folder).items() if text} in runs
        else:
            halfway += 1
            assert killed(1 + step % 4, lambda folder=folder: start_and_give_up(folder))
        start_and_give_up(folder)
        assert contents(folder) in runs, step
    assert halfway == len(OLD) + len(NEW) + 1


def test_two_runs_at_once_leave_the_one_that_ends_last(tmp_path, runs):
    folder = folder_with(tmp_path / "out", {"first.csv": ""})
    with result_folder(folder) as scratch:
        write(folder, OLD)
        for name, text in NEW.items():
            (scratch / name).write_text(text)
        write_run(scratch, "test", {})
    assert contents(folder) == runs[1]


def _edit(path):
    path.write_text(path.read_text().replace("test", "mine").replace("old", "my"))


def _folder(path):
    path.unlink()
    path.mkdir()


def _link(path):
    path.symlink_to(path.rename(path.parent.parent / "elsewhere"))


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("a.csv", _edit, "has been changed"),
        ("run.json", _edit, "has been changed"),
        ("a.csv", _folder, "is a folder"),
        ("a.csv", _link, "is a link"),
        ("z.csv", Path.touch, "is not known to be herdsim's"),
        ("z.csv", lambda path: path.symlink_to("nowhere"), "is a link"),
    ],
)
def test_a_users_file_in_the_way_is_named_and_nothing_changes(tmp_path, name, change, cause):
    folder = folder_with(tmp_path / "out", OLD)
    change(folder / name)
    before = contents(folder)
    with pytest.raises(herdsim.InputError, match=f"{name}: {cause}"):
        write(folder, NEW)
    assert contents(folder) == before


def test_an_edited_result_outlasts_later_runs(tmp_path):
    folder = folder_with(tmp_path / "out", OLD)
    _edit(folder / "stale.csv")
    for _ in range(2):
        write(folder, NEW)
    assert (folder / "stale.csv").read_text() == "my"
    assert list(json.loads((folder / "run.json").read_text())["kept"]) == ["stale.csv"]


def test_users_files_with_results_names_stay_and_stop_a_run_before_its_work(command):
    Path("out").mkdir()
    mine = dict.fromkeys(("events.csv", "left_out.csv", "fitting.png", "multi.policy.json"), b"mine")
    for name, text in mine.items():
        Path("out", name).write_bytes(text)
    assert command(*COMPARE, "--policy", "single").status == 0
    for more in (("--policy", "single", "--trace", 0), ()):
        run = command(*COMPARE, *more)
        assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert command(*SOLVE).status == 0
    assert contents("out").keys() == {*mine, "policy.csv", "run.json"}
    assert mine.items() <= contents("out").items()


def test_a_saved_policy_that_is_given_is_neither_removed_nor_replaced(command):
    scenario = quick("small-herd")
    herdsim.compare(scenario, policies=["multi"]).save("out")
    saved = Path("out/multi.policy.json").read_bytes()
    Path("link.json").symlink_to("out/multi.policy.json")
    run = command(*COMPARE, "--policy", "link.json", "--policy", "multi")
    assert run.status == 2 and "multi.policy.json: is an input" in run.err
    given = replace(herdsim.load_policy("link.json"), name="saved")
    with pytest.raises(herdsim.InputError, match="is an input"):
        herdsim.compare(scenario, policies=[given, "multi"], seed=5).save("out")
    herdsim.compare(scenario, policies=[given]).save("out")
    assert Path("out/multi.policy.json").read_bytes() == saved
    assert command(*SOLVE).status == 0
    assert contents("out").keys() == {"policy.csv", "run.json"}


def test_a_policy_replaces_only_a_policy(tmp_path):
    policy = herdsim.load_policy(STORED / "compare" / "multi.policy.json")
    (tmp_path / "notes.json").write_text('{"format": "mine"}')
    with pytest.raises(herdsim.InputError, match=r"notes\.json: exists"):
        policy.save(tmp_path / "notes.json")
    policy.save(tmp_path / "policy.json")
    (tmp_path / "link.json").symlink_to("policy.json")
    replace(policy, name="other").save(tmp_path / "link.json")
    assert json.loads((tmp_path / "policy.json").read_text())["name"] == "other"


def test_fit_never_replaces_the_scenario_that_it_was_given(command):
    fit = herdsim.fit_records("example-records")
    fit.save(".")
    fit.save(".")
    before = contents(".")
    run = command("fit", "example-records", "--scenario", "scenario.toml", "--out", ".")
    assert run.status == 2 and "scenario.toml: is an input" in run.err
    given = herdsim.load_scenario("scenario.toml", {"herd.stalls": 7})
    with pytest.raises(herdsim.InputError, match="is an input"):
        herdsim.fit_records("example-records", given).save(".")
    assert contents(".") == before


def test_solve_saves_a_model_over_its_own_alone(command):
    cow = ("open-market", *as_flags(quick_settings("open-market")))
    for price in (0.3, 0.4):
        assert (
            command("solve", *cow, "--set", f"cow.prices.milk={price}", "--save-model", "m.hmp").status == 0
        )
    assert command(*SOLVE, "--save-model", "binary/cow_").status == 0
    before = contents("."), contents("out"), contents("binary")
    for model, target, cause in (
        ("m.hmp", "./m.hmp", "is an input"),
        ("binary/cow_stateIdx.bin", "binary/cow_", "is an input"),
        ("survey-example", "m.hmp", "m.hmp: exists"),
    ):
        run = command("solve", model, "--save-model", target, "--out", "out")
        assert run.status == 2 and cause in run.err
        assert (contents("."), contents("out"), contents("binary")) == before


@pytest.mark.parametrize("name", ["small-herd", "example-cows"])
def test_init_does_not_write_through_a_link(command, name):
    Path("link").symlink_to("nowhere")
    assert command("init", name, "--out", "link").status == 2
    assert contents(".") == {"link": False}


def first_release(name):
    """A folder as the first release wrote it, a minute ago."""
    shutil.copytree(STORED / name, "out")
    then = Path("out").stat().st_ctime - 60
    for path in Path("out").iterdir():
        os.utime(path, (then, then))
    return then


@pytest.mark.parametrize("name", ["compare", "fit"])
def test_a_folder_without_a_list_is_reused(command, name):
    first_release(name)
    assert command(*SOLVE).status == 0
    assert contents("out").keys() == {"policy.csv", "run.json"}


def test_in_a_folder_without_a_list_no_file_of_the_users_is_taken_for_ours(command):
    then = first_release("fit")
    scenario = Path("out/scenario.toml")
    scenario.write_bytes(scenario.read_bytes().replace(b"stalls = 100", b"stalls = 120"))
    Path("out/events.csv").write_text("cow,event\n1,calved\n")
    Path("out/fitting.png").write_bytes(b"\x89PNG mine")
    for path in Path("out").iterdir():
        os.utime(path, (then, then))  # so that their form alone must tell
    Path("out/parameters.csv").touch()  # of the right form, but saved later
    assert command(*SOLVE).status == 0
    mine = {"scenario.toml", "events.csv", "fitting.png", "parameters.csv"}
    assert contents("out").keys() == {"policy.csv", "run.json", *mine}
