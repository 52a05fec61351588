"""What `track` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .basics import Bools, Floats, Ints
from .checks import for_each_row

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Tracks:
    """One row for each confirmed target at each instant, and what was learnt about the UEs."""

    times_s: Floats  # (R,) on the data's own clock; R may be 0
    ids: Ints  # (R,) never used again for another target
    positions: Floats  # (R, 2) metres
    velocities: Floats  # (R, 2) m/s
    covariances: Floats  # (R, 2, 2) of the position, m²
    ue_trusted: Bools  # (M,) whether the reported position was accepted, at the end of the data
    ue_positions: Floats  # (M, 2) corrected where the method can, else as reported
    warnings: list[str] = field(default_factory=list)
    # (R,) each, in the frame of the anchors' z. At the assumed height: that height, 0 and 0.
    heights_m: Floats = field(default_factory=lambda: np.zeros(0))
    height_accuracy_m: Floats = field(default_factory=lambda: np.zeros(0))
    climb_mps: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        for name in ("heights_m", "height_accuracy_m", "climb_mps"):
            vars(self)[name] = for_each_row(vars(self)[name], self.times_s)

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a table, with the three distinct elements of each covariance."""
        import pandas as pd  # slow to import

        return pd.DataFrame(
            {
                "time_s": self.times_s,
                "id": self.ids,
                "x_m": self.positions[:, 0],
                "y_m": self.positions[:, 1],
                "vx_mps": self.velocities[:, 0],
                "vy_mps": self.velocities[:, 1],
                "var_x_m2": self.covariances[:, 0, 0],
                "cov_xy_m2": self.covariances[:, 0, 1],
                "var_y_m2": self.covariances[:, 1, 1],
                "z_m": self.heights_m,
                "height_accuracy_m": self.height_accuracy_m,
                "climb_mps": self.climb_mps,
            }
        )
