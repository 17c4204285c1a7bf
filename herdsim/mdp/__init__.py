"""Markov decision processes: the model, criteria, solvers, analysis and file formats."""
