"""The first index of the arrays that hold the UEs' bounds, errors and uncertainties."""

POSITION, VELOCITY, TIME = range(3)  # of weights, bounds and errors
HORIZONTAL, VERTICAL = 3, 4  # of errors
HORIZONTAL_SIGMA, VERTICAL_SIGMA, HORIZONTAL_PROTECTION, VERTICAL_PROTECTION = range(4)  # of uncertainties
