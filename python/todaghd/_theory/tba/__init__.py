"""The state of one ensemble, and its linear response."""
