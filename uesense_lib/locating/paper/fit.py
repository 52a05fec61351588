"""(P1): one target's position from one range per anchor, by weighted Gauss-Newton.

Throughout this package `anchors` is (1 + M, 4). Row 0 is the BS, which stands at the origin, and
the columns are x, y, height above the targets, and weight. `ranges` is (1 + M,), NaN for a UE that
is not used.

The distance is written out as the paper prints it, and not taken from `records.predict`: this
method is the baseline, and must stay the paper's when a researcher changes that model.
"""

import math

from ...records.basics import Floats
from ...runtime.compiling import compiled

__all__ = ["fit_target"]

X, Y, HEIGHT, WEIGHT = range(4)
SMALLEST_STEP_M = 1e-4
MOST_STEPS = 100


@compiled
def fit_target(anchors: Floats, ranges: Floats) -> tuple[float, float, float]:
    """x, y and the normalised residual: sum of weight (distance - range)², over the anchors used.

    The cost has mirror minima. So the descent starts twice: from the best point where a UE's
    circle meets the BS's, and from the other point where those two meet.
    """
    least, used = math.inf, 1
    starts = (0.0, 0.0, 0.0, 0.0)
    for ue in range(1, len(ranges)):
        if math.isnan(ranges[ue]):
            continue
        used += 1
        x, y, mirror_x, mirror_y = _circle_crossings(anchors, ranges, ue)
        cost = min(_cost(anchors, ranges, x, y), _cost(anchors, ranges, mirror_x, mirror_y))
        if cost < least:
            least, starts = cost, (x, y, mirror_x, mirror_y)
    best = _descend(anchors, ranges, starts[0], starts[1])
    mirror = _descend(anchors, ranges, starts[2], starts[3])
    x, y, cost = mirror if mirror[2] < best[2] else best
    return x, y, cost / used


@compiled
def fit_work(anchors: int, used: int) -> float:
    """What `fit_target` costs on ranges that agree badly, for an `effort` meter."""
    return anchors * (4.0 * used + 220.0)


@compiled
def distance_to(anchors: Floats, anchor: int, x: float, y: float) -> float:
    """From an anchor to the point (x, y) at the targets' height."""
    east, north = x - anchors[anchor, X], y - anchors[anchor, Y]
    return math.sqrt(east**2 + north**2 + anchors[anchor, HEIGHT] ** 2)


@compiled
def ground_radius(range_m: float, height_m: float) -> float:
    """The radius of the circle that a range cuts in the targets' plane; 0 if it falls short."""
    return math.sqrt(max(max(range_m, 0.0) ** 2 - height_m**2, 0.0))


@compiled
def _circle_crossings(
    anchors: Floats, ranges: Floats, ue: int
) -> tuple[float, float, float, float]:
    """Where the UE's circle meets the BS's. If they miss, either side of the nearest approach."""
    radius = ground_radius(ranges[0], anchors[0, HEIGHT])
    ue_radius = ground_radius(ranges[ue], anchors[ue, HEIGHT])
    baseline = math.sqrt(anchors[ue, X] ** 2 + anchors[ue, Y] ** 2)
    if baseline == 0:
        return radius, 0.0, -radius, 0.0
    east, north = anchors[ue, X] / baseline, anchors[ue, Y] / baseline
    along = min(max((radius**2 + baseline**2 - ue_radius**2) / (2 * baseline), -radius), radius)
    across = max(math.sqrt(max(radius**2 - along**2, 0.0)), 0.01 * radius)
    x, y = along * east, along * north
    return x - across * north, y + across * east, x + across * north, y - across * east


@compiled
def _cost(anchors: Floats, ranges: Floats, x: float, y: float) -> float:
    total = 0.0
    for anchor in range(len(ranges)):
        if not math.isnan(ranges[anchor]):
            misfit = distance_to(anchors, anchor, x, y) - ranges[anchor]
            total += anchors[anchor, WEIGHT] * misfit**2
    return total


@compiled
def _descend(anchors: Floats, ranges: Floats, x: float, y: float) -> tuple[float, float, float]:
    """Gauss-Newton steps, each shortened to the bottom of a parabola until the cost falls."""
    cost, east, north, promised = _gauss_newton_step(anchors, ranges, x, y)
    for _ in range(MOST_STEPS):
        if not east**2 + north**2 > SMALLEST_STEP_M**2:
            break
        reached = _gauss_newton_step(anchors, ranges, x + east, y + north)
        if cost - reached[0] > promised / 2:
            x, y = x + east, y + north
            cost, east, north, promised = reached
        else:
            share = max(promised / (reached[0] - cost + 2 * promised), 0.1)
            east, north, promised = share * east, share * north, share * promised
    return x, y, cost


@compiled
def _gauss_newton_step(
    anchors: Floats, ranges: Floats, x: float, y: float
) -> tuple[float, float, float, float]:
    """The cost, the step (J' W J)^-1 J' W r, and the fall that the linear model promises."""
    xx = yy = 1e-9  # keeps the system solvable when the anchors and the target are in line
    cost = xy = pull_x = pull_y = 0.0
    for anchor in range(len(ranges)):
        if math.isnan(ranges[anchor]):
            continue
        distance = max(distance_to(anchors, anchor, x, y), 1e-9)
        unit_x, unit_y = (x - anchors[anchor, X]) / distance, (y - anchors[anchor, Y]) / distance
        weight, shortfall = anchors[anchor, WEIGHT], ranges[anchor] - distance
        cost += weight * shortfall**2
        xx += weight * unit_x**2
        xy += weight * unit_x * unit_y
        yy += weight * unit_y**2
        pull_x += weight * unit_x * shortfall
        pull_y += weight * unit_y * shortfall
    determinant = xx * yy - xy**2
    east = (yy * pull_x - xy * pull_y) / determinant
    north = (xx * pull_y - xy * pull_x) / determinant
    return cost, east, north, east * pull_x + north * pull_y
