"""The errors of measurements, as a receiver models them: noise, and terms that last or that links share."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Flags, Floats, Integers
from simulator.navigation.bounds import Noise
from simulator.navigation.error_budget import ErrorBudget, ErrorSizes

# Names of the errors that links share. A system's clock offset has its number, and a link's error a hash.
AS_NOISE, TROPOSPHERE, LEO_IONOSPHERE, GNSS_IONOSPHERE, LAST_SHARED = 0, 100, 101, 102, 102


class ErrorTerm(NamedTuple):
    """An error that lasts: `size` times a Gauss-Markov process of unit variance, which a filter estimates."""

    key: Integers | Floats | int  # [frame, link, ue]: the process's name, or AS_NOISE for no state
    size: Floats  # [frame, link, ue]
    correlation_s: Floats | float  # [link, 1]; infinite for a constant
    is_shared: bool = False  # by all links on which its size is not 0


class LinkErrors(NamedTuple):
    """What the receivers know of their links' errors. Links come in order of their system, LEO first."""

    systems: Integers  # [link]: 0 for LEO
    keys: Integers  # [frame, link, ue]: each link's name from frame to frame
    noise: Noise
    sizes: ErrorSizes
    budgets: tuple[ErrorBudget, ErrorBudget]  # of LEO and of GNSS
    is_locked: Flags  # [frame, link, ue]: whether the carrier's phase is tracked
    window_s: float  # of one LEO measurement

    def by_system(self, of_leo: float | Floats, of_gnss: float | Floats) -> Floats:
        """One value for the LEO links and another for the GNSS links, [link, 1]."""
        return np.where(self.systems[:, None] == 0, of_leo, of_gnss)

    def satellite_term(self) -> ErrorTerm:
        """The slow errors that belong to one satellite, such as its broadcast orbit and clock."""
        correlation_s = self.by_system(*(each.satellite_correlation_s for each in self.budgets))
        return ErrorTerm(self.keys, self.sizes.satellite_m, correlation_s)

    def atmosphere_terms(self, troposphere: Floats, ionosphere: Floats) -> list[ErrorTerm]:
        """The site's troposphere and ionosphere, with these sizes in some kind of measurement."""
        (leo, gnss), is_leo = self.budgets, self.systems[:, None] == 0
        troposphere_s = min(leo.troposphere.correlation_s, gnss.troposphere.correlation_s)
        processes = [
            (TROPOSPHERE, troposphere, True, troposphere_s),
            (LEO_IONOSPHERE, ionosphere, is_leo, leo.ionosphere.correlation_s),
            (GNSS_IONOSPHERE, ionosphere, ~is_leo, gnss.ionosphere.correlation_s),
        ]
        # An error that a budget lacks has an infinite correlation time.
        return [ErrorTerm(key, size * on, tau, True) for key, size, on, tau in processes if tau < np.inf]


class Variances(NamedTuple):
    """The errors of one kind of measurement, each [frame, link, ue]."""

    noise: Floats  # infinite where a link gives no measurement
    whole: Floats  # with every other error, as a single fix sees it
    white: Floats  # without the terms, as a filter sees it
    terms: list[ErrorTerm]
