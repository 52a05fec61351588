"""Latitude and longitude: as people write them, and as metres east and north of the BS."""

import re
import unicodedata

import numpy as np

from .basics import Floats

_ANGLE = re.compile(
    r"""(?P<before>[NSEW])?\s*(?P<sign>[-+−])?(?P<degrees>[\d.,]+)\s*°?
    (\s*(?<=[°\s])(?P<minutes>[\d.,]+)\s*['′’]?
    (\s*(?<=['′’\s])(?P<seconds>[\d.,]+)\s*(?:["”]|''|′′)?)?)?\s*(?P<after>[NSEW])?""",
    re.VERBOSE | re.IGNORECASE,
)
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}


def to_degrees(cell: str, quantity: str) -> float:
    """The value of 47.3, 47,3° N or 47°18'00"N. Raises ValueError, with the cause."""
    plain = unicodedata.normalize("NFKC", cell.replace("º", "°")).removeprefix("'")
    match = _ANGLE.fullmatch(plain[:60])
    side = ((match["before"] or "") + (match["after"] or "")).upper() if match else ""
    try:
        if not match or side not in ("", *_HEMISPHERES[quantity]):
            return float(plain.replace(",", "."))  # it may have an exponent
        parts = [match[part] or "0" for part in ("degrees", "minutes", "seconds")]
        degrees = sum(float(part.replace(",", ".")) / 60**i for i, part in enumerate(parts))
    except ValueError:
        raise ValueError(
            f"expected degrees of {quantity}, got {cell[:40]!r}" if cell else "is empty"
        ) from None
    return -degrees if match["sign"] in ("-", "−") or side in ("S", "W") else degrees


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
