"""How states change between scans: nearly constant velocity, and biases that wander."""

import numpy as np

from ..records import Assumptions
from ..records.basics import Floats, Ints
from .geometry import BIAS, LEVEL, OFFSET, POSITION, RANGE, STATES, VELOCITY
from .site import Site

TURNING = 0.2  # radians in √s: the process noise of whatever is fast grows with its speed
CLIMBING = 0.3  # the share of that noise that is vertical
UE_SPEED_MPS = (
    1.5,
    5.0,
)  # per axis, before its second report: of a UE on the ground, or in the air
# In √s: the share by which a GPS error changes, and a range's bias; and any level, in dB.
GPS_DRIFT, BIAS_DRIFT, LEVEL_DRIFT_DB = 0.03, 0.7, 1.0
POSITIONS, VELOCITIES = np.arange(3) + POSITION, np.arange(3) + VELOCITY


def transition(states: Floats, step_s: float, assumptions: Assumptions) -> tuple[Floats, Floats]:
    """F (STATES, STATES) and each node's Q (N, STATES, STATES), in x' = F x + N(0, Q).

    The acceleration is white noise of density q = agility² + (TURNING |v|)², so per axis

        F = [1 t]      Q = q [t³/3  t²/2]
            [0 1]            [t²/2  t   ]
    """
    F, Q = np.eye(STATES), np.zeros((len(states), STATES, STATES))
    F[POSITIONS, VELOCITIES] = step_s
    q = assumptions.agility_mps**2 + TURNING**2 * (states[:, VELOCITIES] ** 2).sum(axis=1)
    q = q[:, None] * [1, 1, CLIMBING**2]
    Q[:, POSITIONS, POSITIONS] = q * step_s**3 / 3
    Q[:, POSITIONS, VELOCITIES] = Q[:, VELOCITIES, POSITIONS] = q * step_s**2 / 2
    Q[:, VELOCITIES, VELOCITIES] = q * step_s
    return F, Q


def drift(site: Site, component: Ints, step_s: float) -> Floats:
    """Q (N, STATES, STATES) of the random walks, for nodes with these mixture components."""
    variance, ues = np.zeros((len(component), STATES)), np.arange(len(site.reports))
    # A UE that stands drifts a little too, so that an early, poor linearisation is forgotten.
    gps = site.ues.variance[ues, component[1 + ues], :3]
    variance[1 + ues, OFFSET : OFFSET + 3] = GPS_DRIFT**2 * (
        gps if site.ues_move else (2 * site.claimed_m[:, None]) ** 2
    )
    variance[1 + ues, BIAS + RANGE] = (BIAS_DRIFT * site.bias_m) ** 2
    variance[:, BIAS + LEVEL] = LEVEL_DRIFT_DB**2
    return step_s * variance[..., None] * np.eye(STATES)
