"""The measurement function z = h(x) of a detection, and its Jacobian H.

The BS, each UE and each target is a *node* with the same state vector: a position, a velocity, an
offset that is added to the position (a UE's GPS error, negated), and a bias of each quantity. A
target's bias of level is its radar cross section, and a receiver's is its gain. Whatever is known
exactly is a state with no variance.
"""

import math
from typing import NamedTuple

import numpy as np

from ..records.basics import Floats
from ..records.measurement import EXCESS, OWN, TINY_M
from ..runtime.compiling import compiled


class Quantity(NamedTuple):
    """One thing that a detection may measure."""

    column: str  # of `Ranges`
    accuracy_column: str
    unstated: float  # the standard deviation where the table gives none
    finest: float  # none is believed more closely
    calibration: float  # the deviation of a receiver's constant bias
    span: float = 1.0  # of an angle: over which its false alarms fall evenly
    period: float = 0.0


QUANTITIES = (
    Quantity("range_m", "accuracy_m", 0.0, 0.0, 0.0),
    Quantity("rate_mps", "rate_accuracy_mps", 0.1, 0.01, 0.0),
    Quantity("snr_db", "", 0.0, 0.0, 8.0),
    Quantity("azimuth_deg", "azimuth_accuracy_deg", 2.0, 0.01, 0.5, 360.0, 360.0),
    Quantity("elevation_deg", "elevation_accuracy_deg", 2.0, 0.01, 0.5, 90.0),
)
RANGE, RATE, LEVEL, AZIMUTH, ELEVATION = range(5)
Q = len(QUANTITIES)
PERIODS = np.array([quantity.period for quantity in QUANTITIES])

POSITION, VELOCITY, OFFSET, BIAS = 0, 3, 6, 9  # where each part of a state begins
STATES = BIAS + Q
BY_TARGET, BY_RECEIVER = 0, 1
DEGREES, DECIBELS = 180 / math.pi, 10 / math.log(10)

Vector = tuple[float, float, float]


def positions(states: Floats) -> Floats:
    """(..., 3): where nodes are."""
    return states[..., POSITION : POSITION + 3] + states[..., OFFSET : OFFSET + 3]


@compiled(inline="always")
def leg(start: Floats, end: Floats, age_s: float) -> tuple[float, float, Vector, Vector]:
    """Its length d, its rate e·v, its direction e, and the rate's gradient (v - e e·v) / d."""
    vx, vy, vz = end[3] - start[3], end[4] - start[4], end[5] - start[5]
    x = end[0] + end[6] - start[0] - start[6] - age_s * vx
    y = end[1] + end[7] - start[1] - start[7] - age_s * vy
    z = end[2] + end[8] - start[2] - start[8] - age_s * vz
    length = math.sqrt(x * x + y * y + z * z) + TINY_M
    over = 1 / length
    x, y, z = x * over, y * over, z * over
    rate = x * vx + y * vy + z * vz
    turn = (vx - x * rate) * over, (vy - y * rate) * over, (vz - z * rate) * over
    return length, rate, (x, y, z), turn


@compiled(fastmath=True)
def measure(
    kind: int,
    transmitter: Floats,
    target: Floats,
    receiver: Floats,
    age_s: float,
    h: Floats,
    H: Floats,
) -> None:
    """Write the direct echo's quantities into h (Q,), and their Jacobians into H (2, Q, STATES).

    For a transmitter at b, a target at a and a receiver at u, as they were `age_s` ago:

        range      2 |a - u| (own),  |a - b| + |a - u| (bistatic),  or that less |u - b| (excess)
        rate       the time derivative of the range
        level      -10 log((1 + |a - b|²) (1 + |a - u|²)): the radar equation, in dB
        azimuth    the angle of a - u from +x towards +y, in degrees
        elevation  its angle above the horizontal

    Each gets the target's and the receiver's bias. The transmitter is taken to be known. H must
    start as zeros, and may then be used again.
    """
    is_own = kind == OWN
    outs, backs, directs = 1.0 - is_own, 1.0 + is_own, 1.0 * (kind == EXCESS)
    out, out_rate, e_out, turn_out = leg(transmitter, target, age_s)
    back, back_rate, e, turn = leg(receiver, target, age_s)
    direct, direct_rate, e_direct, turn_direct = leg(transmitter, receiver, age_s)
    flat = e[0] * e[0] + e[1] * e[1] + TINY_M

    h[RANGE] = outs * out + backs * back - directs * direct
    h[RATE] = outs * out_rate + backs * back_rate - directs * direct_rate
    h[LEVEL] = -DECIBELS * math.log((1 + (back if is_own else out) ** 2) * (1 + back * back))
    h[AZIMUTH] = DEGREES * math.atan2(e[1], e[0])
    h[ELEVATION] = DEGREES * math.atan2(e[2], math.sqrt(flat))

    loss_out = 2 * DECIBELS * outs * out / (1 + out * out)
    loss_back = 2 * DECIBELS * backs * back / (1 + back * back)
    for i in range(3):
        H[BY_TARGET, RANGE, i] = outs * e_out[i] + backs * e[i]
        H[BY_RECEIVER, RANGE, i] = -backs * e[i] - directs * e_direct[i]
        H[BY_TARGET, RATE, i] = outs * turn_out[i] + backs * turn[i]
        H[BY_RECEIVER, RATE, i] = -backs * turn[i] - directs * turn_direct[i]
        H[BY_TARGET, LEVEL, i] = -loss_out * e_out[i] - loss_back * e[i]
        H[BY_RECEIVER, LEVEL, i] = loss_back * e[i]
        H[BY_TARGET, AZIMUTH, i] = DEGREES * (-e[1], e[0], 0.0)[i] / (flat * back)
        H[BY_RECEIVER, AZIMUTH, i] = -H[BY_TARGET, AZIMUTH, i]
        H[BY_TARGET, ELEVATION, i] = DEGREES * ((i == 2) - e[2] * e[i]) / (math.sqrt(flat) * back)
        H[BY_RECEIVER, ELEVATION, i] = -H[BY_TARGET, ELEVATION, i]

    for node in range(2):
        for q in range(Q):
            H[node, q, BIAS + q] = 1.0
            for i in range(3):
                H[node, q, OFFSET + i] = H[node, q, i]
                H[node, q, VELOCITY + i] = -age_s * H[node, q, i]
        for i in range(3):
            H[node, RATE, VELOCITY + i] += H[node, RANGE, i]
    # A radio that hears its own signal has no first arrival to be late.
    H[BY_RECEIVER, RANGE, BIAS + RANGE] = outs
    for q in range(Q):
        h[q] += target[BIAS + q] + H[BY_RECEIVER, q, BIAS + q] * receiver[BIAS + q]
