"""The estimators, by their names in `navigation.estimator`. A new one is a subclass, and an entry here."""

from simulator.navigation.estimators.filter import KalmanFilters
from simulator.navigation.estimators.single_fix import Estimator

ESTIMATORS = {"snapshot": Estimator, "filter": KalmanFilters}
