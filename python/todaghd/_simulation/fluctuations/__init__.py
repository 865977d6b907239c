"""The amounts that cross the bonds of moving rings, and their statistics."""
