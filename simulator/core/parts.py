"""The rows of the arrays [part, ue] that hold each UE's bounds, errors and spreads."""

POSITION, VELOCITY, TIME = range(3)  # of weights, bounds and errors
HORIZONTAL, VERTICAL = 3, 4  # of errors
HORIZONTAL_SIGMA, VERTICAL_SIGMA, HORIZONTAL_PROTECTION, VERTICAL_PROTECTION = range(4)  # of spreads
