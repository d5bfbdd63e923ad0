"""Algorithm 1 solved through the Lagrange multipliers of its constraints."""
