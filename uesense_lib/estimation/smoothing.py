"""Look ahead: the Rauch-Tung-Striebel smoother, over one track's whole life."""

from collections.abc import Iterator

import numpy as np

from ..model.geometry import OFFSET
from ..model.motion import transition
from ..records import Assumptions
from ..records.basics import Floats
from .estimates import Estimate

HORIZONTAL = np.array([1, 1, 0, 1, 1, 0])


def predicted(now: Estimate, time_s: float, assumptions: Assumptions) -> tuple[Estimate, Floats]:
    """For a later time, and the transition F that led there."""
    F, (Q,) = transition(now.mean[None], time_s - now.time_s, assumptions)
    F, Q = F[:OFFSET, :OFFSET], Q[:OFFSET, :OFFSET]
    return Estimate(time_s, F @ now.mean, F @ now.covariance @ F.T + Q, now.has_own_height), F


def smoothed(life: list[Estimate], times_s: Floats, assumptions: Assumptions) -> Iterator[Estimate]:
    """Backward from the filter's last estimate to its first, at each of `times_s` between:

    G = P Fᵀ P'⁻¹,    x += G (x_later - x'),    P += G (P_later - P') Gᵀ,

    where x' and P' are predicted from x and P.
    """
    heard_s = np.array([each.time_s for each in life])
    yield (later := life[-1])
    for time_s in times_s[(times_s >= heard_s[0]) & (times_s < heard_s[-1])][::-1].tolist():
        now, _ = predicted(life[np.searchsorted(heard_s, time_s, "right") - 1], time_s, assumptions)
        ahead, F = predicted(now, later.time_s, assumptions)
        G = np.linalg.solve(ahead.covariance, F @ now.covariance).T
        if not (now.has_own_height and later.has_own_height):
            G = G * HORIZONTAL * HORIZONTAL[:, None]  # an assumed height is no measurement
        mean = now.mean + G @ (later.mean - ahead.mean)
        covariance = now.covariance + G @ (later.covariance - ahead.covariance) @ G.T
        yield (later := Estimate(time_s, mean, covariance, now.has_own_height))
