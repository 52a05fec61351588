"""Take a UE's clock, phase and gain out of a burst, by holding its static paths still."""

import numpy as np
from scipy import fft

from ...records.basics import Complexes, Floats
from .peaks import PADDING, vertex


def aligned(soundings: Complexes) -> Complexes:
    """(T, N): every sounding at the delay, phase and gain of the first.

    The static paths dominate a link, so they are what two soundings have in common.
    """
    turned = soundings * _ramps(_delays_after(soundings[0], soundings), soundings)
    turned /= (turned @ turned[0].conj() / np.vdot(turned[0], turned[0]))[:, None]
    # What is left of a delay is small, so two terms of its Taylor series take it out.
    static = turned.mean(axis=0)
    across = np.linspace(-1, 1, len(static), dtype=static.real.dtype)
    basis = np.linalg.qr((static * across ** np.arange(3, dtype=across.dtype)[:, None]).T)[0]
    return turned - ((turned - static) @ basis.conj()) @ basis.T


def _delays_after(reference: Complexes, soundings: Complexes) -> Floats:
    """(T,): the peak of each cross-correlation, as a share of the delay axis."""
    taper = np.hanning(len(reference)).astype(reference.real.dtype)
    cells = fft.next_fast_len(PADDING * len(reference))
    sizes = np.abs(fft.ifft(soundings * (taper * reference.conj()), cells))
    best = sizes.argmax(axis=1)
    around = np.take_along_axis(sizes, (best[:, None] + [-1, 0, 1]) % cells, axis=1)
    return (best + vertex(*around.T)) / cells


def _ramps(delays: Floats, like: Complexes) -> Complexes:
    """exp(2πi delay n), as the outer product of a coarse and a fine ramp to save exponentials."""
    count = like.shape[1]
    step = int(np.sqrt(count)) + 1
    fine, coarse = (
        np.exp(2j * np.pi * np.outer(delays, np.arange(step) * stride)).astype(like.dtype)
        for stride in (1, step)
    )
    return (coarse[:, :, None] * fine[:, None]).reshape(len(delays), -1)[:, :count]
