"""A module for each command. Its ``register`` adds the flags, and ``run`` gives the exit status."""
