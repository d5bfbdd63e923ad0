"""The lines of sight from receivers to satellites, with the light time and Earth's rotation."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import EARTH_RATE_RAD_PER_S, GRAVITY_M3_PER_S2
from simulator.core.types import Floats
from simulator.navigation.state import BIAS, POSITION, VELOCITY, dot, length


class Satellites(NamedTuple):
    """The satellites' states, as the receivers work them out from the ephemerides."""

    sent: Floats  # [6, frame, link, ue]: at transmission, in the ECEF axes of that moment
    drift_estimated: bool = True  # a receiver that knows its clock's drift has taken it out of the rates
    # A range tells when its signal was sent. Without one, the states are late by the receiver's clock bias.
    by_own_clock: bool = False


class LineOfSight:
    """From receivers in some states to each satellite, in the ECEF axes of the moment of reception.

    Numbers are [frame, link, ue], after any axis of components. The receivers' states have one link.
    """

    def __init__(self, state: Floats, ephemerides: Satellites) -> None:
        self.receiver, self.ephemerides, sent = state[:, :, None], ephemerides, ephemerides.sent
        if ephemerides.by_own_clock:
            sent = advanced(sent, -self.receiver[BIAS] / LIGHT_SPEED_MPS)
        self.satellite = after_flight(sent, length(sent[:3] - self.receiver[POSITION]))  # its state
        line_m = self.satellite[:3] - self.receiver[POSITION]
        self.range_m = length(line_m)
        self.toward = line_m / self.range_m

    @cached_property
    def relative_mps(self) -> Floats:
        """The satellite's velocity against the receiver's."""
        return self.satellite[3:] - self.receiver[VELOCITY]

    @cached_property
    def receding_mps(self) -> Floats:
        """The part of that velocity along the line."""
        return dot(self.toward, self.relative_mps)

    @cached_property
    def light_time_factor(self) -> Floats:
        """1 + uᵀηᵢ/c, for the direction u and the satellite's velocity ηᵢ in inertial axes."""
        (x, y), toward = self.satellite[:2], self.toward
        turning_mps = EARTH_RATE_RAD_PER_S * (x * toward[1] - y * toward[0])
        return 1 + (dot(toward, self.satellite[3:]) + turning_mps) / LIGHT_SPEED_MPS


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
