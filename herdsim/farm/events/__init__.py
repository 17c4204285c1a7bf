"""Fitting fertility, losses and a farm's own practice to its event log."""
