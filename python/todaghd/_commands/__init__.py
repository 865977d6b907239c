"""For each kind of result: the flags of its command, and the columns of its table."""
