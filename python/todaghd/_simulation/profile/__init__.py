"""Molecular dynamics from a smooth profile of ensembles."""
