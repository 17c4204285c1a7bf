# The public interface. `__init__.py` reads this list, and so do editors and type checkers.
from . import mdp as mdp
from .animals._survey import survey_example as survey_example
from .herd._herd import Decision as Decision
from .herd._herd import Herd as Herd
from .mdp._errors import ConvergenceError as ConvergenceError
from .mdp._errors import InputError as InputError
from .mdp._solve import solve as solve
from .mdp.formats import read_model as read_model
from .report._comparison import Comparison as Comparison
from .report._comparison import compare as compare
from .report._ranking import Ranking as Ranking
from .report._ranking import rank as rank
from .report._records import RecordFit as RecordFit
from .report._records import fit_records as fit_records
from .report._sweep import sweep as sweep
from .study._exact import compare_exactly as compare_exactly
from .study._fitted import FittedPolicy as FittedPolicy
from .study._fitted import fit_policy as fit_policy
from .study._fitted import load_policy as load_policy
from .study._scenario import Scenario as Scenario
from .study._scenario import load_scenario as load_scenario
from .study._simulation import Simulation as Simulation
from .study._simulation import simulate as simulate

__version__: str
