"""Between latitude and longitude, and metres east and north of the BS."""

import numpy as np

from .basics import Floats


def to_metres(places: Floats) -> Floats:
    """From rows of latitude, longitude and perhaps altitude, the first of which is the origin.

    Heights are counted from where the altitudes are, so that `target_height_m` is an altitude too.
    """
    from pymap3d import geodetic2enu

    full = np.pad(places, [(0, 0), (0, 3 - places.shape[1])])
    east, north, up = geodetic2enu(*full.T, *full[0])
    return np.column_stack([east, north, up + full[0, 2]])[:, : places.shape[1]]


def to_latitude_longitude(points: Floats, origin_deg: Floats, altitude_m: float) -> Floats:
    """(K, 2) degrees, from (K, 2) metres east and north of an origin at that altitude."""
    from pymap3d import enu2geodetic

    places = [enu2geodetic(east, north, 0.0, *origin_deg, altitude_m)[:2] for east, north in points]
    return np.array(places, dtype=float).reshape(-1, 2)
