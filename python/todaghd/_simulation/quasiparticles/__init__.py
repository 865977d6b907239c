"""Following the eigenvectors of rings as they evolve."""
