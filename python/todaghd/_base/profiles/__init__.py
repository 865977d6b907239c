"""Ensembles that vary smoothly along a ring."""
