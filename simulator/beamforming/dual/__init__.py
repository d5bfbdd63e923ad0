"""Algorithm 1 solved through the prices of its constraints."""
