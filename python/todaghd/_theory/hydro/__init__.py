"""States that vary in space and time."""
