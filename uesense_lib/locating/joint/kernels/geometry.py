"""Path lengths, their derivatives, and the small pieces of algebra that the kernels share."""

import math

import numpy as np

from ....records.basics import Floats
from ....runtime.compiling import compiled

LOG_2PI = math.log(2 * math.pi)
TINY_M = 1e-9  # keeps a derivative finite when two nodes coincide


@compiled
def predict(
    via_bs: float,
    less_direct: float,
    bs_height: float,
    ue_height: float,
    radius: float,
    cos: float,
    sin: float,
    ue_x: float,
    ue_y: float,
) -> tuple[float, float, float, float, float]:
    """A link's range, and its derivatives by the target's radius and bearing and the UE's x, y."""
    dx, dy = radius * cos - ue_x, radius * sin - ue_y
    out = math.sqrt(radius**2 + bs_height**2) + TINY_M
    back = math.sqrt(dx**2 + dy**2 + ue_height**2) + TINY_M
    direct = math.sqrt(ue_x**2 + ue_y**2 + (ue_height - bs_height) ** 2) + TINY_M
    dx, dy, shrink = dx / back, dy / back, less_direct / direct
    return (
        via_bs * out + back - less_direct * direct,
        via_bs * radius / out + dx * cos + dy * sin,
        radius * (dy * cos - dx * sin),
        -dx - shrink * ue_x,
        -dy - shrink * ue_y,
    )


@compiled(fastmath=True)
def normal(value: float, deviation: float) -> float:
    return math.exp(-0.5 * (value / deviation) ** 2) / (math.sqrt(2 * math.pi) * deviation)


@compiled
def range_density(off: float, sharp: float, blurred: float, share: float) -> float:
    """An echo's error has the variance `sharp` or, with probability `share`, `blurred`."""
    return (1 - share) * normal(off, math.sqrt(sharp)) + share * normal(off, math.sqrt(blurred))


@compiled
def log_normal(residual: float, variance: float) -> float:
    return -0.5 * (residual**2 / variance + math.log(variance) + LOG_2PI)


@compiled
def nearest(values: Floats, start: int, stop: int, wanted: float) -> int:
    """The index in the ascending, non-empty `values[start:stop]` that is closest to `wanted`."""
    low, high = start, stop - 1
    while high - low > 1:
        middle = (low + high) // 2
        if values[middle] < wanted:
            low = middle
        else:
            high = middle
    return low if wanted - values[low] < values[high] - wanted else high


@compiled
def invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse and log-determinant of a small positive definite matrix, by Gauss-Jordan.

    At these sizes a LAPACK call costs more than the work.
    """
    inverse = matrix.copy()
    size = len(inverse)
    row = np.empty(size)
    log_determinant = 0.0
    for p in range(size):
        pivot = max(inverse[p, p], 1e-12)
        log_determinant += math.log(pivot)
        inverse[p, p] = 1.0
        for j in range(size):
            row[j] = inverse[p, j] / pivot
        for i in range(size):
            factor = inverse[i, p]
            inverse[i, p] = 0.0
            for j in range(size):
                inverse[i, j] -= factor * row[j]
        for j in range(size):
            inverse[p, j] = row[j]
    return inverse, log_determinant


@compiled
def multiply(matrix: Floats, vector: Floats) -> Floats:
    product = np.zeros(len(matrix))
    for i in range(len(matrix)):
        for j in range(len(vector)):
            product[i] += matrix[i, j] * vector[j]
    return product


@compiled
def keep_best(best: Floats, score: float, x: float, y: float, apart: float) -> None:
    """Keep the best-scoring points in the rows (score, x, y) of `best`, no two within `apart`."""
    slot = 0
    for i in range(len(best)):
        if abs(best[i, 1] - x) + abs(best[i, 2] - y) < apart:
            slot = i
            break
        if best[i, 0] < best[slot, 0]:
            slot = i
    if score > best[slot, 0]:
        best[slot, 0], best[slot, 1], best[slot, 2] = score, x, y
