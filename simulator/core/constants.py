"""Physical constants, and conversions from decibels."""

LIGHT_SPEED_MPS = 299_792_458.0
BOLTZMANN_J_PER_K = 1.380649e-23
MICROSECONDS = 1_000_000


def from_db(decibels: float) -> float:
    """A power ratio from decibels."""
    return float(10 ** (decibels / 10))


def watts(dbm: float) -> float:
    """A power from dBm."""
    return from_db(dbm - 30)
