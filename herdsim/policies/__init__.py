"""Herd policies, shadow prices, the upper bound and parameter iteration. Internal."""
