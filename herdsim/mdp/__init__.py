"""Markov decision processes: the model, criteria, solvers, analysis and file formats."""

from herdsim.mdp._arrays import from_matrices, from_pairs
from herdsim.mdp._builder import ModelBuilder
from herdsim.mdp._model import Model
from herdsim.mdp._order import flatten
from herdsim.mdp._solution import Solution
from herdsim.mdp._solve import evaluate, solve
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
