"""Sampling and observing chains of any Hamiltonian."""
