"""Least squares for all delays and gains of a link at once, without touching its subcarriers.

The model is y = g₀ b(τ₀) + Σ gᵢ a(τᵢ) + noise. Path 0, the *reference*, is the strongest path or
the whole background. A first estimate of it is taken out of y beforehand and only its change is
fitted here, so rounding errors scale with the echoes and not with a path 100 dB above them.

Unknowns are ordered Re g₀, Im g₀, Re g₁, ... and then the delays. The gains are solved for at
each trial of the delays (variable projection).
"""

from typing import NamedTuple

import numpy as np

from ....records.basics import Complexes, Floats
from ....runtime.compiling import compiled
from ....runtime.effort import Meter, spend
from .sums import ANY_ORDER, add_paths, autocorrelation_change, interpolate

START = np.int64(0)  # typed, or numba would compile its callees once more for the literal 0
ROUNDING = 1e-13  # of the tables, relative
LONGEST_STEP = 0.4  # taps
LARGEST_SHIFT = 1.0  # of the reference, in taps: the reach of its autocorrelation's series


class Tables(NamedTuple):
    """One link of unit energy, with its reference moved to zero delay and subtracted."""

    rest_by_path: Complexes  # tables of correlations: what is left, with one path
    rest_by_reference: Complexes
    reference_by_path: Complexes
    path_by_path: Complexes
    reference_series: Floats
    path_series: Floats
    reference_noise_share: float
    subtracted_gain: complex
    noise: float  # variance
    meter: Meter


class PathModel(NamedTuple):
    delays: Floats
    gains: Complexes
    cost: float  # the residual's energy, up to a constant
    factor: Floats  # L, the Cholesky factor of the Gauss-Newton matrix JᵀJ
    gradient: Floats  # L⁻¹ Jᵀ residual


@compiled(fastmath=ANY_ORDER, inline="always")
def dot(one: Floats, other: Floats, start: int, stop: int) -> float:
    """Over these entries. Unsigned indices let the loop use vector instructions."""
    total = 0.0
    for index in range(np.uint64(start), np.uint64(stop)):
        total += one[index] * other[index]
    return total


@compiled(fastmath=ANY_ORDER)
def substitute(factor: Floats, vector: Floats, start: int, stop: int) -> None:
    """Solve L x = vector in place, from `start` to `stop`. The entries before must be zero."""
    for row in range(start, stop):
        vector[row] = (vector[row] - dot(factor[row], vector, start, row)) / factor[row, row]


@compiled(fastmath=ANY_ORDER)
def _back_substitute(factor: Floats, vector: Floats, stop: int) -> None:
    """Solve Lᵀ x = vector in place, for the leading `stop` unknowns."""
    for row in range(stop - 1, -1, -1):
        solved = vector[row] = vector[row] / factor[row, row]
        for column in range(row):
            vector[column] -= factor[row, column] * solved


@compiled(fastmath=ANY_ORDER)
def _factorize(matrix: Floats, start: int, stop: int) -> None:
    """Cholesky in place, row by row, so that rows can be added to a finished factor."""
    for row in range(start, stop):
        for column in range(row + 1):
            left = matrix[row, column] - dot(matrix[row], matrix[column], 0, column)
            if column < row:
                matrix[row, column] = left / matrix[column, column]
            else:
                matrix[row, row] = np.sqrt(max(left, ROUNDING * matrix[row, row]))


@compiled
def overlaps(tables: Tables, delays: Floats, delay: float, into: Complexes) -> None:
    """Correlate a path at `delay` with each of `delays`, then with the link less its reference.

    `into` (len(delays) + 1, 3) receives F, F' and F''.
    """
    for other in range(len(delays)):
        table = tables.path_by_path if other else tables.reference_by_path
        into[other, 0], into[other, 1], into[other, 2] = interpolate(table, delay - delays[other])
    rest = interpolate(tables.rest_by_path, delay)
    subtracted = interpolate(tables.reference_by_path, delay)
    for order in range(2):
        moved = tables.subtracted_gain * (subtracted[order] - into[0, order])
        into[len(delays), order] = rest[order] + moved


@compiled
def _correlations(tables: Tables, delays: Floats) -> tuple[Complexes, Complexes, float]:
    """The Gram matrix (K, K, 3), the data's correlations (K, 2), and the data's energy."""
    count, gain = len(delays), tables.subtracted_gain
    gram = np.empty((count, count, 3), np.complex128)
    data = np.empty((count, 2), np.complex128)
    value, slope, _ = interpolate(tables.rest_by_reference, delays[0])
    change, slope_change = autocorrelation_change(tables.reference_series, delays[0])
    data[0, 0], data[0, 1] = value + gain * change, slope + gain * slope_change
    energy = -2 * (gain.conjugate() * data[0, 0]).real
    for i in range(count):
        if i:
            overlaps(tables, delays[:i], delays[i], gram[i])
            data[i, 0], data[i, 1] = gram[i, i, 0], gram[i, i, 1]
        series = tables.path_series if i else tables.reference_series
        gram[i, i, 0], gram[i, i, 1], gram[i, i, 2] = 1, 1j * series[1], -2 * series[2]
        for j in range(i):
            gram[j, i, 0] = gram[i, j, 0].conjugate()
            gram[j, i, 1] = -gram[i, j, 1].conjugate()
    # Discount a measured background's noise, or the fit would replace it by paths to shed that.
    gram[0, 0, 0] -= tables.reference_noise_share
    data[0, 0] += tables.reference_noise_share * gain
    return gram, data, energy


@compiled
def fit_gains(tables: Tables, delays: Floats) -> PathModel:
    """The best gains for these delays, and the linearization about them.

    Two weak priors keep the matrix regular: no gain is far above the whole link's amplitude, and
    no delay is uncertain by more than a tap.
    """
    count = len(delays)
    spend(tables.meter, (100 + 1.5 * count) * count**2)
    first = 2 * count  # the first delay among the unknowns
    gram, data, cost = _correlations(tables, delays)
    factor, gradient = np.zeros((3 * count, 3 * count)), np.zeros(3 * count)
    for i in range(count):
        for j in range(i + 1):
            overlap = gram[i, j, 0]
            factor[2 * i, 2 * j] = factor[2 * i + 1, 2 * j + 1] = overlap.real
            factor[2 * i + 1, 2 * j], factor[2 * i, 2 * j + 1] = overlap.imag, -overlap.imag
        factor[2 * i, 2 * i] += tables.noise
        factor[2 * i + 1, 2 * i + 1] += tables.noise
        gradient[2 * i], gradient[2 * i + 1] = data[i, 0].real, data[i, 0].imag
    _factorize(factor, START, first)
    substitute(factor, gradient, START, first)
    cost -= dot(gradient, gradient, 0, first)
    _back_substitute(factor, gradient, first)
    gains = np.empty(count, np.complex128)
    for i in range(count):
        gains[i] = complex(gradient[2 * i], gradient[2 * i + 1])
        gradient[2 * i] = gradient[2 * i + 1] = 0
        for j in range(count):
            data[j, 1] -= gram[j, i, 1] * gains[i]
    gains[0] += tables.subtracted_gain
    for i in range(count):
        gain = gains[i].conjugate()
        for j in range(count):
            overlap = gain * gram[i, j, 1]
            factor[first + i, 2 * j], factor[first + i, 2 * j + 1] = overlap.real, -overlap.imag
            if j <= i:
                factor[first + i, first + j] = -(gain * gram[i, j, 2] * gains[j]).real
        factor[first + i, first + i] += tables.noise / 2
        gradient[first + i] = (gain * data[i, 1]).real
    _factorize(factor, first, 3 * count)
    substitute(factor, gradient, first, 3 * count)
    return PathModel(delays, gains, cost, factor, gradient)


@compiled(fastmath=ANY_ORDER)
def _damped_step(fit: PathModel, damping: float) -> tuple[Floats, float]:
    """The delays after a Levenberg-Marquardt step, and the gain in cost that it promises."""
    count = len(fit.delays)
    first = 2 * count
    matrix, step = np.zeros((count, count)), np.zeros(count)
    for i in range(count):
        row = fit.factor[first + i]
        for j in range(i + 1):
            matrix[i, j] = dot(row, fit.factor[first + j], first, first + j + 1)
        step[i] = dot(row, fit.gradient, first, first + i + 1)
        matrix[i, i] = matrix[i, i] * (1 + damping) + abs(step[i]) * LONGEST_STEP
    _factorize(matrix, START, count)
    substitute(matrix, step, START, count)
    promise = dot(step, step, 0, count)
    _back_substitute(matrix, step, count)
    for i in range(count):
        step[i] = fit.delays[i] + min(max(step[i], -LONGEST_STEP), LONGEST_STEP)
    step[0] = min(max(step[0], -LARGEST_SHIFT), LARGEST_SHIFT)
    return step, promise


@compiled
def refine(tables: Tables, fit: PathModel, tolerance: float, trials: int) -> PathModel:
    """Take damped Gauss-Newton steps until one promises less than `tolerance`."""
    damping = 1e-5
    for _ in range(trials):
        delays, promise = _damped_step(fit, damping)
        if not (promise > tolerance and spend(tables.meter, 0.0)):
            break
        trial = fit_gains(tables, delays)
        achieved = fit.cost - trial.cost
        if achieved > 0:
            fit = trial
        damping = damping / 5 if achieved > 0.25 * promise else max(8 * damping, 1e-3)
    return fit


@compiled
def spreads(fit: PathModel) -> Floats:
    """A row for each unknown. Two rows' product, times half the noise, is their covariance."""
    rows = np.zeros(fit.factor.shape)
    for row in range(len(rows)):
        rows[row, row] = 1
        substitute(fit.factor, rows[row], row, len(rows))
    return rows


@compiled(fastmath=ANY_ORDER)
def delay_covariance(fit: PathModel, noise: float) -> Floats:
    """(K, K): the delays' part of the inverse Fisher information."""
    rows, count = spreads(fit), len(fit.delays)
    covariance, first = np.empty((count, count)), 2 * count
    for i in range(count):
        for j in range(count):
            covariance[i, j] = noise / 2 * dot(rows[first + i], rows[first + j], first, 3 * count)
    return covariance


@compiled
def residual_of(
    fit: PathModel,
    rest: Complexes,
    gain: complex,
    reference: Complexes,
    path: Complexes,
    omega: Floats,
) -> Complexes:
    """What `fit` leaves on each subcarrier. `rest` is the link less `gain` times its reference."""
    residual, delays, gains = rest.copy(), np.zeros(2), np.full(2, gain)
    delays[1], gains[1] = fit.delays[0], -fit.gains[0]
    add_paths(residual, reference, omega, delays, gains)
    add_paths(residual, path, omega, fit.delays[1:], -fit.gains[1:])
    return residual
