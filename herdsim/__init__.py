"""Which animals to replace when the herd as a whole is restrained.

The public interface is `herdsim.__all__` and `herdsim.mdp.__all__`. Names load on first use,
so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOME = {
    "compare_exactly": "study._exact",
    "sweep": "report._sweep",
    "Comparison": "report._comparison",
    "compare": "report._comparison",
    "Ranking": "report._ranking",
    "rank": "report._ranking",
    "RecordFit": "report._records",
    "fit_records": "report._records",
    "Decision": "herd._herd",
    "Herd": "herd._herd",
    "FittedPolicy": "study._fitted",
    "fit_policy": "study._fitted",
    "load_policy": "study._fitted",
    "Simulation": "study._simulation",
    "simulate": "study._simulation",
    "Scenario": "study._scenario",
    "ConvergenceError": "mdp._errors",
    "InputError": "mdp._errors",
    "load_scenario": "study._scenario",
    "read_model": "mdp._files",
    "solve": "mdp._solve",
    "survey_example": "animals._survey",
}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'herdsim' has no attribute {name!r}")
    return getattr(import_module(f"herdsim.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
