"""From measured chains back to the ensemble."""
