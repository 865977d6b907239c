"""What every layer shares: checks, errors, polynomials and ensembles."""
