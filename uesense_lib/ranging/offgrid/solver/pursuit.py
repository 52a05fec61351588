"""Choose the paths of a link: add those that raise the likelihood enough, drop the others."""

import numpy as np

from ....records.basics import Floats
from ....runtime.compiling import compiled
from ....runtime.effort import spend
from .newton import START, PathModel, Tables, dot, fit_gains, overlaps, refine, spreads, substitute
from .peaks import at_delay
from .sums import ANY_ORDER

PROBE_OFFSET = 0.45  # taps to each side of a path at which a hidden neighbour is sought
BOTH_SIDES, NO_SIDE = np.int64(2), np.int64(0)
PROBE_WEIGHT = 0.5  # on such a place's promise, so that a peak about as good goes first
NEIGHBOUR_DISCOUNT = 0.65  # on the threshold: few places lie within a tap of a path
HOPEFUL = 0.75  # of its price: a place that promises this may pay once its delay is refined
BATCH_RANGE = 0.1  # places that promise less than this share of the best wait for their turn
BATCH_GAP = 8.0  # taps between equal places of one batch; more if one is weaker
CONVERGED = 0.05  # noise variances
ROUGHLY = 1e-4  # of a batch's promise: convergence enough while more paths are to come
STEPS, FEW_STEPS = np.int64(15), np.int64(4)  # after adding paths, and after dropping one
FAILURES = 3  # attempts in vain before dropping is given up


@compiled
def _promise(tables: Tables, fit: PathModel, delay: float) -> float:
    """The cost that a new path at `delay` would save, with all others free to give way.

    Beside a fitted path this is far more than the residual's peak shows, because that path has
    absorbed most of its neighbour.
    """
    count = len(fit.delays)
    overlap = np.empty((count + 1, 3), np.complex128)
    overlaps(tables, fit.delays, delay, overlap)
    residual = overlap[count, 0] + overlap[0, 0] * tables.subtracted_gain
    real, imag = np.empty(3 * count), np.empty(3 * count)  # JᵀJ's rows for the new gain
    for i in range(count):
        value, slope = overlap[i, 0], -overlap[i, 1] * fit.gains[i]
        residual -= value * fit.gains[i]
        real[2 * i], real[2 * i + 1], real[2 * count + i] = value.real, -value.imag, slope.real
        imag[2 * i], imag[2 * i + 1], imag[2 * count + i] = value.imag, value.real, slope.imag
    substitute(fit.factor, real, START, 3 * count)
    substitute(fit.factor, imag, START, 3 * count)
    real_left = imag_left = 1 + tables.noise + 1e-11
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
def _distance(tables: Tables, delays: Floats, delay: float) -> float:
    """From `delay` to the nearest of `delays`, round the delay axis."""
    taps = len(tables.path_by_path) / 2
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
def _price(tables: Tables, others: Floats, delay: float, thresholds: Floats) -> float:
    """The cost that a path at `delay` must save."""
    is_neighbour = _distance(tables, others, delay) < 1
    return at_delay(thresholds, delay) * (NEIGHBOUR_DISCOUNT if is_neighbour else 1.0)


@compiled
def _next_batch(
    tables: Tables, fit: PathModel, peaks: Floats, probes: int, thresholds: Floats, most: int
) -> tuple[Floats, float]:
    """The delays with the most promising places appended, best first, and the best's promise.

    The places are `peaks`, and `probes` (0 or 2) beside each path. Those of a batch lie so far
    apart that none is another's sidelobe, so one refinement serves them all.
    """
    places = np.empty(len(peaks) + probes * len(fit.delays))
    promises, best = np.zeros(len(places)), 0.0
    for i in range(len(places)):
        path, side = divmod(i - len(peaks), 2)
        places[i] = peaks[i] if path < 0 else fit.delays[path] + (2 * side - 1) * PROBE_OFFSET
        if path >= 0 or _distance(tables, fit.delays, places[i]) > 1:
            promise = _promise(tables, fit, places[i])
            if promise > HOPEFUL * _price(tables, fit.delays, places[i], thresholds):
                promises[i] = promise * (1.0 if path < 0 else PROBE_WEIGHT)
                best = max(best, promises[i])
    delays = fit.delays
    while best and len(delays) < most and promises.max() > BATCH_RANGE * best:
        chosen = promises.argmax()
        delays, promise = _appended(delays, places[chosen]), promises[chosen]
        for i in range(len(places)):
            if promises[i] * (_distance(tables, delays[-1:], places[i]) / BATCH_GAP) ** 2 < promise:
                promises[i] = 0
    return delays, best


@compiled
def grow(tables: Tables, delays: Floats, peaks: Floats, thresholds: Floats, most: int) -> PathModel:
    """Add paths at `peaks` and beside fitted paths, up to `most` in all, and then prune.

    A path must save the cost that `thresholds` asks at its tap. Strong ones go first, so that a
    weak one is never fitted to their sidelobes.
    """
    converged, probes = CONVERGED * tables.noise, BOTH_SIDES
    fit = refine(tables, fit_gains(tables, delays), converged, STEPS)
    while len(fit.delays) < most and spend(tables.meter, 5.0 * len(fit.delays) ** 3):
        delays, best = _next_batch(tables, fit, peaks, probes, thresholds, most)
        if not best:
            break
        trial = refine(tables, fit_gains(tables, delays), max(converged, ROUGHLY * best), STEPS)
        if fit.cost - trial.cost > _price(tables, fit.delays, delays[len(fit.delays)], thresholds):
            fit = trial
        elif probes:
            probes = NO_SIDE  # one that misleads would be chosen again and again
        else:
            break
    return _prune(tables, refine(tables, fit, converged, STEPS), thresholds)


@compiled(fastmath=ANY_ORDER)
def _saving(fit: PathModel, rows: Floats, path: int) -> float:
    """The cost that a path saves, by Wald's statistic. It understates one with a neighbour."""
    x, y, start, stop = fit.gains[path].real, fit.gains[path].imag, 2 * path, len(rows)
    real, imag = rows[start], rows[start + 1]
    xx, yy = dot(real, real, start, stop), dot(imag, imag, start, stop)
    xy = dot(real, imag, start, stop)
    return (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)


@compiled
def _prune(tables: Tables, fit: PathModel, thresholds: Floats) -> PathModel:
    """Drop each doubtful path whose loss costs less than its threshold once the others moved."""
    kept = np.empty(0)
    while len(kept) <= FAILURES:
        if not spend(tables.meter, 10.0 * len(fit.delays) ** 3):
            break
        rows = spreads(fit)
        weakest, least = 0, 2.0
        for path in range(1, len(fit.delays)):
            worth = _saving(fit, rows, path) / at_delay(thresholds, fit.delays[path])
            if worth < least and _distance(tables, kept, fit.delays[path]) > 1e-3:
                weakest, least = path, worth
        if not weakest:
            break
        others = fit.delays[:-1].copy()
        if weakest < len(others):
            others[weakest] = fit.delays[-1]
        trial = refine(tables, fit_gains(tables, others), CONVERGED * tables.noise, FEW_STEPS)
        if trial.cost - fit.cost < _price(tables, others, fit.delays[weakest], thresholds):
            fit = trial
        else:
            kept = _appended(kept, fit.delays[weakest])
    return fit
