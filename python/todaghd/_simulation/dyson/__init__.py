"""Dyson's Brownian motion with mean-field repulsion."""
