"""How well a target at each bearing explains echoes among reflections, over every association.

In a street, a UE's first echo of a target is often not the direct one, and a UE's first arrival
often not the direct path. Both still say roughly where the target is. The constants were fitted to
ray-traced street canyons.
"""

import math

import numpy as np

from ....basics import Floats
from ....compiling import compiled
from .geometry import predict
from .placing import CLAIMED, WILD
from .state import Problem

GOOD, MISPLACED, BLOCKED = range(3)  # a UE's state, shared by all targets
# Probability that a target's first echo at a UE is the direct one, or a reflected one, by state.
DIRECT = (0.48, 0.48, 0.26)
REFLECTED = (0.25, 0.25, 0.3)
REFLECTED_LAG_M = 18.0
BLOCKED_LEAD_M = 4.0  # by how much a blocked UE's first arrival is late
GRAZING_M = 0.3  # a quarter of them only graze an obstacle
REACH_M = 60.0
CROWDED_PER_M = 0.5  # an echo in clutter this dense matters only if it fits exactly
# Strength against the radar equation, in dB: fading, and the loss and spread of a reflection.
FADING_DB, REFLECTION_DB, REFLECTION_SPREAD_DB = 4.8, -9.0, 9.0

Triple = tuple[float, float, float]


@compiled(fastmath=True)
def normal(value: float, deviation: float) -> float:
    return math.exp(-0.5 * (value / deviation) ** 2) / (math.sqrt(2 * math.pi) * deviation)


@compiled(fastmath=True)
def by_lag(lag: float, exact: float, direct: float, reflected: float, wild_m: float) -> Triple:
    """The density that an echo this far behind its prediction is the target's first, by state.

    `exact` is the density under range and GPS noise alone. `direct` and `reflected` say how well
    the echo's strength suits each.
    """
    if lag > 0:
        late = 0.8 * math.exp(-lag / REFLECTED_LAG_M) / REFLECTED_LAG_M + 0.2 * math.exp(-lag)
        early = 0.8 * math.exp(-10 * lag) if lag < 1 else 0.0
    else:
        late, early = 0.0, 0.75 * math.exp(lag / BLOCKED_LEAD_M) / BLOCKED_LEAD_M
        early += 0.25 * math.exp(max(lag / GRAZING_M, -30.0)) / GRAZING_M
    vague = normal(lag, wild_m)
    vaguely_late = normal(lag - 0.8 * REFLECTED_LAG_M, math.sqrt(wild_m**2 + REFLECTED_LAG_M**2))
    return (
        DIRECT[GOOD] * direct * exact + REFLECTED[GOOD] * reflected * late,
        DIRECT[MISPLACED] * direct * vague + REFLECTED[MISPLACED] * reflected * vaguely_late,
        DIRECT[BLOCKED] * (0.7 * early + 0.3 * vague) + REFLECTED[BLOCKED] * vaguely_late,
    )


@compiled
def compare(
    problem: Problem,
    radius: float,
    slack_m: float,
    unit_db: Floats,
    usual_strength: Floats,
    background: Floats,
    bearings: Floats,
    shares: Floats,
) -> tuple[Floats, Floats]:
    """Likelihood ratios (cells, L, 3) of each link's echoes, with a target against without.

    Also each echo's part in them, summed with the weights `shares` (cells, L, 3). `unit_db` (L,)
    is the SNR of a direct echo with both legs 1 m long, or NaN to ignore strengths, and
    `usual_strength` (E,) the density of SNRs that the background is measured against.
    """
    ratios, parts = np.empty(shares.shape), np.zeros(len(background))
    for link in range(len(problem.link_ue)):
        ue = problem.link_ue[link]
        x, y, height = problem.reported[ue, 0], problem.reported[ue, 1], problem.ue_height[ue]
        for cell in range(len(bearings)):
            cos, sin = math.cos(bearings[cell]), math.sin(bearings[cell])
            expected, by_radius, _, by_x, by_y = predict(
                problem.via_bs[link], problem.less_direct[link], problem.bs_height,
                height, radius, cos, sin, x, y,
            )  # fmt: skip
            leverage = by_x**2 + by_y**2
            variance = leverage * problem.gps_variance[ue, CLAIMED] + (by_radius * slack_m) ** 2
            wild_m = math.sqrt(leverage * problem.gps_variance[ue, WILD] + 1)
            back_m2 = max((radius * cos - x) ** 2 + (radius * sin - y) ** 2 + height**2, 1.0)
            direct_db = unit_db[link] - 10 * math.log10(
                (radius**2 + problem.bs_height**2) * back_m2
            )
            for state in range(3):
                ratios[cell, link, state] = 1 - DIRECT[state] - REFLECTED[state]
            for echo in range(problem.first_echo[link], problem.first_echo[link + 1]):
                lag = problem.echo_m[echo] - expected
                sharp = variance + problem.echo_variance[echo]
                blurred, exact = sharp + problem.blur_variance[echo], 0.0
                if lag**2 < 30 * blurred:
                    exact = (1 - problem.blurred) * normal(lag, math.sqrt(sharp))
                    exact += problem.blurred * normal(lag, math.sqrt(blurred))
                elif abs(lag) > REACH_M or background[echo] > CROWDED_PER_M:
                    continue
                direct = reflected = 1.0
                surplus_db = problem.snr_db[echo] - direct_db
                if not math.isnan(surplus_db):
                    direct = 0.97 * normal(surplus_db, FADING_DB) + 0.03 * normal(surplus_db, 15.0)
                    direct /= usual_strength[echo]
                    reflected = normal(surplus_db - REFLECTION_DB, REFLECTION_SPREAD_DB)
                    reflected /= usual_strength[echo]
                densities = by_lag(lag, exact, direct, reflected, wild_m)
                for state in range(3):
                    ratios[cell, link, state] += densities[state] / background[echo]
                    parts[echo] += shares[cell, link, state] * densities[state] / background[echo]
    return ratios, parts
