"""Polynomials that are sampled in place of callable potentials."""
