"""Both file formats: what they mean, what is refused, and what survives being written."""

import numpy as np
import pytest
from mdp_examples import random_hierarchy, stall
from numpy.testing import assert_allclose, assert_array_equal

from herdsim import ConvergenceError, InputError
from herdsim.animals._survey import survey_example
from herdsim.mdp import ModelBuilder, from_matrices, read_model, solve, write_model
from herdsim.mdp.formats import _files

# A calf costs 1, and in 2 units of time she earns 9. Half are kept for one more unit, and earn 2.
HMP = """<?xml version="1.0" encoding="UTF-8"?>
<mlhmp l="calf" b="0.1" dsl="1">
  <i>0.1</i>
  <quantities l="Reward"/>
  <proc><g><s l="stall"><a l="fill"><proc>
    <g><s l="kalv på stald"><a l="buy"><q>-1</q><p t="d">0</p><d>0</d></a></s></g>
    <g><s l="young"><a l="keep"><q>9</q><p t="s">0 0.5 1 0.5</p><d>2</d></a></s></g>
    <g><s l="old"><a l="sell"><q>2</q><p t="e">1</p><d>1</d></a></s></g>
  </proc></a></s></g></proc>
</mlhmp>
"""
GAIN = (-1 + 9 + 0.5 * 2) / (2 + 0.5)

# One founder state, whose child earns 5 in 2 units of time.
BINARY = {
    "stateIdx": [0, 0, -1, 0, 0, 0, 0, 0, -1],
    "actionIdx": [0, 2, 0, -1, 1, 0, 0, -1],
    "transProb": [1, -1, 1, -1],
    "actionWeight": [0, 0, 2, 5],
    "actionWeightLbl": b"Duration\0Reward\0",
}


@pytest.fixture
def hmp(tmp_path):
    def write(text=HMP, encoding="utf-8"):
        (tmp_path / "calf.hmp").write_bytes(text.encode(encoding))
        return tmp_path / "calf.hmp"

    return write


@pytest.fixture
def binary(tmp_path):
    def write(**changes):
        for part, content in (BINARY | changes).items():
            kind = "<i4" if part.endswith("Idx") else "<f8"
            if content is not None:
                raw = content if isinstance(content, bytes) else np.array(content, kind).tobytes()
                (tmp_path / f"m_{part}.bin").write_bytes(raw)
        return tmp_path / "m_"

    return write


def test_hmp_states_have_addresses_and_labels(hmp):
    model = read_model(hmp())
    assert list(model.labels) == ["0,0", "0,0,0,0,0", "0,0,0,1,0", "0,0,0,2,0"]
    assert list(model.traits["label"]) == ["stall", "kalv på stald", "young", "old"]
    assert (solve(model).gain, model.interest) == (pytest.approx(GAIN), 0.1)


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("\n", "\r\n", "utf-8-sig"),
        ("UTF-8", "UTF-16", "utf-16"),
        ("UTF-8", "UTF-8", "utf-16"),
        ("UTF-8", "ISO-8859-1", "utf-8-sig"),
        ("UTF-8", "windows-1252", "cp1252"),
        ("0 0.5 1 0.5", "\n\t0\t5e-1\n1  .5 ", "utf-8"),
        ("<q>9</q>", "<!-- milk --><q><![CDATA[+9.]]></q>", "utf-8"),
        ("<d>2</d>", "<d>2 2</d>", "utf-8"),
    ],
)
def test_other_spellings_of_the_same_hmp(hmp, old, new, encoding):
    model = read_model(hmp(HMP.replace(old, new), encoding))
    assert (solve(model).gain, model.traits["label"][1]) == (pytest.approx(GAIN), "kalv på stald")


@pytest.mark.parametrize(
    ("root", "expected"), [('b="0.1" dsl="365"', (0.1, 365)), ('b="1" dsl="365"', (None, 1)), ("", (0.1, 1))]
)
def test_the_files_interest_is_used_only_where_its_period_is_known(hmp, root, expected):
    model = read_model(hmp(HMP.replace('b="0.1" dsl="1"', root)))
    assert (model.interest, model.stages_per_year) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<q>9</q>", "<q>sqrt(16)</q>", r"line 7: <q> holds 'sqrt\(16\)', which is not a number"),
        ("<q>9</q>", "<q>nan</q>", "not a number"),
        ("<q>9</q>", "<q>1_0</q>", "not a number"),
        ("<q>9</q>", "<q>1e999</q>", "state '0,0,0,1,0', action 'keep': 'Reward' is inf"),
        ("<q>9</q>", "<q>9,5</q>", "use a decimal point"),
        ("<q>9</q>", "<q>9 1</q>", "2 numbers for 1 quantities"),
        ("<q>9</q>", "<q>9</q><q>9</q>", "<q> cannot follow <q>"),
        ("<q>9</q>", "<r>9</r>", "<r> cannot stand in <a>"),
        ("<d>2</d>", "", "needs <p> and <d>"),
        ("<d>2</d>", "<d>2 3</d>", "a duration for each successor is not supported"),
        ("<d>2</d>", "<d>-2</d>", "the duration is -2"),
        ("1 0.5<", "1 0.3<", "state '0,0,0,1,0', action 'keep': the probabilities sum to 0.8"),
        ("1 0.5<", "2 0.5<", "leads to state 1 of the father's next stage, which has 1 states"),
        ("1 0.5<", "0.5 0.5<", "the index 0.5"),
        ("1 0.5<", "1<", "with 3 numbers"),
        ('"fill">', '"fill"><q>5</q>', "<proc> cannot follow <q>"),
        ('<g><s l="old">', "<g/><g><s>", "<g> has no <s>"),
        ("</mlhmp>", "", "cut short inside <mlhmp>"),
        ("mlhmp", "html", "the root is <html>"),
        ("UTF-8", "klingon", "its encoding cannot be read"),
        ("<mlhmp", '<!DOCTYPE mlhmp [<!ENTITY nine "9">]><mlhmp', "entities .* are refused"),
        ("<mlhmp", '<!DOCTYPE mlhmp SYSTEM "calf.dtd"><mlhmp', "entities .* are refused"),
        ("<proc><g>", "<proc><g>" + "<s><a><proc><g>" * 200, "the limit is 100 levels"),
    ],
)
def test_a_bad_hmp_is_refused_with_file_place_and_cause(hmp, old, new, message):
    with pytest.raises(InputError, match=f"calf.hmp: .*{message}"):
        read_model(hmp(HMP.replace(old, new)))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"actionIdx": [0, 3, 1, -1, 1, 3, 0, -1]},
        {"stateIdx": [0, 0, 0, 0, 0, -1, 0, 0, -1], "actionIdx": [1, 2, 0, -1, 0, 0, 0, -1]},
        {"actionWeight": [0, 0, 5, 2], "actionWeightLbl": b"Profit\0time\0"},
        {"actionWeight": [0, -1, 2, 6]},
    ],
)
def test_other_forms_of_the_same_binary_model(binary, changes):
    assert solve(read_model(binary(**changes))).gain == pytest.approx(2.5)


def test_binary_labels_as_r_writes_them(binary):
    prefix = binary(stateIdxLbl="1e+00\0på stald\0".encode("cp1252"))
    assert list(read_model(f"{prefix}stateIdx.bin").traits["label"]) == ["", "på stald"]


def test_a_duration_with_another_name_must_be_pointed_out(binary):
    prefix = binary(actionWeightLbl=b"Uger\0Kroner\0")
    with pytest.raises(InputError, match="say which weight is the duration: choose from Uger, Kroner"):
        read_model(prefix)
    assert solve(read_model(prefix, duration="Uger")).gain == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transProb": None}, "m_transProb.bin is missing"),
        ({"transProb": bytes(13)}, "transProb.bin: cut short"),
        ({"transProb": [1, -1, 1]}, "transProb.bin: cut short"),
        ({"transProb": [1, -1]}, "1 records, but actionIdx.bin has 2"),
        ({"transProb": [1, -1, 0.5, 0.5, -1]}, "record 1: 2 probabilities for 1 successors"),
        ({"transProb": [1, -1, 0.8, -1]}, "state '0,0,0,0,0', action '0': the probabilities sum to 0.8"),
        ({"transProb": [1, -1, np.nan, -1]}, "record 1: nan is negative or not a number"),
        ({"actionWeight": [0, 0, 2]}, "3 numbers, for 2 actions and the 2 weights"),
        ({"actionWeightLbl": b"Duration\0Duration\0"}, "two weights have the same name"),
        ({"actionWeightLbl": b"Duration\0Rew"}, "cut short"),
        ({"actionIdx": [0, 2, 1, -1, 1, 0, 0, -1]}, "state 1 of the first stage of its child, which has 1"),
        ({"actionIdx": [0, 2, 0, -1, 1, 1, 0, -1]}, "the next stage, which does not exist"),
        ({"actionIdx": [0, 2, 0, -1, 1, 3, 1, -1]}, "a cycle passes through no main state"),
        ({"actionIdx": [0, 2, 0, -1, 1, 4, 0, -1]}, "record 1: a scope is not 0 to 3"),
        ({"actionIdx": [0, 2, 0, -1, 2, 0, 0, -1]}, "record 1: its state is not among the 2"),
        ({"stateIdx": [0, 0, -1, 0, 0, -1]}, "state '0,0' is listed twice"),
        ({"stateIdx": [0, 0, -1, 0, 0, 0, 0, 1, -1]}, "state '0,0,0,0,0' is missing"),
        ({"stateIdx": [0, 0, -1, 0, 0, 1, 0, 0, -1]}, "belongs to an action that does not exist"),
        ({"stateIdx": [0, 0, -1, 0, 0, 0, -1]}, "an address has 2, 5, 8"),
        ({"stateIdxLbl": b"7\0old\0"}, "'7' is not the number of one of the 2 records"),
        ({"externalProcesses": b"0,0,0,0\0pig_\0"}, "the external process 'pig_'.* not supported"),
    ],
)
def test_a_bad_binary_model_is_refused_with_file_place_and_cause(binary, changes, message):
    with pytest.raises(InputError, match=f"m_: .*{message}"):
        read_model(binary(**changes))


def test_missing_empty_and_oversized_files(hmp, tmp_path, monkeypatch):
    for path in (tmp_path, tmp_path / "none.hmp"):
        with pytest.raises(InputError, match=r"no such \.hmp file"):
            read_model(path)
    with pytest.raises(InputError, match="the file is empty"):
        read_model(hmp(""))
    monkeypatch.setattr(_files, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        read_model(hmp())


def damaged(content, rng, word):
    """Cut short, or with a piece changed, dropped or doubled."""
    at, kind = word * rng.integers(len(content) // word), rng.integers(5)
    other = word * rng.integers(len(content) // word)
    middle = (b"", rng.bytes(word), content[other : other + word], content[at : at + word] * 2)
    return content[:at] if kind == 4 else content[:at] + middle[kind] + content[at + word :]


@pytest.mark.parametrize("name", ["m.hmp", "m_"])
def test_damaged_files_end_in_a_model_or_a_clear_error(hmp, tmp_path, name):
    rng, outcomes = np.random.default_rng(0), []
    for folder, model in (("nested", read_model(hmp())), ("shared", random_hierarchy(0, stages=2))):
        write_model(model, tmp_path / folder / name)
        files = {
            path: path.read_bytes() for path in sorted((tmp_path / folder).iterdir()) if path.stat().st_size
        }
        for _ in range(400):
            path = list(files)[rng.integers(len(files))]
            path.write_bytes(damaged(files[path], rng, rng.choice([1, 4, 8])))
            try:
                read = read_model(tmp_path / folder / name)
            except InputError as error:
                assert str(error).startswith(f"{tmp_path / folder / name}: ") and "\n" not in str(error)
                outcomes.append("refused")
            else:
                assert_allclose(read.transitions.sum(axis=1), 1)
                try:
                    outcomes.append("solved" if np.isfinite(solve(read).value).all() else "wrong")
                except (InputError, ConvergenceError):
                    outcomes.append("refused")
            path.write_bytes(files[path])
    assert set(outcomes) == {"solved", "refused"}


@pytest.mark.parametrize("name", ["m.hmp", "m_"])
@pytest.mark.parametrize("make", [survey_example, stall, lambda: random_hierarchy(2)])
def test_built_models_read_back_the_same(tmp_path, make, name):
    model = make()
    write_model(model, tmp_path / name)
    copy = read_model(tmp_path / name)
    assert list(copy.traits["label"]) == list(model.labels)
    assert (copy.transitions != model.transitions).nnz == 0
    assert copy.main_states == (model.n_states if name == "m.hmp" else model.main_states)
    ours, theirs = (solve(m, criterion="discounted", interest=0.1) for m in (model, copy))
    assert_array_equal(theirs.action, ours.action)
    assert_allclose(theirs.value, ours.value, rtol=1e-12)


@pytest.mark.parametrize("name", ["m.hmp", "m_"])
def test_awkward_names_and_roles_survive(tmp_path, name):
    labels = ["<\"a\" & 'b'>", "æ\t牛\n"]
    quantities = {"days": [[2], [3]], "cost": [[1], [4]], "time": [[7], [7]]}
    model = from_matrices([[[0, 1], [1, 0]]], quantities, labels=labels, duration="days", prices={"cost": -1})
    write_model(model, tmp_path / name)
    copy = read_model(tmp_path / name)
    assert (list(copy.traits["label"]), solve(copy).gain) == (labels, pytest.approx(-1))


def test_a_child_action_keeps_its_weights_in_hmp(binary, tmp_path):
    write_model(read_model(binary(actionWeight=[1, 7, 2, 5])), tmp_path / "m.hmp")
    assert solve(read_model(tmp_path / "m.hmp")).gain == pytest.approx(4)


def test_a_finite_process_that_skips_a_stage_needs_the_binary_files(tmp_path):
    builder = ModelBuilder()
    builder.add("new", "run", {"used": 0.5, "sold": 0.5}, reward=1)
    builder.add("used", "run", {"sold": 1}, reward=4)
    builder.end("sold")
    with pytest.raises(InputError, match="state 'new', action 'run' skips a stage"):
        write_model(builder.build(), tmp_path / "m.hmp")
    write_model(builder.build(), tmp_path / "m_")
    assert solve(read_model(tmp_path / "m_"), criterion="finite").value[0] == 3


def test_a_failed_write_leaves_the_earlier_file(hmp, monkeypatch):
    def full_disk(nested):
        yield b"<mlhmp>"
        raise OSError("No space left on device")

    path = hmp()
    monkeypatch.setattr(_files, "hmp_lines", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_model(stall(), path)
    assert (list(path.parent.iterdir()), path.read_text("utf-8")) == ([path], HMP)
