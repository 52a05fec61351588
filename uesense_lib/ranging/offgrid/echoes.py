"""From the paths of one link to its echoes: find zero delay, and drop what is no target."""

from dataclasses import dataclass

import numpy as np

from ...basics import Bools, Complexes, Floats
from .background import fit_over_background
from .band import Band
from .filters import fit_through_filter
from .kernels import interpolate
from .link import LinkFit, fit_link

MOST_BACKGROUND_PATHS = 48  # enough for its first arrival; subtraction does not need the others
FINEST_DEVIATION = 1e-3  # taps
BLUR_DEVIATION = 0.2  # taps: of an echo that stands for several which could not be told apart
WEAKEST_DIRECT_DB = 50.0  # under the strongest path, just ahead of it; falls to 0 dB at:
EARLIEST_DIRECT = 0.25  # of the delay axis
PRECURSORS = 0.02  # the share of the delay axis before a strong path where its residue may lie
LEAKAGE_DELAY = 0.03  # taps
LEAKAGE_RESIDUE = 0.5  # taps


@dataclass(frozen=True, eq=False)
class Echoes:
    """One link's echoes, in ascending order of delay."""

    delays: Floats  # taps after `zero`
    deviations: Floats  # taps
    snrs: Floats  # energy over the noise variance
    zero: float  # taps after the fit's origin: the first arrival, or the time of transmission
    fit: LinkFit
    is_echo: Bools  # for each path of the fit


def find_echoes(
    band: Band, response: Complexes, background: Complexes | None, is_monostatic: bool
) -> Echoes | None:
    """The echoes of one link, or None if it heard nothing."""
    clutter = None
    if background is not None:
        clutter = _fit_alone(band, background, is_monostatic, most=MOST_BACKGROUND_PATHS)
    if clutter is None:
        fit = _fit_alone(band, response, is_monostatic)
        if fit is None:
            return None
        is_echo = np.abs(fit.gains) ** 2 > fit.noise  # the reference is never pruned
    elif found := fit_over_background(response, clutter, is_monostatic):
        fit, is_echo = found
    else:
        return None

    if is_monostatic:
        zero, variances = -fit.origin, fit.covariance.diagonal()
    elif clutter is None:
        direct = first_arrival(fit)
        zero, variances = fit.delays[direct], fit.variances_from(direct)
        is_echo[direct] = False
    else:
        direct = first_arrival(clutter)
        zero = fit.delays[0] + clutter.delays[direct]
        variances = fit.variances_from(0) + clutter.covariance[direct, direct]
    deviations = np.sqrt(np.maximum(variances, FINEST_DEVIATION**2))
    margin = max(PRECURSORS * band.taps, 1)
    delays = (fit.delays - zero + margin) % band.taps - margin
    if is_monostatic:
        is_echo &= ~_is_leakage(delays, deviations)
        delays %= band.taps
    else:
        # Very near the direct path, an echo fits almost as well before it as after it.
        is_echo &= delays > -3 * deviations
        delays = np.abs(delays)
    return Echoes(*_without_blurs(fit, is_echo, delays, deviations), zero, fit, is_echo)


def _fit_alone(
    band: Band, response: Complexes, is_monostatic: bool, **limit: int
) -> LinkFit | None:
    fit = fit_link(band, response, None, None, **limit)
    if fit is None:
        return None
    is_led_by_echo = is_monostatic and (fit.origin + LEAKAGE_RESIDUE) % band.taps > 1
    return fit if is_led_by_echo else fit_through_filter(fit, response)


def first_arrival(fit: LinkFit) -> int:
    """The direct path: the earliest that is clearly there and clearly ahead of the strongest.

    The delay axis is a circle, so a weak path far ahead is more likely a late echo.
    """
    energies = np.abs(fit.gains) ** 2
    strongest = int(energies.argmax())
    leads = (fit.delays[strongest] - fit.delays) % fit.band.taps
    reach = EARLIEST_DIRECT * fit.band.taps
    ahead = np.flatnonzero((leads > 0) & (leads < reach))
    for path in sorted(ahead, key=lambda path: -leads[path]):
        lead = leads[path]
        weakest = energies[strongest] * 10 ** (WEAKEST_DIRECT_DB / 10 * (lead / reach - 1))
        if (
            energies[path] > max(weakest, 2 * fit.band.threshold * fit.noise)
            and lead**2 > 9 * fit.variances_from(strongest)[path]
            and not _is_mirrored(fit, path)
        ):
            return int(path)
    return strongest


def _is_mirrored(fit: LinkFit, path: int) -> bool:
    """Whether `path` has a twin as far behind a much stronger path: the mark of a filter."""
    sizes = np.abs(fit.gains) / abs(fit.gains[path])
    leads = fit.delays[sizes > 5, None] - fit.delays[path]
    off_mirror = np.abs(fit.delays - fit.delays[path] - 2 * leads)
    return bool(np.any((off_mirror < np.minimum(leads / 2, 1)) & (sizes > 0.5)))


def _is_leakage(delays: Floats, deviations: Floats) -> Bools:
    """The transmitter's own signal at zero delay and, if it is there, what lies around it."""
    at_zero = np.abs(delays) < LEAKAGE_DELAY + 3 * deviations
    return at_zero | (at_zero.any() & (delays < LEAKAGE_RESIDUE))


def _without_blurs(
    fit: LinkFit, is_echo: Bools, delays: Floats, deviations: Floats
) -> tuple[Floats, Floats, Floats]:
    """The echoes' delays, deviations and SNRs, with each blur merged into one uncertain echo.

    A blur is a run of paths that all but coincide, with large gains that cancel. Least squares
    arrives there when several echoes are too close to resolve; its gains mean nothing.
    """
    runs: list[list[int]] = []
    for path in sorted(np.flatnonzero(is_echo).tolist(), key=delays.item):
        if runs and _cancel(fit, runs[-1][-1], path):
            runs[-1].append(path)
        else:
            runs.append([path])
    energies = np.abs(fit.gains) ** 2
    for run in runs:
        if len(run) > 1:
            delays[run[0]] = np.average(delays[run], weights=energies[run])
            deviations[run[0]] = max(deviations[run].max(), BLUR_DEVIATION)
            energies[run[0]] = max(_energy(fit, run), fit.noise)
    rows = np.array([run[0] for run in runs], int)
    return delays[rows], deviations[rows], energies[rows] / fit.noise


def _cancel(fit: LinkFit, one: int, other: int) -> bool:
    apart = fit.delays[other] - fit.delays[one]
    if abs(apart) > 0.5:
        return False
    ratio = fit.gains[one] / fit.gains[other]
    is_opposed = ratio.real < 0 and 0.3 < abs(ratio) < 1 / 0.3
    return bool(is_opposed and apart**2 < 4 * fit.variances_from(one)[other])


def _energy(fit: LinkFit, paths: list[int]) -> float:
    """The energy of the sum of `paths`."""
    delays, gains = fit.delays[paths], fit.gains[paths]
    gram = [[interpolate(fit.band.path.table, a - b)[0] for b in delays] for a in delays]
    return float(np.vdot(gains, gram @ gains).real)
