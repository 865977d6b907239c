"""Predictions set against measurements."""
