"""Choose the paths of a link: add those that raise the likelihood enough, drop the others."""

import numpy as np

from ....records.basics import Floats
from ....runtime.compiling import compiled
from ....runtime.effort import spend
from .newton import START, Fit, Problem, covariance, overlaps, refine, substitute
from .peaks import at_delay

PROBE_OFFSETS = (-0.45, 0.45)  # taps from a path at which a hidden neighbour is sought
NEIGHBOUR_DISCOUNT = 0.65  # on the threshold: few places lie within a tap of a path
BATCH_RANGE = 3e-3  # peaks this far under the best candidate, in energy, wait for their turn
CONVERGED = 0.02  # noise variances
TRIALS = 40
FAILURES = 2  # attempts in vain before adding or dropping is given up


@compiled
def _promise(problem: Problem, fit: Fit, delay: float) -> float:
    """The cost that a new path at `delay` would save, with all others free to give way.

    Beside a fitted path this is far more than the residual's peak shows, because that path has
    absorbed most of its neighbour.
    """
    count = len(fit.delays)
    overlap = np.empty((count + 1, 3), np.complex128)
    overlaps(problem, fit.delays, delay, overlap)
    residual = overlap[count, 0] + overlap[0, 0] * problem.subtracted_gain
    real, imag = np.empty(3 * count), np.empty(3 * count)  # JᵀJ's rows for the new gain
    for i in range(count):
        value, slope = overlap[i, 0], -overlap[i, 1] * fit.gains[i]
        residual -= value * fit.gains[i]
        real[2 * i], real[2 * i + 1], real[2 * count + i] = value.real, -value.imag, slope.real
        imag[2 * i], imag[2 * i + 1], imag[2 * count + i] = value.imag, value.real, slope.imag
    substitute(fit.factor, real, START, 3 * count)
    substitute(fit.factor, imag, START, 3 * count)
    real_left = imag_left = 1 + problem.noise + 1e-11
    shared = 0.0
    for row in range(3 * count):
        real_left -= real[row] ** 2
        imag_left -= imag[row] ** 2
        shared -= real[row] * imag[row]
        residual -= complex(real[row], imag[row]) * fit.gradient[row]
    determinant = real_left * imag_left - shared**2
    if real_left <= 0 or determinant <= 0:
        return 0.0
    x, y = residual.real, residual.imag
    return (imag_left * x * x - 2 * shared * x * y + real_left * y * y) / determinant


@compiled
def _best_neighbour(
    problem: Problem, fit: Fit, refused: Floats, thresholds: Floats
) -> tuple[float, float]:
    """The most promising delay beside a fitted path and away from `refused`, and its promise."""
    best_delay = best = 0.0
    for delay in fit.delays:
        for offset in PROBE_OFFSETS:
            if _distance(problem, refused, delay + offset) > 0.1:
                promise = _promise(problem, fit, delay + offset)
                if promise > max(best, 0.7 * NEIGHBOUR_DISCOUNT * at_delay(thresholds, delay)):
                    best_delay, best = delay + offset, promise
    return best_delay, best


@compiled
def _distance(problem: Problem, delays: Floats, delay: float) -> float:
    """From `delay` to the nearest of `delays`, round the delay axis."""
    taps = len(problem.path_by_path) / 2
    nearest = taps
    for other in delays:
        nearest = min(nearest, abs((delay - other + taps / 2) % taps - taps / 2))
    return nearest


@compiled
def _appended(delays: Floats, delay: float) -> Floats:
    longer = np.empty(len(delays) + 1)
    for i in range(len(delays)):
        longer[i] = delays[i]
    longer[-1] = delay
    return longer


@compiled
def grow(
    problem: Problem, delays: Floats, peaks: Floats, heights: Floats, thresholds: Floats, most: int
) -> Fit:
    """Add paths at `peaks` (strongest first) and beside fitted paths, up to `most` in all.

    A path is added only if it saves the cost that `thresholds` asks at its tap. Strong ones go
    first, so that a weak one is never fitted to their sidelobes.
    """
    converged = CONVERGED * problem.noise
    fit = refine(problem, delays, converged, TRIALS)
    refused = np.empty(0)
    waiting = 0
    while len(fit.delays) < most and len(refused) <= FAILURES:
        if not spend(problem.meter, 5.0 * len(fit.delays) ** 3):
            break
        neighbour, best = _best_neighbour(problem, fit, refused, thresholds)
        delays = fit.delays
        if waiting < len(peaks) and heights[waiting] > best / 2:
            best = heights[waiting]
            while waiting < len(peaks) and heights[waiting] >= BATCH_RANGE * best:
                peak = peaks[waiting]
                needed = max(at_delay(thresholds, peak), heights[waiting] / 4)
                is_new = len(delays) < most and _distance(problem, delays, peak) > 1
                if is_new and _promise(problem, fit, peak) > 0.8 * needed:
                    delays = _appended(delays, peak)
                waiting += 1
            if len(delays) > len(fit.delays):
                fit = refine(problem, delays, max(converged, 1e-7 * best), TRIALS)
        elif best:
            trial = refine(
                problem, _appended(delays, neighbour), max(converged, 1e-4 * best), TRIALS
            )
            if fit.cost - trial.cost > NEIGHBOUR_DISCOUNT * at_delay(thresholds, neighbour):
                fit = trial
            else:
                refused = _appended(refused, neighbour)
        else:
            break
    return prune(problem, refine(problem, fit.delays, converged, TRIALS), thresholds)


@compiled
def _significance(fit: Fit, spread: Floats, path: int) -> float:
    """Wald's statistic of a gain, in noise variances. It understates a path with a neighbour."""
    x, y, row = fit.gains[path].real, fit.gains[path].imag, 2 * path
    xx, xy, yy = spread[row, row], spread[row, row + 1], spread[row + 1, row + 1]
    return (yy * x * x - 2 * xy * x * y + xx * y * y) / (2 * (xx * yy - xy * xy))


@compiled
def prune(problem: Problem, fit: Fit, thresholds: Floats) -> Fit:
    """Drop each doubtful path whose loss costs less than its threshold once the others moved."""
    kept = np.empty(0)
    while len(kept) <= FAILURES + len(fit.delays) // 8:
        if not spend(problem.meter, 10.0 * len(fit.delays) ** 3):
            break
        spread = covariance(fit, problem.noise)
        weakest, least = 0, 2.0
        for path in range(1, len(fit.delays)):
            saving = _significance(fit, spread, path) * problem.noise
            worth = saving / at_delay(thresholds, fit.delays[path])
            if worth < least and _distance(problem, kept, fit.delays[path]) > 1e-3:
                weakest, least = path, worth
        if not weakest:
            break
        others = fit.delays[:-1].copy()
        if weakest < len(others):
            others[weakest] = fit.delays[-1]
        trial = refine(problem, others, CONVERGED * problem.noise, TRIALS)
        is_neighbour = _distance(problem, others, fit.delays[weakest]) < 1
        threshold = at_delay(thresholds, fit.delays[weakest])
        if trial.cost - fit.cost < threshold * (NEIGHBOUR_DISCOUNT if is_neighbour else 1.0):
            fit = trial
        else:
            kept = _appended(kept, fit.delays[weakest])
    return fit
