"""Look ahead: the Rauch-Tung-Striebel smoother, over one track's whole life."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..records.basics import Floats
from .kalman import motion


class Estimate(NamedTuple):
    time_s: float
    mean: Floats  # x, y and velocity
    covariance: Floats

    def at(self, time_s: float, agility: float) -> "Estimate":
        """Predicted for a later time."""
        move, noise = motion(time_s - self.time_s, agility)
        return Estimate(time_s, move @ self.mean, move @ self.covariance @ move.T + noise)


def smoothed(life: list[Estimate], times_s: Floats, agility: float) -> Iterator[Estimate]:
    """Backward from the filter's last estimate to its first, at each of `times_s` between."""
    heard_s = np.array([each.time_s for each in life])
    yield (later := life[-1])
    for time_s in times_s[(times_s >= heard_s[0]) & (times_s < heard_s[-1])][::-1].tolist():
        now = life[np.searchsorted(heard_s, time_s, "right") - 1].at(time_s, agility)
        ahead, move = now.at(later.time_s, agility), motion(later.time_s - time_s, agility)[0]
        gain = np.linalg.solve(ahead.covariance, move @ now.covariance).T
        mean = now.mean + gain @ (later.mean - ahead.mean)
        covariance = now.covariance + gain @ (later.covariance - ahead.covariance) @ gain.T
        yield (later := Estimate(time_s, mean, covariance))
