"""The shape of the package: imports run one way, and what was released stays."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import herdsim
from herdsim import mdp

PACKAGE = Path(herdsim.__file__).parent
MAY_IMPORT = {
    "mdp": set(),
    "animals": {"mdp"},
    "herd": {"mdp"},
    "policies": {"herd", "mdp"},
    "records": {"animals", "mdp"},
    "study": {"animals", "herd", "mdp", "policies", "records"},
    "report": {"study", "herd", "mdp", "records"},  # beyond study, only for the types in its results
    "cli": {"study", "report", "mdp"},
}


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: write imports in full"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("herdsim."))


@pytest.mark.parametrize("folder", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_imports_run_one_way(folder):
    allowed = MAY_IMPORT[folder] | {folder, "InputError", "ConvergenceError"}
    for path in (PACKAGE / folder).rglob("*.py"):
        assert set(imported_folders(path)) <= allowed, path
        assert path.name.startswith("_"), f"{path} is internal"


def test_released_names_stay():
    # Add to these lists; never take from them.
    released = {
        herdsim: "Comparison ConvergenceError Decision FittedPolicy Herd InputError Ranking RecordFit Scenario "
        "Simulation compare compare_exactly fit_policy fit_records load_policy load_scenario rank read_model "
        "simulate solve survey_example sweep",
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
