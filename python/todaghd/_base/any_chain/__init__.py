"""Chains with any bond, on-site potential and masses."""
