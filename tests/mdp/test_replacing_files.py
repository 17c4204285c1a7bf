"""`write_model` replaces its own unchanged files alone, and all of them or none."""

import os
import shutil
from dataclasses import replace
from itertools import count

import pytest
from mdp_examples import stall

from herdsim import InputError, survey_example
from herdsim.mdp import read_model, solve, write_model

both_formats = pytest.mark.parametrize("name", ["m.hmp", "m_"])


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def without_record(model, path):
    """The files as the first release wrote them."""
    write_model(model, path)
    path.with_name(f".{path.name}.herdsim.json").unlink()


def assert_refused(model, path, cause):
    before = contents(path.parent)
    with pytest.raises(InputError, match=cause):
        write_model(model, path)
    assert contents(path.parent) == before


@both_formats
@pytest.mark.parametrize("write", [write_model, without_record])
def test_our_own_model_is_replaced(tmp_path, name, write):
    write(survey_example(), tmp_path / name)
    write_model(stall(), tmp_path / name)
    assert solve(read_model(tmp_path / name)).gain == pytest.approx(solve(stall()).gain)


def test_an_ordinary_model_without_a_record_is_known_by_its_names(tmp_path):
    ordinary = [replace(model, main_states=model.n_states) for model in (stall(), stall(price=100))]
    without_record(ordinary[0], tmp_path / "m_")
    assert_refused(survey_example(), tmp_path / "m_", "not known as herdsim's")
    write_model(ordinary[1], tmp_path / "m_")
    assert solve(read_model(tmp_path / "m_")).gain == pytest.approx(solve(ordinary[1]).gain)


@pytest.mark.parametrize(("name", "file"), [("m.hmp", "m.hmp"), ("m_", "m_actionWeight.bin")])
def test_other_files_stay(tmp_path, name, file):
    path = tmp_path / file
    path.write_text("mine")
    assert_refused(stall(), tmp_path / name, f"{file} exists, and is not known as herdsim's")
    path.write_text("")  # as `tempfile` makes it: nothing to lose
    write_model(stall(), tmp_path / name)
    path.write_bytes(path.read_bytes() + b" ")
    assert_refused(stall(), tmp_path / name, "is not as herdsim wrote it")
    path.unlink()
    path.symlink_to("nowhere")
    assert_refused(stall(), tmp_path / name, f"{file} exists")
    (tmp_path / f".{name}.herdsim.json").write_text("[]")
    assert_refused(stall(), tmp_path / name, "is not a record")


def test_mdp2s_files_stay(reference_data, tmp_path):
    shutil.copytree(
        reference_data / "reference/mdp2/models", tmp_path / "models", copy_function=shutil.copyfile
    )
    paths = [*tmp_path.rglob("*.hmp"), *tmp_path.rglob("*stateIdx.bin")]
    assert paths
    for path in paths:
        path.parent.chmod(0o755)
        target = path.with_name(path.name.removesuffix("stateIdx.bin"))
        assert_refused(survey_example(), target, "not known as herdsim's")
        model = read_model(path)
        doubled = {name: 2 * amounts for name, amounts in model.quantities.items()}
        assert_refused(replace(model, quantities=doubled), target, "not known as herdsim's|cannot hold")


@both_formats
@pytest.mark.parametrize("after_the_move", [False, True])
def test_a_failure_at_any_move_leaves_the_earlier_model(tmp_path, monkeypatch, name, after_the_move):
    write_model(survey_example(), tmp_path / name)
    before, move = contents(tmp_path), os.replace
    for failing in range(2 * len(before)):
        calls = count()

        def interrupted(source, target, failing=failing, calls=calls):
            fails = next(calls) == failing
            if after_the_move or not fails:
                move(source, target)
            if fails:
                raise KeyboardInterrupt

        monkeypatch.setattr(os, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write_model(stall(), tmp_path / name)
        assert contents(tmp_path) == before
