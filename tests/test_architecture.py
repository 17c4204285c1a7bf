"""The shape of the package: imports run one way, and what was released stays."""

import ast
import os
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import herdsim
from herdsim import mdp

PACKAGE = Path(herdsim.__file__).parent
MAY_IMPORT = {
    "mdp": set(),
    "storage": {"mdp"},
    "records": {"mdp", "storage"},
    "animals": {"mdp"},
    "herd": {"mdp"},
    "policies": {"herd", "mdp"},
    "scenario": {"animals", "herd", "mdp", "storage"},
    "report": {"animals", "herd", "mdp", "scenario", "storage"},
    "study": {"animals", "herd", "mdp", "policies", "report", "scenario", "storage"},
    "farm": {"animals", "herd", "mdp", "policies", "records", "report", "scenario", "storage", "study"},
    "app": {"farm", "mdp", "records", "report", "scenario", "storage", "study"},
    "cli": {"app", "farm", "mdp", "records", "report", "scenario", "storage", "study"},
}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(path):
    """Each module of ours that a file imports anywhere, with the name that it takes from it."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: write imports in full"
            found = [(node.module, alias.name) for alias in node.names]
        else:
            found = [(alias.name, None) for alias in node.names] if isinstance(node, ast.Import) else []
        for module, name in found:
            if module.split(".")[0] == "herdsim":
                yield (f"{module}.{name}", None) if f"{module}.{name}" in MODULES else (module, name)


@pytest.mark.parametrize("room", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_imports_run_one_way_and_through_the_doors(room):
    for path in (PACKAGE / room).rglob("*.py"):
        assert path.name.startswith("_"), f"{path} is internal"
        for module, name in imports(path):
            _, *parts = module.split(".")
            if not parts:
                assert name in (None, "InputError", "ConvergenceError"), path
            elif parts[0] != room:
                assert parts[0] in MAY_IMPORT[room], f"{path} may not use {module}"
                assert len(parts) == 1, f"{path} goes past the door, to {module}"
                assert name is None or hasattr(import_module(module), name), f"{module} does not offer {name}"


def test_there_is_no_import_circle():
    TopologicalSorter(MAY_IMPORT).prepare()
    rooms = {f"herdsim.{room}" for room in MAY_IMPORT} | {"herdsim"}  # their order is checked above
    graph = {name: {module for module, _ in imports(path)} - rooms for name, path in MODULES.items()}
    TopologicalSorter(graph).prepare()


def test_each_public_name_is_defined_once():
    defined = Counter(
        node.name
        for name, path in MODULES.items()
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not name.startswith("herdsim.cli")
    )
    assert {name for name in [*herdsim.__all__, *mdp.__all__] if defined[name] != 1} == set()


@pytest.mark.parametrize(
    "path", sorted((PACKAGE.parent / "experiments").glob("*.py")), ids=lambda path: path.name
)
def test_experiments_use_only_what_is_public(path):
    public = {"herdsim": herdsim.__all__, "herdsim.mdp": mdp.__all__}
    assert all(name in [None, *public.get(module, [])] and module in public for module, name in imports(path))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute) and not (
            isinstance(node.value, ast.Name) and node.value.id == "self"
        ):
            assert not re.fullmatch("_[a-z].*", node.attr) or node.attr in ("_replace", "_asdict"), node.attr


def test_released_names_stay():
    # Add to these lists; never take from them.
    released = {
        herdsim: "Comparison ConvergenceError Decision FittedPolicy Herd InputError Ranking RecordFit Scenario "
        "Simulation compare compare_exactly fit_policy fit_records load_policy load_scenario rank read_model "
        "simulate solve survey_example sweep Animal Rearing scenario_for WhatIf what_if",
        mdp: "Model ModelBuilder Solution evaluate flatten from_matrices from_pairs read_model solve write_model",
    }
    for module, names in released.items():
        assert sorted(module.__all__) == sorted(names.split())
        assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_the_solver_is_an_attribute_that_loads_on_first_use():
    script = (
        "import sys, herdsim; assert 'numpy' not in sys.modules; "
        "herdsim.mdp.from_matrices([[[1]]], [1]); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_help_loads_no_slow_library():
    script = (
        "import sys, atexit; from herdsim.cli import main; sys.argv = ['herdsim', '--help']; "
        "atexit.register(lambda: print('loaded:', {'numpy', 'pydantic', 'numba'} & set(sys.modules))); main()"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert all(name in out for name in ("compare", "solve", "sweep", "rank", "fit", "init"))
    assert "loaded: set()" in out


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved the Linux way")
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_compiled_code_is_cached_elsewhere_when_the_package_is_read_only(tmp_path, home_is_writable):
    # A file where the folder should be stops even root from writing there.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "cache").mkdir() if home_is_writable else (tmp_path / "cache").touch()
    (tmp_path / "kernel.py").write_text(
        "from herdsim.mdp._compile import compiled\n@compiled\ndef twice(x): return 2 * x\n"
        "print(twice(2), sum(twice.stats.cache_hits.values()))"
    )
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    runs = [
        subprocess.check_output([sys.executable, tmp_path / "kernel.py"], env=env, text=True)
        for _ in range(2)
    ]
    assert runs == ["4 0\n", "4 1\n" if home_is_writable else "4 0\n"]
