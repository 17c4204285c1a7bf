"""Litter records in, a fit and advice out."""
