"""The three records that data flows through: Capture, Ranges, Fix."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .basics import Bools, Complexes, Floats, Ints

BS = -1  # the base station's number in `Ranges.anchor`; UEs count from 0


@dataclass(frozen=True, eq=False)
class Capture:
    """One snapshot of every link, in the frequency domain."""

    bs_position: Floats
    ue_positions: Floats
    subcarrier_spacing_hz: float
    bs_response: Complexes
    ue_responses: Complexes
    pilots: Complexes | None = None
    bs_background: Complexes | None = None
    ue_backgrounds: Complexes | None = None
    target_height_m: float | None = None
    ue_accuracy_m: Floats | None = None  # (M,) once constructed
    range_accuracy_m: float | None = None
    uplink_responses: Complexes | None = None
    uplink_pilots: Complexes | None = None
    uplink_spacing_hz: float | None = None


@dataclass(frozen=True, eq=False)
class Ranges:
    """What Phase I hands to Phase II: a table with one row a range, in any order."""

    bs_position: Floats
    ue_positions: Floats
    anchor: Ints  # (R,) who measured it: BS, or a UE's index
    path: NDArray[np.str_]  # (R,) "own", "bistatic" or "excess"
    range_m: Floats  # (R,)
    accuracy_m: Floats | None = None  # (R,) standard deviation; NaN where it is not known
    snr_db: Floats | None = None  # (R,) the echo's strength after the FFT, if known
    target_height_m: float | None = None
    ue_accuracy_m: Floats | None = None  # (M,) once constructed
    ue_names: tuple[str, ...] | None = None
    warnings: tuple[str, ...] = ()  # from Phase I; passed on to the Fix

    def of(self, anchor: int, path: str) -> Floats:
        """One anchor's ranges of one kind, in ascending order."""
        return np.sort(self.range_m[(self.anchor == anchor) & (self.path == path)])


@dataclass(frozen=True, eq=False)
class Fix:
    """Where the targets are, and what was learnt about the UEs."""

    targets: Floats
    covariances: Floats
    ue_trusted: Bools
    ue_positions: Floats
    warnings: list[str] = field(default_factory=list)
