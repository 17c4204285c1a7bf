"""Markov decision processes: the model, criteria, solvers, analysis and file formats."""

from herdsim.mdp._model import Model
from herdsim.mdp._solution import Solution
from herdsim.mdp._solve import solve

__all__ = ["Model", "Solution", "solve"]
