"""Comparisons over a grid of conditions, on this machine or a cluster."""
