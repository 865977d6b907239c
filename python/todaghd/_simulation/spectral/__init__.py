"""Lax spectra, and the densities of states."""
