"""Positions as metres, also where they are longitudes and latitudes."""

import math

import numpy as np

from pinch_gym.formats.units import Unit, metres_per
from pinch_gym.support.arrays import Floats

_EARTH_RADIUS_M = 6_371_000
_METRES_PER_DEGREE = _EARTH_RADIUS_M * math.pi / 180


def to_metres(positions: Floats, unit: Unit) -> Floats:
    """Convert (samples, 2) positions to metres. Those in an unknown unit stay as they are."""
    if unit == "deg":
        return _project(longitude=positions[:, 0], latitude=positions[:, 1])
    return positions * (metres_per(unit) or 1)


def _project(longitude: Floats, latitude: Floats) -> Floats:
    """Return metres east and north of the south-west corner, by the equirectangular projection."""
    # Counted from the first sample, so that a track may cross the date line.
    relative_longitude = (longitude - longitude[0] + 180) % 360 - 180
    south = latitude.min()
    east_deg = (relative_longitude - relative_longitude.min()) * np.cos(np.radians(south))
    north_deg = latitude - south
    return np.asarray(np.column_stack([east_deg, north_deg]) * _METRES_PER_DEGREE)
