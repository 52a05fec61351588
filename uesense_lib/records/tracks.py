"""What `track` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .basics import Bools, Floats, Ints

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
            }
        )
