"""What every kind of measurement is made from: a receiver's state, its links, and their lines of sight.

In the measurements and the estimators a vector's components come first, as in [xyz, frame, link, ue]. So a
number for each link multiplies a vector for each link as it stands.
"""

from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import EARTH_RATE_RAD_PER_S, GRAVITY_M3_PER_S2
from simulator.core.types import Flags, Floats, Integers
from simulator.navigation.bounds import Noise
from simulator.navigation.error_budget import ErrorBudget, ErrorSizes

# The parts of a receiver's state [8, frame, ue]. The clock's bias and drift are times the speed of light.
POSITION, VELOCITY, BIAS, DRIFT, STATES = slice(0, 3), slice(3, 6), 6, 7, 8
# Names of the errors that links share. A system's clock offset has its number, and a link's error a hash.
AS_NOISE, TROPOSPHERE, LEO_IONOSPHERE, GNSS_IONOSPHERE, LAST_SHARED = 0, 100, 101, 102, 102


class Pvt(NamedTuple):
    """The true position, velocity and time of the UEs."""

    position_m: Floats  # [frame, ue, xyz]
    velocity_mps: Floats  # [frame, ue, xyz]
    clock: Floats  # [frame, ue, 2]: bias in seconds, and drift

    @property
    def state(self) -> Floats:
        """The same as receivers' states, [8, frame, ue]."""
        parts = self.position_m, self.velocity_mps, LIGHT_SPEED_MPS * self.clock
        return np.concatenate(parts, axis=2).transpose(2, 0, 1).copy()


class Satellites(NamedTuple):
    """The satellites' states, as the receivers work them out from the ephemerides."""

    sent: Floats  # [6, frame, link, ue]: at transmission, in the ECEF axes of that moment
    drift_estimated: bool = True  # a receiver that knows its clock's drift has taken it out of the rates
    # A range tells when its signal was sent. Without one, the states are late by the receiver's clock bias.
    by_own_clock: bool = False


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
        return [
            ErrorTerm(TROPOSPHERE, troposphere, troposphere_s, is_shared=True),
            ErrorTerm(LEO_IONOSPHERE, ionosphere * is_leo, leo.ionosphere.correlation_s, is_shared=True),
            ErrorTerm(GNSS_IONOSPHERE, ionosphere * ~is_leo, gnss.ionosphere.correlation_s, is_shared=True),
        ]


class Variances(NamedTuple):
    """The errors of one kind of measurement, each [frame, link, ue]."""

    noise: Floats  # infinite where a link gives no measurement
    whole: Floats  # with every other error, as a single fix sees it
    white: Floats  # without the terms, as a filter sees it
    terms: list[ErrorTerm]


class LineOfSight(NamedTuple):
    """From a receiver to each satellite, in the ECEF axes of the moment of reception."""

    range_m: Floats  # [frame, link, ue]
    toward: Floats  # [xyz, frame, link, ue]
    satellite: Floats  # [6, frame, link, ue]
    receiver: Floats  # [8, frame, 1, ue]: its state
    ephemerides: Satellites  # from which `satellite` follows


def line_of_sight(state: Floats, satellites: Satellites) -> LineOfSight:
    """The lines from receivers in these states, with Earth's rotation during each signal's flight."""
    sent, position_m = satellites.sent, state[POSITION, :, None]
    if satellites.by_own_clock:
        sent = advanced(sent, -state[BIAS, :, None] / LIGHT_SPEED_MPS)
    satellite = after_flight(sent, length(sent[:3] - position_m))
    line_m = satellite[:3] - position_m
    range_m = length(line_m)
    return LineOfSight(range_m, line_m / range_m, satellite, state[:, :, None], satellites)


def at_transmission(satellite_states: Floats, position_m: Floats) -> Floats:
    """The states [6, frame, link, ue] at which signals left satellites that are now at [frame, link, 6]."""
    now = satellite_states.transpose(2, 0, 1)[..., None]
    line_m = now[:3] - position_m[:, :, None]
    range_m = length(line_m)
    return advanced(now, -range_m / (LIGHT_SPEED_MPS + dot(line_m, now[3:]) / range_m))


def advanced(satellite: Floats, by_s: Floats) -> Floats:
    """Satellites' states [6, ...] some milliseconds later."""
    change_mps = acceleration_mps2(satellite) * by_s
    position_m = satellite[:3] + (satellite[3:] + change_mps / 2) * by_s
    return np.concatenate([position_m, satellite[3:] + change_mps])


def acceleration_mps2(satellite: Floats) -> Floats:
    """The acceleration in ECEF of states [6, ...]: a point mass's gravity, Coriolis's and the centrifugal."""
    (x, y, _, vx, vy, _), rate = satellite, EARTH_RATE_RAD_PER_S
    acceleration = satellite[:3] * (-GRAVITY_M3_PER_S2 / length(satellite[:3]) ** 3)
    acceleration[0] += rate * (rate * x + 2 * vy)
    acceleration[1] += rate * (rate * y - 2 * vx)
    return acceleration


def after_flight(vectors: Floats, flight_m: Floats) -> Floats:
    """Positions [3, ...] or states [6, ...] in the ECEF axes that hold once light has gone `flight_m`."""
    angle = EARTH_RATE_RAD_PER_S / LIGHT_SPEED_MPS * flight_m
    cos, x, y, rotated = 1 - angle * angle / 2, vectors[0::3], vectors[1::3], vectors.copy()
    rotated[0::3], rotated[1::3] = cos * x + angle * y, cos * y - angle * x
    return rotated


def dot(a: Floats, b: Floats) -> Floats:
    """The dot products of vectors [xyz, ...]."""
    return np.asarray(np.add.reduce(a * b))


def length(vectors: Floats) -> Floats:
    """The lengths of vectors [xyz, ...]."""
    return np.sqrt(dot(vectors, vectors))
