"""`help()` on each public name and method gives its arguments, its result and an example that runs."""

import doctest
import inspect
import re

import pytest

import herdsim
from herdsim import mdp

PUBLIC = {name: getattr(mdp, name) for name in mdp.__all__}
PUBLIC |= {
    f"{owner}.{name}": method
    for owner, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if not name.startswith("_")
}


@pytest.mark.parametrize("name", PUBLIC)
def test_help_names_the_arguments_and_its_example_runs(name, tmp_path, monkeypatch):
    text = inspect.getdoc(PUBLIC[name])
    words = set(re.findall(r"\w+", text.partition(">>>")[0].lower()))
    arguments = {each for each in inspect.signature(PUBLIC[name]).parameters if not each.startswith("_")}
    assert arguments - {"self"} <= words and words & {"return", "returns"}
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"herdsim": herdsim, "mdp": mdp}, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed
