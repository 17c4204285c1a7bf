"""Plots, pages and result folders. Internal."""
