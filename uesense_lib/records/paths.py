"""Frequency responses from a ray tracer's lists of paths."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .basics import Complexes, Floats, InputError

PathList = tuple[ArrayLike, ArrayLike]  # one link's delays in seconds, and its complex gains

_PATHS_AT_ONCE = 4096  # bounds the memory, however many paths a link has
_LONGEST_DELAY_S = 1.0
_BLOCK = 64  # subcarriers
_LEAKAGE_OVER_ECHOES = 9.5  # in amplitude: a transmitter is heard 20 dB over its echoes, or more


class Link(NamedTuple):
    delays_s: Floats
    gains: Complexes

    @property
    def starts_at_zero(self) -> bool:
        return bool(len(self.delays_s) and self.delays_s.min() == 0)


def read_link(name: str, paths: Any) -> Link:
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
    delays_s = checks.flat(f"{name} delays", checks.numbers(f"{name} delays", delays))
    gains = checks.flat(f"{name} gains", gains.astype(complex), len(delays_s), "delay")
    is_padding = (gains == 0) | (np.isnan(gains) & np.isnan(delays_s))
    in_seconds = is_padding | (abs(delays_s) < _LONGEST_DELAY_S)
    checks.require(f"{name} delays", delays_s, in_seconds, "a delay in seconds, under 1")
    checks.require(f"{name} gains", gains, is_padding | np.isfinite(gains), "a finite number")
    return Link(delays_s[~is_padding], gains[~is_padding])


def read_links(name: str, links: Any, ues: int) -> list[Link]:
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


def normalisation_warnings(bs: Link, ues: list[Link]) -> tuple[str, ...]:
    """A BS path at zero delay is the transmitter's leakage, or an echo that was moved there."""
    if not bs.starts_at_zero:
        return ()
    heard = [link for link in ues if len(link.delays_s)]
    strengths, at_zero = abs(bs.gains), bs.delays_s == 0
    stands_out = strengths[at_zero].max() > _LEAKAGE_OVER_ECHOES * strengths[~at_zero].max(
        initial=0
    )
    if stands_out and not (heard and all(link.starts_at_zero for link in heard)):
        return ()
    return (
        "bs_paths: the delays seem to have been normalised to start at zero, which shortens every "
        "range of the BS; give absolute delays (in Sionna, normalize_delays=False). If the path at "
        "zero is the BS's own leakage, say so with bs_delay_s=0",
    )


def response(link: Link, frequencies_hz: Floats) -> Complexes:
    """H(f) = sum of g exp(-2 pi j f delay) at N evenly spaced f. No path gives zeros."""
    # On an even grid a phase is that of its block's start plus that of its place in the block,
    # which turns most of the exponentials into one matrix product.
    starts_hz, places_hz = frequencies_hz[::_BLOCK], frequencies_hz[:_BLOCK] - frequencies_hz[0]
    blocks = np.zeros((len(starts_hz), len(places_hz)), dtype=complex)
    for first in range(0, len(link.delays_s), _PATHS_AT_ONCE):
        some = slice(first, first + _PATHS_AT_ONCE)
        slopes = -2j * np.pi * link.delays_s[some]
        at_starts = link.gains[some] * np.exp(np.outer(starts_hz, slopes))
        blocks += at_starts @ np.exp(np.outer(slopes, places_hz))
    return blocks.ravel()[: len(frequencies_hz)]
