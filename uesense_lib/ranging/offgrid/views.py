"""One link at a time, for teaching and for looking at data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...records import BS, Capture
from ...records.basics import Complexes, Floats, InputError
from .band import FEWEST_SUBCARRIERS, band_of
from .belief import FINEST_DEVIATION, Echoes
from .fit import fit_link
from .floor import at_delays
from .links import Link, links_of, listen
from .solver.sums import add_paths

PROFILE_CELLS_PER_TAP = 4


class Paths(NamedTuple):
    """The paths of one link, in ascending order of delay."""

    delays_s: Floats
    gains: Complexes
    deviations_s: Floats  # of the delays
    snr_db: Floats


class Profiles(NamedTuple):
    """A link's delay profile, in dB above its noise, before and after subtraction."""

    range_m: Floats
    before_db: Floats
    after_db: Floats


def estimate_paths(
    response: ArrayLike, subcarrier_spacing_hz: float, pilots: ArrayLike | None = None
) -> Paths:
    """Fit response[n] = pilots[n] Σ g exp(-2πj n Δf τ) + white noise, the direct path included.

    Delays keep the link's clock offset. They lie within one unambiguous range that starts a
    quarter of it before zero. Paths too close to resolve may come with large, opposed gains.
    """
    values = _vector("response", response)
    symbols = None if pilots is None else _vector("pilots", pilots)
    if symbols is not None and len(symbols) != len(values):
        raise InputError(f"pilots: expected {len(values)} as in response, got {len(symbols)}")
    if not 0 < subcarrier_spacing_hz < np.inf:
        raise InputError(f"subcarrier_spacing_hz: must be positive, got {subcarrier_spacing_hz}")
    band = band_of(symbols, len(values))
    if band is None:
        raise InputError(f"response: needs at least {FEWEST_SUBCARRIERS} used subcarriers")
    fit = fit_link(band, values)
    if fit is None:
        return Paths(np.empty(0), np.empty(0, complex), np.empty(0), np.empty(0))
    tap_s = band.tap_s(subcarrier_spacing_hz)
    delays_s = ((fit.origin + fit.delays + band.taps / 4) % band.taps - band.taps / 4) * tap_s
    centre = band.subcarriers.start + len(band.omega) // 2 * band.subcarriers.step
    to_first_subcarrier = np.exp(2j * np.pi * centre * subcarrier_spacing_hz * delays_s)
    first_pilot = 1 if symbols is None else symbols[band.subcarriers.start]
    scale = fit.amplitude * band.path.values[0] / first_pilot
    order = delays_s.argsort()
    return Paths(
        delays_s[order],
        (fit.gains * scale * to_first_subcarrier)[order],
        np.maximum(np.sqrt(fit.covariance.diagonal()), FINEST_DEVIATION)[order] * tap_s,
        10 * np.log10(np.abs(fit.gains[order]) ** 2 / fit.noise),
    )


def delay_profiles(capture: Capture, anchor: int) -> Profiles:
    """The Hann-tapered delay profile of the BS's link (`anchor` -1) or of one UE's downlink.

    `range_m` is on the scale of that anchor's rows in `offgrid_ranges`, one-way at the BS and
    excess at a UE, and starts a little before zero. "After" is less the background, the direct
    path and leakage. Where echoes are copies of the background, each is gathered into one sharp
    peak. Empty if the link heard nothing.
    """
    link, echoes = _listen_to(capture, anchor)
    if echoes is None or link.band is None:
        return Profiles(np.empty(0), np.empty(0), np.empty(0))
    fit, band, taps = echoes.fit, link.band, _axis(echoes)
    before = link.response[band.subcarriers] / fit.amplitude * np.exp(1j * band.omega * fit.origin)
    pilots = np.where(band.used, band.path.values, 1)
    after = fit.residual * (fit.band.path.values / pilots).conj()
    add_paths(
        after, band.path.values, band.omega, fit.delays[echoes.is_new], fit.gains[echoes.is_new]
    )
    to_start = np.exp(1j * band.omega * (echoes.zero.delay + taps[0]))
    power = [
        band.tapered_profile(values * to_start, PROFILE_CELLS_PER_TAP) for values in (before, after)
    ]
    before_db, after_db = 10 * np.log10(np.maximum(np.array(power) / fit.noise, 1e-6))
    return Profiles(taps * link.tap_m(band), before_db, after_db)


def delay_floor(capture: Capture, anchor: int) -> Floats:
    """The floor that was learnt for that link, in dB above its noise, at the profile's ranges.

    It is the mean level of whatever is no echo, and an echo must stand about 12 dB over it.
    """
    echoes = _listen_to(capture, anchor)[1]
    if echoes is None:
        return np.empty(0)
    return 10 * np.log10(
        at_delays(echoes.floor, echoes.zero.delay + _axis(echoes)) / echoes.fit.noise
    )


def _listen_to(capture: Capture, anchor: int) -> tuple[Link, Echoes | None]:
    ues = len(capture.ue_responses)
    if anchor not in range(BS, ues):
        raise InputError(f"anchor: expected {BS} for the BS or 0 to {ues - 1}, got {anchor!r}")
    return listen(next(link for link in links_of(capture) if link.anchor == anchor))


def _axis(echoes: Echoes) -> Floats:
    """A profile's delays, in taps after zero."""
    taps = echoes.fit.band.taps
    return np.arange(taps * PROFILE_CELLS_PER_TAP) / PROFILE_CELLS_PER_TAP - taps // 16


def _vector(name: str, values: ArrayLike) -> Complexes:
    try:
        vector = np.array(values, complex)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected an array of numbers") from None
    if vector.ndim != 1:
        raise InputError(f"{name}: expected one link, of shape (N,), got {vector.shape}")
    if not np.isfinite(vector).all():
        raise InputError(f"{name}: holds NaN or infinity")
    return vector
