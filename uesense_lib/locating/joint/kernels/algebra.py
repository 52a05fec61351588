"""The compiled measurement model, and the small pieces of algebra that the kernels share."""

import math

import numpy as np

from ....records import measurement
from ....records.basics import Floats
from ....records.measurement import OWN
from ....runtime.compiling import compiled

LOG_2PI = math.log(2 * math.pi)

predict = compiled(measurement.predict)


@compiled
def predict_polar(
    kind: int, radius: float, cos: float, sin: float, z: float, ue: tuple[float, float, float]
) -> tuple[float, float, float, float, float]:
    """A range, and its derivatives by the target's radius and bearing and by the UE's x and y."""
    length, (by_x, by_y, _), by_ue = predict(kind, (radius * cos, radius * sin, z), ue)
    return length, by_x * cos + by_y * sin, radius * (by_y * cos - by_x * sin), by_ue[0], by_ue[1]


@compiled
def beyond_last_leg(kind: int, radius: float, z: float, ue: tuple[float, float, float]) -> float:
    """A range less the distance from target to UE. It is the same at every bearing."""
    return predict(kind, (radius, 0.0, z), ue)[0] - predict(OWN, (radius, 0.0, z), ue)[0]


@compiled(fastmath=True)
def normal(value: float, deviation: float) -> float:
    return math.exp(-0.5 * (value / deviation) ** 2) / (math.sqrt(2 * math.pi) * deviation)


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
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def multiply(matrix: Floats, vector: Floats) -> Floats:
    product = np.empty(len(matrix))
    for i in range(len(matrix)):
        product[i] = dot(matrix[i], vector)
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
