"""Polynomials as text, as exact numbers and as doubles."""
