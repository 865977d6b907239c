"""Predictions for the infinite chain. Nothing here samples."""
