"""Records on the disk."""
