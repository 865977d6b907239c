"""The three Euler equations of a chain that is not integrable."""
