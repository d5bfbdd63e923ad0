"""The map: the plane that touches the site."""

from numpy.typing import ArrayLike

from simulator.core.earth import Place, to_ecef
from simulator.core.types import Floats


def on_map(site: Place, latitude_rad: ArrayLike, longitude_rad: ArrayLike) -> Floats:
    """East and north [..., 2] where the verticals meet the plane. `Place.ground` is the way back."""
    ground_m = site.local(to_ecef(latitude_rad, longitude_rad, site.height_m))
    up = site.local(to_ecef(latitude_rad, longitude_rad, site.height_m + 1e4)) - ground_m
    return (ground_m - up * ground_m[..., 2:] / up[..., 2:])[..., :2]
