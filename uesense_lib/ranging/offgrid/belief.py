"""Which paths of a fit are echoes, and how accurate their delays are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...records.basics import Bools, Floats
from .band import Band
from .clusters import BLUR_DEVIATION, merge_clusters
from .fit import DIFFUSE, LinkFit
from .floor import MAIN_LOBE, at_delays, doubt_at, highest, mirrored_floor

FINEST_DEVIATION = 1e-3  # taps
LEAKAGE_DELAY = 0.03  # taps
LEAKAGE_RESIDUE = 0.5  # taps
RIVAL = 0.1  # of a diffuse echo's peak
TAPER_LOSS = 0.5  # of a path's energy, at worst, at the nearest tap of a tapered profile


class Zero(NamedTuple):
    """What a link's delays count from: its first arrival, or the time of transmission."""

    delay: float  # taps after the fit's origin
    variances: Floats  # of each path's delay after it
    direct_energy: float | None = None  # of the first arrival; a monostatic link has none

    def lead(self, band: Band) -> float:
        """The taps by which it comes before the reference's peak, round the delay axis."""
        return (0.5 - self.delay) % band.taps - 0.5


@dataclass(frozen=True, eq=False)
class Echoes:
    """One link's echoes, in ascending order of delay."""

    delays: Floats  # taps after `zero`
    deviations: Floats  # taps
    snrs: Floats  # energy over the white noise's variance
    zero: Zero
    fit: LinkFit
    is_new: Bools  # for each path of the fit: neither direct, leakage, nor the background's
    floor: Floats  # the fit's, or higher
    background: "Echoes | None" = None  # the paths that are there without targets

    @property
    def direct_snr(self) -> float:
        return (self.zero.direct_energy or np.nan) / self.fit.noise


def believe(fit: LinkFit, is_new: Bools, zero: Zero, extent: float = 0.0) -> Echoes:
    """The new paths that come after `zero` and stand out. Those within `extent` taps are one."""
    delays = _after_zero(fit, zero)
    deviations = np.sqrt(np.maximum(zero.variances, FINEST_DEVIATION**2))
    margins = 3 * deviations
    if zero.direct_energy is None:
        at_zero = np.abs(delays) < LEAKAGE_DELAY + margins
        if np.count_nonzero(at_zero):
            is_new = is_new & ~at_zero & (np.abs(delays) > LEAKAGE_RESIDUE)
        elif not fit.has_background and _cable(fit, zero) < LEAKAGE_DELAY:
            delays %= fit.band.taps  # nothing strong lies at zero to have spread before it
    # Very near the direct path, an echo fits almost as well before it as after it.
    is_echo = is_new & (delays >= -margins)
    if fit.has_background:
        is_echo &= ~_is_drift(fit, zero, delays, deviations)
    floor = _floor_near_zero(fit, is_new, is_echo)
    if fit.has_background:
        doubt = doubt_at(fit.band, fit.reference, fit.delays)
        needed = doubt * fit.band.threshold * at_delays(floor, fit.delays)
        is_echo &= (doubt == 1) | (fit.energies > needed)
    if highest(floor) > fit.noise:
        is_echo, deviations = _over_raised_floor(fit, floor, is_echo, deviations)
    deviations = np.maximum(deviations, (delays < 3 * deviations) * BLUR_DEVIATION)
    columns = merge_clusters(fit, is_echo, np.abs(delays), deviations, extent)
    return Echoes(*columns, zero, fit, is_new, floor)


def _cable(fit: LinkFit, zero: Zero) -> float:
    """The taps by which a monostatic link is late. Leakage can skip the cable, and come sooner."""
    if zero.direct_energy is not None:
        return 0.0
    taps = fit.band.taps
    return max((fit.origin + zero.delay + taps / 2) % taps - taps / 2, 0.0)


def _after_zero(fit: LinkFit, zero: Zero) -> Floats:
    """Each path's delay after `zero`. The end of the axis counts as just before it."""
    taps = fit.band.taps
    margin = max(0.02 * taps, min(8, taps / 4)) + _cable(fit, zero)
    return (fit.delays - zero.delay + margin) % taps - margin


def _is_drift(fit: LinkFit, zero: Zero, delays: Floats, deviations: Floats) -> Bools:
    """Which paths are rather a change in the background's own first peak."""
    is_on_rising_edge = (fit.delays > -MAIN_LOBE) & (fit.delays < -3 * deviations)
    # A copy within one tap is only a tilt of the gain across the band.
    is_tilt = fit.band.is_copying & (np.abs(delays) < 1)
    return (is_on_rising_edge & (zero.lead(fit.band) < MAIN_LOBE)) | is_tilt


def _floor_near_zero(fit: LinkFit, paths: Bools, is_echo: Bools) -> Floats:
    """The fit took what lies within the reference's own peak for paths, as they may be.

    If one of them is no echo, or the floor is raised all round, they are residue after all.
    """
    is_near = paths & (np.abs(fit.delays) < MAIN_LOBE)
    has_residue = fit.floor[0] > fit.noise or np.count_nonzero(is_near > is_echo)
    if not has_residue or is_echo[0] or fit.is_phase_only:
        return fit.floor
    residue = fit.residual_with(is_near)
    return np.maximum(fit.floor, mirrored_floor(fit.band, fit.reference, residue, fit.noise, 0))


def _over_raised_floor(
    fit: LinkFit, floor: Floats, paths: Bools, deviations: Floats
) -> tuple[Bools, Floats]:
    """Which of `paths` still pass the threshold, and their deviations with the floor for noise."""
    band, level = fit.band, at_delays(floor, fit.delays)
    profile = band.tapered_profile(fit.residual_with(paths))
    # Gains that cancel can be far larger than anything in the data, so the profile must agree.
    energies = np.minimum(fit.energies, at_delays(profile, fit.delays) / TAPER_LOSS)
    stands_out = paths & (energies > band.threshold * np.where(level > fit.noise, level, level / 3))
    deviations = deviations * np.sqrt(level / fit.noise)
    if paths[0] and level[0] > DIFFUSE * fit.noise:
        # The strongest echo lies in a diffuse stretch, as a person in a room makes. It speaks for
        # the whole stretch, if it clears the quiet part of it.
        quiet = np.quantile(profile[profile >= min(fit.noise, profile.max())], 0.25) / np.log(4 / 3)
        stands_out[0] = energies[0] > band.threshold * min(quiet, level[0])
        deviations[0] = np.hypot(deviations[0], _spread_of_rivals(fit))
    return stands_out, deviations


def _spread_of_rivals(fit: LinkFit) -> float:
    """How far the reference may be from the target, if a peak nearly as high is the real one."""
    band = fit.band
    profile = band.tapered_profile(fit.residual_with(slice(1)))
    lags = (np.arange(band.taps) + band.taps // 2) % band.taps - band.taps // 2
    weights = np.where(profile >= RIVAL * profile[0], profile, 0.0) ** 2
    return float(np.sqrt(np.average(lags**2 * (np.abs(lags) > 1), weights=weights)))
