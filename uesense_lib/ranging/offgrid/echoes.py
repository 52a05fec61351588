"""From the paths of one link to its echoes: find zero delay, and drop what is no target."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...basics import Bools, Complexes, Floats
from .arrival import arrival_energy, background_arrival, first_arrival
from .background import fit_over_background
from .band import Band
from .filters import fit_through_filter
from .kernels import squared
from .link import MOST_PATHS, LinkFit, fit_link

FIRST_LOOK = 48  # paths: enough to see a filter, or a background's first arrival
FINEST_DEVIATION = 1e-3  # taps
BLUR_DEVIATION = 0.2  # taps: of an echo that stands for several which could not be told apart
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
    direct_snr: float  # of the first arrival, on the same scale; NaN on a monostatic link
    fit: LinkFit
    is_echo: Bools  # for each path of the fit
    background: "Echoes | None" = None  # the paths that are there without targets


def find_echoes(
    band: Band, response: Complexes, background: Complexes | None, is_monostatic: bool
) -> Echoes | None:
    """The echoes of one link, or None if it heard nothing."""
    if background is not None:
        clutter = _fit_alone(band, background, is_monostatic, FIRST_LOOK)
        if clutter is not None:
            return _over_background(response, background, clutter, is_monostatic)
    fit = _fit_alone(band, response, is_monostatic, FIRST_LOOK)
    if fit and not fit.is_complete:
        fit = _fit_alone(band, response, is_monostatic, MOST_PATHS)
    if fit is None:
        return None
    # The reference is never pruned, so it may have faded.
    is_echo = squared(fit.gains) > band.threshold / 3 * fit.noise
    if is_monostatic:
        return _after_transmission(fit, is_echo)
    direct = first_arrival(fit)
    is_echo[direct] = False
    # Through a filter the echoes show at half their gain.
    energy = arrival_energy(fit, direct) / (1 if fit.band is band else 4)
    return _after_arrival(fit, is_echo, fit.delays[direct], fit.variances_from(direct), energy)


def _over_background(
    response: Complexes, background: Complexes, clutter: LinkFit, is_monostatic: bool
) -> Echoes | None:
    found = fit_over_background(response, clutter, is_monostatic)
    if found is None:
        return None
    fit, is_echo = found
    is_static = squared(clutter.gains) > clutter.band.threshold * clutter.noise
    if is_monostatic:
        static = _after_transmission(clutter, is_static)
        return replace(_after_transmission(fit, is_echo), background=static)
    delay, variance, energy = background_arrival(clutter, background)
    is_static[np.abs(clutter.delays - delay).argmin()] = False
    static = _after_arrival(
        clutter, is_static, delay, clutter.covariance.diagonal() + variance, energy
    )
    zero, variances = fit.delays[0] + delay, fit.variances_from(0) + variance
    echoes = _after_arrival(fit, is_echo, zero, variances, energy * abs(fit.gains[0]) ** 2)
    return replace(echoes, background=static)


def _after_transmission(fit: LinkFit, is_echo: Bools) -> Echoes:
    delays, deviations = _measure(fit, -fit.origin, fit.covariance.diagonal())
    is_echo = is_echo & ~_is_leakage(delays, deviations)
    columns = _without_blurs(fit, is_echo, delays % fit.band.taps, deviations)
    return Echoes(*columns, -fit.origin, np.nan, fit, is_echo)


def _after_arrival(
    fit: LinkFit, is_echo: Bools, zero: float, variances: Floats, direct_energy: float
) -> Echoes:
    delays, deviations = _measure(fit, zero, variances)
    # Very near the direct path, an echo fits almost as well before it as after it.
    is_echo = is_echo & (delays > -3 * deviations)
    deviations = np.maximum(deviations, (delays < 3 * deviations) * BLUR_DEVIATION)
    columns = _without_blurs(fit, is_echo, np.abs(delays), deviations)
    return Echoes(*columns, zero, direct_energy / fit.noise, fit, is_echo)


def _measure(fit: LinkFit, zero: float, variances: Floats) -> tuple[Floats, Floats]:
    """Each path's delay after `zero`, negative if just before it, and its deviation."""
    margin = max(PRECURSORS * fit.band.taps, 1)
    delays = (fit.delays - zero + margin) % fit.band.taps - margin
    return delays, np.sqrt(np.maximum(variances, FINEST_DEVIATION**2))


def _fit_alone(band: Band, response: Complexes, is_monostatic: bool, most: int) -> LinkFit | None:
    fit = fit_link(band, response, most=most)
    if fit is None:
        return None
    is_led_by_echo = is_monostatic and (fit.origin + LEAKAGE_RESIDUE) % band.taps > 1
    return fit if is_led_by_echo else fit_through_filter(fit, response)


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
    order = delays.argsort()
    rows = order[is_echo[order]].tolist()
    energies = squared(fit.gains)
    runs = [[path] for path in rows[:1]]
    for earlier, path in pairwise(rows):
        separation = _opposed_separation(fit, earlier, path)
        if separation < 2:
            runs[-1].append(path)
            continue
        runs.append([path])
        if separation < 6:  # the likelihood follows its square, so this is under 3 deviations
            pair = [earlier, path]
            deviations[pair] = np.maximum(deviations[pair], (delays[path] - delays[earlier]) / 4)
    for run in runs:
        if len(run) > 1:
            delays[run[0]] = np.average(delays[run], weights=energies[run])
            deviations[run[0]] = max(deviations[run].max(), BLUR_DEVIATION)
            energies[run[0]] = fit.energy_of(run)
    firsts = np.array([run[0] for run in runs], int)
    return delays[firsts], deviations[firsts], energies[firsts] / fit.noise


def _opposed_separation(fit: LinkFit, one: int, other: int) -> float:
    """How many deviations lie between two close paths whose gains cancel; else infinity."""
    apart = abs(fit.delays[other] - fit.delays[one])
    if apart < 0.5:
        ratio = fit.gains[one] / fit.gains[other]
        if ratio.real < 0 and 0.3 < abs(ratio) < 1 / 0.3:
            return float(apart / np.sqrt(max(fit.variances_from(one)[other], 1e-12)))
    return np.inf
