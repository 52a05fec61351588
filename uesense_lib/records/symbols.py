"""One channel estimate from several symbols, each with its own phase, gain and timing.

Symbol s is modelled as y[s, n] = g[s] exp(j slope[s] n) H[n] + noise.
"""

from typing import Any

import numpy as np

from .basics import Complexes, Floats

_NEWTON_STEPS = 3  # from a quarter of a tap away, each one cubes the error
_SURE = 6.0  # noise passes ln N + this for about one symbol in 200


def averaged(symbols: Complexes, weights: Floats) -> Complexes:
    """H, (N,), from (S, N) estimates of it. `weights` are their pilots' powers, 0 if not measured.

    H has the symbols' mean timing, so a link whose delays are absolute keeps them. Symbols that are
    too faint to be aligned are averaged as they are.
    """
    heard = weights.any(axis=1)
    symbols, weights = symbols[heard], weights[heard]
    if len(symbols) < 2:
        return symbols.sum(axis=0)
    scale = np.abs(symbols).max()  # keeps squares finite whatever the link's units
    symbols = symbols / scale
    channel, snr = _aligned_mean(symbols, weights, _template(symbols * weights))
    if snr < np.log(symbols.shape[1]) + _SURE:
        return scale * _mean(symbols, weights)
    return scale * _aligned_mean(symbols, weights, channel)[0]


def sharpness(rows: Complexes) -> Floats:
    """The share of each row's energy that is at its strongest delay. Noise has about ln N / N."""
    profiles = np.abs(np.fft.fft(_scaled(rows), 2 * rows.shape[-1])) ** 2
    return ratio(2 * profiles.max(axis=-1), profiles.sum(axis=-1))


def likeness(symbols: Complexes) -> float:
    """How many times stronger than their differences the aligned symbols of one link are."""
    symbols = _scaled(symbols)
    weights = (symbols != 0).astype(float)
    return _aligned_mean(symbols, weights, symbols[weights.sum(axis=1).argmax()])[1]


def ratio(above: Any, below: Any) -> np.ndarray:
    """above / below, and zero where `below` is."""
    return above / np.where(below == 0, np.inf, below)


def _scaled(rows: Complexes) -> Complexes:
    return rows / (np.abs(rows).max() or 1.0)


def _mean(symbols: Complexes, weights: Floats) -> Complexes:
    return ratio((weights * symbols).sum(axis=0), weights.sum(axis=0))


def _template(symbols: Complexes) -> Complexes:
    """A typical symbol, with the delays that hold only noise turned down."""
    taps = np.fft.ifft(symbols[np.argsort(sharpness(symbols))[len(symbols) // 2]])
    power = np.abs(taps) ** 2
    return np.fft.fft(taps * ratio(power, power + 2 * np.log(len(taps)) * np.median(power)) ** 2)


def _aligned_mean(
    symbols: Complexes, weights: Floats, template: Complexes
) -> tuple[Complexes, float]:
    """The mean of the symbols once each is fitted to `template`, and a typical fit's SNR."""
    places = np.arange(len(template)) - len(template) // 2
    products = weights * symbols * template.conj()
    slopes = _best_slopes(products, places)
    turns = np.exp(-1j * np.outer(slopes, places))
    energies = weights @ np.abs(template) ** 2
    gains = ratio((products * turns).sum(axis=1), energies)
    symbols = symbols * turns
    misfits = (weights * np.abs(symbols - np.outer(gains, template)) ** 2).sum(axis=1)
    fitted = np.abs(gains) ** 2 * energies
    snrs = ratio(fitted, misfits + 1e-24 * fitted) * np.count_nonzero(weights, axis=1)
    # A spoilt symbol counts for little, and the template's own cannot outweigh the rest.
    typical = float(np.quantile(snrs, 0.5, method="lower"))
    shares = ratio(np.minimum(snrs, typical), energies)
    channel = _mean(ratio(symbols, gains[:, None]), weights * shares[:, None])
    shares = ratio(shares, shares.sum())
    mean_gain = shares @ np.abs(gains) * np.exp(1j * np.angle(shares @ gains))
    return channel * mean_gain * np.exp(1j * (shares @ slopes) * places), typical


def _best_slopes(products: Complexes, places: np.ndarray) -> Floats:
    """For each row, the slope that maximises |sum of products exp(-j slope places)|."""
    padded = 2 * len(places)
    grid = 2 * np.pi * np.fft.fftfreq(padded)
    # On a comb several slopes fit alike; the slight tilt picks the least.
    slopes = grid[(np.abs(np.fft.fft(products, padded)) * (1 - 1e-3 * np.abs(grid))).argmax(axis=1)]
    powers = np.vander(places, 3, increasing=True).astype(complex)
    for _ in range(_NEWTON_STEPS):
        total, first, second = (products * np.exp(-1j * np.outer(slopes, places)) @ powers).T
        mean, square = ratio(first, total), ratio(second, total)
        step = ratio(mean.imag, np.abs((square - mean**2).real))
        slopes = slopes + step.clip(-np.pi / padded, np.pi / padded)
    return slopes
