"""One extended Kalman filter over every anchor and every track."""

import numpy as np
from scipy.linalg import block_diag

from ..records.basics import Bools, Floats, Ints
from .echoes import Echo, echo_of
from .scans import Scan


class Filter:
    """The state is x, y and bias for each anchor, then x, y and velocity for each track.

    The BS is anchor 0, at the origin. A bias is what all of an anchor's ranges are off by.
    """

    def __init__(self, anchors: Floats, variance: Floats, drift: Floats, target_z: float) -> None:
        """`anchors` is (A, 4) with z last. `drift` (A, 3) is what `variance` gains in a second."""
        self.drift = drift.ravel()
        self.heights, self.target_z = anchors[:, 3], target_z
        self.mean, self.covariance = anchors[:, :3].flatten(), np.diag(variance.ravel())
        self.first = len(self.mean)

    @property
    def anchors(self) -> Floats:
        return np.column_stack([self.mean[: self.first].reshape(-1, 3), self.heights])

    @property
    def targets(self) -> Floats:
        return self.mean[self.first :].reshape(-1, 4)

    def of_targets(self, targets: Ints) -> Ints:
        return self.first + 4 * targets[..., None] + np.arange(4)

    def of_anchors(self, anchors: Ints) -> Ints:
        return 3 * anchors[..., None] + np.arange(3)

    def block(self, states: Ints) -> Floats:
        return self.covariance[states[..., :, None], states[..., None, :]]

    def add(self, targets: Floats, variance: Floats) -> None:
        self.mean = np.append(self.mean, targets)
        self.covariance = block_diag(self.covariance, np.diag(np.tile(variance, len(targets))))

    def keep(self, targets: Ints) -> None:
        states = np.append(np.arange(self.first), self.of_targets(targets))
        self.mean, self.covariance = self.mean[states], self.block(states)

    def restart(self, anchor: int, mean: Floats, covariance: Floats) -> None:
        """Forget where an anchor was, and take this instead."""
        states = self.of_anchors(np.array(anchor))
        self.covariance[states] = self.covariance[:, states] = 0
        self.covariance[np.ix_(states, states)] = covariance
        self.mean[states] = mean

    def advance(self, step_s: float, agility: float) -> None:
        move, noise = motion(step_s, agility)
        count = len(self.targets)
        move = block_diag(np.eye(self.first), np.kron(np.eye(count), move))
        self.mean, self.covariance = move @ self.mean, move @ self.covariance @ move.T
        self.covariance += block_diag(np.diag(self.drift * step_s), np.kron(np.eye(count), noise))

    def echoes(self, targets: Ints, scan: Scan) -> tuple[Echo, Floats]:
        """The direct echoes (K, L), and their derivatives by the whole state (K, L, 2, D)."""
        anchors = self.anchors[scan.anchor]
        echo = echo_of(scan.kind, self.targets[targets, None], anchors, self.target_z, scan.age_s)
        slopes = np.zeros((*echo.expected.shape, len(self.mean)))
        np.put_along_axis(slopes, self.of_targets(targets)[:, None, None], echo.by_target, -1)
        np.put_along_axis(slopes, self.of_anchors(scan.anchor)[None, :, None], echo.by_anchor, -1)
        return echo, slopes

    def update(self, slopes: Floats, off: Floats, variance: Floats, moves: Bools) -> None:
        """Take in N measurements. Only the states in `moves` change.

        Joseph's form keeps the covariance right for such a gain, as in Schmidt's filter.
        """
        shared = slopes @ self.covariance
        gain = np.linalg.solve(shared @ slopes.T + np.diag(variance), shared).T * moves[:, None]
        rest = np.eye(len(self.mean)) - gain @ slopes
        self.covariance = rest @ self.covariance @ rest.T + (gain * variance) @ gain.T
        self.mean = self.mean + gain @ off

    def turn(self) -> Floats:
        """How the state changes for each radian that the scene turns about the BS."""
        anchors = self.anchors[:, [1, 0, 2]] * [-1, 1, 0]
        return np.append(anchors, self.targets.reshape(-1, 2)[:, ::-1] * [-1, 1])


def motion(step_s: float, agility: float) -> tuple[Floats, Floats]:
    """One target's transition and noise, if its velocity wanders by `agility` m/s in a second."""
    move = np.array([[1, step_s], [0, 1]])
    noise = agility**2 * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
    return np.kron(move, np.eye(2)), np.kron(noise, np.eye(2))
