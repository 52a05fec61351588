"""Frequency responses from a ray tracer's lists of paths."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .basics import Complexes, Floats, InputError

PathList = tuple[ArrayLike, ArrayLike]  # one link's delays in seconds, and its complex gains

_PATHS_AT_ONCE = 4096  # bounds the memory, however many paths a link has
_LONGEST_DELAY_S = 1.0
_LEAKAGE_OVER_ECHOES = 9.5  # in amplitude: a transmitter is heard 20 dB over its echoes, or more


class Rays(NamedTuple):
    """A `PathList`, checked."""

    delays_s: Floats
    gains: Complexes


def read_link(name: str, paths: Any) -> Rays:
    """One link's paths, checked, without those of zero gain: Sionna pads with them, at delay -1."""
    try:
        delays, gains = paths
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a pair (delays_s, gains)") from None
    delays, gains = checks.numeric(f"{name} delays", delays), checks.numeric(f"{name} gains", gains)
    if delays.dtype.kind == "c" and gains.dtype.kind != "c":  # the order of Sionna's cir()
        delays, gains = gains, delays
    if gains.squeeze().ndim > 1:
        raise InputError(
            f"{name} gains: expected one a path, got shape {gains.shape}; "
            "choose one antenna at each end, and one time step"
        )
    delays_s = checks.vector(f"{name} delays", delays)
    gains = checks.vector(f"{name} gains", gains, len(delays_s), "delay", complex)
    is_padding = (gains == 0) | (np.isnan(gains) & np.isnan(delays_s))
    in_seconds = is_padding | (abs(delays_s) < _LONGEST_DELAY_S)
    checks.require(f"{name} delays", delays_s, in_seconds, "a delay in seconds, under 1")
    checks.require(f"{name} gains", gains, is_padding | np.isfinite(gains), "a finite number")
    return Rays(delays_s[~is_padding], gains[~is_padding])


def read_links(name: str, links: Any, ues: int) -> list[Rays]:
    """`read_link` for each UE, from a list of pairs or from one pair of arrays with a row a UE."""
    if isinstance(links, list | tuple) and len(links) == 2 and _are_delays_and_gains(*links):
        columns = [np.squeeze(checks.numeric(name, array)) for array in links]
        if all(column.shape[:1] == (ues,) for column in columns):
            links = list(zip(*columns, strict=True))
    if not hasattr(links, "__len__") or len(links) != ues:
        raise InputError(f"{name}: expected a list of {ues} pairs (delays_s, gains), one a UE")
    return [read_link(f"{name}[{ue}]", paths) for ue, paths in enumerate(links)]


def _are_delays_and_gains(first: Any, second: Any) -> bool:
    """Two arrays of which just one is complex cannot be two UEs' pairs."""
    are_arrays = hasattr(first, "shape") and hasattr(second, "shape")
    return are_arrays and np.iscomplexobj(np.asarray(first)) != np.iscomplexobj(np.asarray(second))


def normalisation_warnings(bs: Rays, ues: list[Rays]) -> tuple[str, ...]:
    """A BS path at zero delay is the transmitter's leakage, or an echo that was moved there."""
    strengths, at_zero = abs(bs.gains), bs.delays_s == 0
    if not at_zero.any() or bs.delays_s.min() < 0:
        return ()
    strongest_echo = strengths[~at_zero].max(initial=0)
    ues_start_at = {link.delays_s.min() for link in ues if len(link.delays_s)}
    if strengths[at_zero].max() > _LEAKAGE_OVER_ECHOES * strongest_echo and ues_start_at != {0}:
        return ()
    return (
        "bs_paths: the delays seem to have been normalised to start at zero, which shortens every "
        "range of the BS; give absolute delays (in Sionna, normalize_delays=False). If the path at "
        "zero is the BS's own leakage, say so with bs_delay_s=0",
    )


def response(rays: Rays, spacing_hz: float, subcarriers: int) -> Complexes:
    """H(f) = sum of g exp(-2 pi j f delay) at f = (n - N // 2) spacing. No path gives zeros."""
    taps = rays.delays_s * spacing_hz * subcarriers
    gains = rays.gains * np.exp(2j * np.pi * taps * (subcarriers // 2) / subcarriers)
    total = np.zeros(subcarriers, complex)
    for first in range(0, len(taps), _PATHS_AT_ONCE):
        some = slice(first, first + _PATHS_AT_ONCE)
        total += frequency_response(taps[None, some], gains[None, some], subcarriers)[0]
    return total


def frequency_response(delay_taps: Floats, gains: Complexes, subcarriers: int) -> Complexes:
    """(links, subcarriers), from (links, paths) delays and gains."""
    # With n = block * i + j each exponential factors, so 2 sqrt(N) of them do the work of N.
    block = math.isqrt(subcarriers - 1) + 1
    turn = -2j * np.pi / subcarriers * delay_taps[:, :, None] * np.arange(block)
    coarse = gains[:, :, None] * np.exp(block * turn)
    product = coarse.transpose(0, 2, 1) @ np.exp(turn)
    return product.reshape(len(gains), -1)[:, :subcarriers]
