"""Ballistic fluctuations: the statistics of the amount of a field that crosses a ray."""
