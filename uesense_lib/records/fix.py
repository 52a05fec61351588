"""What `localize` returns."""

from dataclasses import dataclass, field

import numpy as np

from .basics import Bools, Floats
from .checks import for_each_row


@dataclass(frozen=True, eq=False)
class Fix:
    """Where the targets are, and what was learnt about the UEs."""

    targets: Floats  # (K, 2) metres; K may be 0
    covariances: Floats  # (K, 2, 2) m²
    ue_trusted: Bools  # (M,) whether the reported position was accepted
    ue_positions: Floats  # (M, 2) corrected where the method can, else as reported
    warnings: list[str] = field(default_factory=list)
    rise_m: float = 0.0  # how far above the assumed height the targets were found; it warns then
    # (K,) each, in the frame of the anchors' z. At the assumed height: that height, and 0.
    heights_m: Floats = field(default_factory=lambda: np.zeros(0))
    height_accuracy_m: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        for name in ("heights_m", "height_accuracy_m"):
            vars(self)[name] = for_each_row(vars(self)[name], self.targets)
