"""What the joint method believes about the world before it has seen the data."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """Change a field with `dataclasses.replace`."""

    bad_gps_error_m: float = 10.0  # per axis, of a UE whose report is badly wrong
