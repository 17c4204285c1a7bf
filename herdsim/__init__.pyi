# The public interface. `__init__.py` reads this list, and so do editors and type checkers.
from . import mdp as mdp
from .animals import Animal as Animal
from .animals import Rearing as Rearing
from .animals import survey_example as survey_example
from .farm import Ranking as Ranking
from .farm import RecordFit as RecordFit
from .farm import fit_records as fit_records
from .farm import rank as rank
from .herd import Decision as Decision
from .herd import Herd as Herd
from .mdp import ConvergenceError as ConvergenceError
from .mdp import InputError as InputError
from .mdp import read_model as read_model
from .mdp import solve as solve
from .scenario import Scenario as Scenario
from .scenario import load_scenario as load_scenario
from .scenario import scenario_for as scenario_for
from .study import Comparison as Comparison
from .study import FittedPolicy as FittedPolicy
from .study import Simulation as Simulation
from .study import WhatIf as WhatIf
from .study import compare as compare
from .study import compare_exactly as compare_exactly
from .study import fit_policy as fit_policy
from .study import load_policy as load_policy
from .study import simulate as simulate
from .study import sweep as sweep
from .study import what_if as what_if

__version__: str
