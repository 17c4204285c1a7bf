"""Models in files: MLHMP's `.hmp` and MDP2's binary files."""

from herdsim.mdp.formats._binary import PARTS
from herdsim.mdp.formats._files import read_model, write_model

__all__ = ["PARTS", "read_model", "write_model"]
