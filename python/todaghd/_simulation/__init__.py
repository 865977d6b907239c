"""Measurements on random rings. Nothing here knows the theory."""
