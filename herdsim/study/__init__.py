"""Scenarios, comparisons, sweeps and rankings. Internal."""
