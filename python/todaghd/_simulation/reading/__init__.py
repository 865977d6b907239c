"""Chains from the files of other programs."""
