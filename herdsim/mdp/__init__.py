"""Markov decision processes: the model, criteria, solvers, analysis and file formats.

`__all__` is public. The other names here are for the rest of herdsim alone.
"""

from herdsim.mdp._arrays import from_matrices, from_pairs
from herdsim.mdp._builder import ModelBuilder
from herdsim.mdp._chain import discounted_visits as discounted_visits
from herdsim.mdp._chain import visits as visits
from herdsim.mdp._compile import compiled as compiled
from herdsim.mdp._compile import compiled_bare as compiled_bare
from herdsim.mdp._errors import ConvergenceError as ConvergenceError
from herdsim.mdp._errors import InputError as InputError
from herdsim.mdp._errors import suggestion as suggestion
from herdsim.mdp._labels import label_of as label_of
from herdsim.mdp._model import Floats as Floats
from herdsim.mdp._model import Integers as Integers
from herdsim.mdp._model import Model
from herdsim.mdp._order import flatten
from herdsim.mdp._solution import Solution
from herdsim.mdp._solve import evaluate, solve
from herdsim.mdp.formats import PARTS as PARTS
from herdsim.mdp.formats import read_model, write_model

__all__ = [
    "Model",
    "ModelBuilder",
    "Solution",
    "evaluate",
    "flatten",
    "from_matrices",
    "from_pairs",
    "read_model",
    "solve",
    "write_model",
]
