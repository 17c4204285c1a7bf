"""The examples in `help()` run, for every public name and method."""

import doctest
import inspect
import re

import pytest

import herdsim
from herdsim import mdp

PUBLIC = {name: getattr(herdsim, name) for name in herdsim.__all__ if name not in mdp.__all__}
PUBLIC |= {
    f"{owner}.{name}": method
    for owner, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if not name.startswith("_") and method.__module__.startswith("herdsim")
}
# Only the simulator makes a Herd, so its example is on the class, and shows its methods at work.
INSIDE_A_RUN = {name for name in PUBLIC if name.split(".")[0] == "Herd"}
MADE_BY_A_VERB = {"Ranking", "RecordFit"}
ERRORS = {"InputError", "ConvergenceError"}
COMPLETE = [name for name in PUBLIC if name not in INSIDE_A_RUN | MADE_BY_A_VERB | ERRORS]
WITH_EXAMPLE = [name for name, each in PUBLIC.items() if ">>>" in (inspect.getdoc(each) or "")]


@pytest.mark.parametrize("name", COMPLETE)
def test_help_gives_the_arguments_the_result_and_an_example(name):
    text, _, example = inspect.getdoc(PUBLIC[name]).partition(">>>")
    words = set(re.findall(r"\w+", text.lower()))
    arguments = {each for each in inspect.signature(PUBLIC[name]).parameters if not each.startswith("_")}
    assert arguments - {"self"} <= words and words & {"return", "returns"} and example


@pytest.mark.parametrize("name", sorted(INSIDE_A_RUN - {"Herd"}))
def test_a_herds_method_names_its_arguments_and_shows_a_call(name):
    text = inspect.getdoc(PUBLIC[name])
    assert set(inspect.signature(PUBLIC[name]).parameters) - {"self"} <= set(re.findall(r"\w+", text))
    assert f"`{name.lower()}(" in text


@pytest.mark.parametrize("name", WITH_EXAMPLE)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"herdsim": herdsim, "mdp": mdp}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed
