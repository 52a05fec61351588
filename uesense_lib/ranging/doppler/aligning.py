"""Take a UE's clock, phase and gain out of a burst, by holding its static paths still."""

import numpy as np
from scipy import fft

from ...records.basics import Bools, Floats
from ...records.layouts import Array
from ...records.symbols import sharpness
from .peaks import vertex
from .windows import ramps

_CANDIDATES = 5  # for the sounding that the others are fitted to


def aligned(soundings: Array, taper: Array) -> tuple[Array, Bools]:
    """Soundings (T, N) at the delay, phase and gain of one of them, and which ones could be put so.

    The static paths dominate a link, so they are what two soundings have in common.
    """
    candidates = soundings[np.linspace(0, len(soundings) - 1, _CANDIDATES).astype(int)]
    reference = candidates[sharpness(candidates).argmax()]
    turned = ramps(_delays_after(reference * taper, soundings), len(reference))
    turned *= soundings
    energy = np.vdot(reference, reference).real
    gains = turned @ reference.conj() / energy
    likeness = abs(gains) ** 2 * energy / np.vecdot(turned, turned).real
    usual = np.sort(likeness)[-1 - len(likeness) // 8]
    fits = likeness > max(usual / 2, by_chance(reference))
    if not fits.all():
        turned, gains = turned[fits], gains[fits]
    turned *= 1 / gains[:, None]
    return turned, fits


def by_chance(sounding: Array) -> float:
    """The most of a row of noise that a search over delay explains. It is ln N / N on average."""
    used = np.count_nonzero(sounding)
    return float(3 * np.log(used) / used)


def without_drift(moving: Array, static: Array) -> Array:
    """What is left of a gain g and a delay d is small: static × (g + d x + d² x² / 2) at place x.

    Whatever of an echo this fit takes up reappears on every static path, so it has no third
    free number.
    """
    across = np.linspace(-1, 1, len(static), dtype=np.float32)
    terms = np.array([static, static * across, static * across**2 / 2])
    probes = terms[:2].conj().T
    probes = probes @ np.linalg.inv((terms[:2] @ probes).astype(complex)).astype(np.complex64)
    terms[2] -= terms[2] @ probes @ terms[:2]
    gain, delay = (moving @ probes).T
    moving -= np.column_stack([gain, delay, delay**2 - np.mean(delay**2)]) @ terms
    return moving


def _delays_after(reference: Array, soundings: Array) -> Floats:
    """(T,): the peak of each cross-correlation, as a share of the delay axis."""
    cells = fft.next_fast_len(len(reference))
    sizes = np.abs(fft.ifft(soundings * reference.conj(), cells, overwrite_x=True))
    best = sizes.argmax(axis=1)
    around = sizes[np.arange(len(best))[:, None], (best[:, None] + [-1, 0, 1]) % cells]
    return (best + vertex(*around.T)) / cells
