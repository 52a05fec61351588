"""What `localize` returns."""

from dataclasses import dataclass, field

from .basics import Bools, Floats


@dataclass(frozen=True, eq=False)
class Fix:
    """Where the targets are, and what was learnt about the UEs."""

    targets: Floats  # (K, 2) metres; K may be 0
    covariances: Floats  # (K, 2, 2) m²
    ue_trusted: Bools  # (M,) whether the reported position was accepted
    ue_positions: Floats  # (M, 2) corrected where the method can, else as reported
    warnings: list[str] = field(default_factory=list)
    rise_m: float = 0.0  # how far above the assumed height the targets were found; it warns then
