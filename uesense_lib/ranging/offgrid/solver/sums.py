"""Sums over subcarriers, and the tables that let the fit do without them.

A link's correlation with a path at delay x is F(x) = Σ z[n] exp(j ω[n] x). One twice-oversampled
FFT tabulates it, and Gaussian interpolation (the non-uniform FFT of Dutt and Rokhlin) then gives F
and its derivatives anywhere to about 1e-14, at a cost that does not depend on N. Delays are in
taps: one tap is two table entries, and ω[n] = 2π (n - N // 2) / taps.
"""

import numpy as np

from ....records.basics import Complexes, Floats
from ....runtime.compiling import compiled

GAUSSIAN_VARIANCE = 3.4  # in table entries²; balances aliasing against truncation
HALF_WIDTH = 16
GAUSSIAN = np.exp(-(np.arange(HALF_WIDTH + 1.0) ** 2) / (2 * GAUSSIAN_VARIANCE))
SERIES_TERMS = 28  # enough for a shift of one tap
BLOCK = 64
ANY_ORDER = {"reassoc", "contract"}  # lets sums use vector instructions


@compiled(fastmath=ANY_ORDER)
def interpolate(table: Complexes, delay: float) -> tuple[complex, complex, complex]:
    """F, F' and F'' at `delay`, from the table of F."""
    size = len(table)
    centre = np.floor(2 * delay)
    fraction = 2 * delay - centre
    ratio = np.exp(fraction / GAUSSIAN_VARIANCE)
    inverse = 1 / ratio
    left = right = int(centre) % size
    rising, falling = 1.0, 1.0
    real0 = real1 = real2 = imag0 = imag1 = imag2 = 0.0
    for step in range(HALF_WIDTH):
        right = right + 1 if right + 1 < size else 0
        rising *= ratio
        for entry, weight, offset in (
            (table[left], falling * GAUSSIAN[step], -step - fraction),
            (table[right], rising * GAUSSIAN[step + 1], step + 1 - fraction),
        ):
            real, imag = weight * entry.real, weight * entry.imag
            real0, imag0 = real0 + real, imag0 + imag
            real1, imag1 = real1 + offset * real, imag1 + offset * imag
            real2, imag2 = real2 + offset * offset * real, imag2 + offset * offset * imag
        left = left - 1 if left > 0 else size - 1
        falling *= inverse
    scale = np.exp(-fraction * fraction / (2 * GAUSSIAN_VARIANCE))
    rate = 2 / GAUSSIAN_VARIANCE
    value = complex(real0, imag0) * scale
    slope = complex(real1, imag1) * (scale * rate)
    return value, slope, complex(real2, imag2) * (scale * rate * rate) - 2 * rate * value


@compiled(fastmath=ANY_ORDER)
def power_series(template: Complexes, omega: Floats) -> Floats:
    """The moments Σ |b|² ωᵐ / m! of a template b: its autocorrelation's series in (j x)."""
    terms = np.empty(len(omega))
    for n in range(len(omega)):
        terms[n] = template[n].real ** 2 + template[n].imag ** 2
    series = np.empty(SERIES_TERMS)
    for order in range(SERIES_TERMS):
        total, share = 0.0, 1 / (order + 1)
        for n in range(len(omega)):
            total += terms[n]
            terms[n] *= omega[n] * share
        series[order] = total
    return series


@compiled
def autocorrelation_change(series: Floats, shift: float) -> tuple[complex, complex]:
    """R(x) - R(0) and R'(x) - R'(0), without the cancellation that subtracting would bring."""
    value = slope = 0j
    for order in range(SERIES_TERMS - 1, 0, -1):
        value = (value + series[order]) * (1j * shift)
        if order > 1:
            slope = (slope + order * series[order]) * (1j * shift)
    return value, 1j * slope


@compiled(fastmath=ANY_ORDER)
def add_paths(
    total: Complexes, values: Complexes, omega: Floats, delays: Floats, gains: Complexes
) -> None:
    """total += values · Σ gain · exp(-j ω delay), by recurrence in blocks."""
    count = len(delays)
    cos, sin = np.empty((count, BLOCK)), np.empty((count, BLOCK))
    leads, strides = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for path in range(count):
        turn, phasor = np.exp(-1j * (omega[1] - omega[0]) * delays[path]), 1 + 0j
        for n in range(BLOCK):
            cos[path, n], sin[path, n] = phasor.real, phasor.imag
            phasor *= turn
        leads[path], strides[path] = gains[path] * np.exp(-1j * omega[0] * delays[path]), phasor
    real, imag = np.empty(BLOCK), np.empty(BLOCK)
    for start in range(0, len(total), BLOCK):
        for n in range(BLOCK):
            real[n] = imag[n] = 0.0
        for path in range(count):
            lead = leads[path]
            for n in range(BLOCK):
                real[n] += lead.real * cos[path, n] - lead.imag * sin[path, n]
                imag[n] += lead.real * sin[path, n] + lead.imag * cos[path, n]
            leads[path] = lead * strides[path]
        into, source = total[start : start + BLOCK], values[start : start + BLOCK]
        for n in range(len(into)):
            into[n] += source[n] * complex(real[n], imag[n])


@compiled(fastmath=ANY_ORDER)
def correlate(
    template: Complexes, values: Complexes, omega: Floats
) -> tuple[complex, complex, complex]:
    """F, F' and F'' at zero delay, for z = conj(template) · values."""
    real0 = real1 = real2 = imag0 = imag1 = imag2 = 0.0
    for n in range(len(omega)):
        product = template[n].conjugate() * values[n]
        real, imag, rate = product.real, product.imag, omega[n]
        real0, imag0 = real0 + real, imag0 + imag
        real1, imag1 = real1 + rate * real, imag1 + rate * imag
        real2, imag2 = real2 + rate * rate * real, imag2 + rate * rate * imag
    return complex(real0, imag0), complex(-imag1, real1), complex(-real2, -imag2)


@compiled(fastmath=ANY_ORDER)
def fft_input(template: Complexes, values: Complexes, window: Complexes, size: int) -> Complexes:
    """conj(template) · values · window, padded to `size` rows with the band's centre in row 0."""
    count, columns = window.shape
    padded = np.empty((size, columns), np.complex128)
    half = count // 2
    padded[count - half : size - half] = 0
    for start, stop, into in ((0, half, padded[size - half :]), (half, count, padded[:])):
        shapes, samples, weights = template[start:stop], values[start:stop], window[start:stop]
        flat, factors = into.ravel(), weights.ravel()
        if columns == 2:  # the usual case, written out so that it vectorizes
            for n in range(len(samples)):
                product = shapes[n].conjugate() * samples[n]
                flat[2 * n], flat[2 * n + 1] = (
                    product * factors[2 * n],
                    product * factors[2 * n + 1],
                )
            continue
        for column in range(columns):
            for n in range(len(samples)):
                into[n, column] = shapes[n].conjugate() * samples[n] * weights[n, column]
    return padded


@compiled(fastmath=ANY_ORDER)
def smoothed_power(table: Complexes, scale: float) -> Floats:
    """scale · |table smoothed by 1, 4, 6, 4, 1|² at whole taps: a tapered profile without an FFT.

    The smoothing's response, (2 cos(ω / 2))⁴, times the table's emphasis is close to a Hann window.
    """
    power = np.empty(len(table) // 2)
    for tap in range(len(power)):
        last = 2 * tap  # negative indices wrap round the delay axis
        total = table[last] + table[last - 8] + 4.0 * (table[last - 2] + table[last - 6])
        total += 6.0 * table[last - 4]
        power[tap - 2] = scale * (total.real**2 + total.imag**2)
    return power


@compiled(fastmath={*ANY_ORDER, "nnan", "nsz"})
def normalize(values: Complexes, used: Floats) -> float:
    """Zero the unused `values` and scale the others to unit energy. Returns the norm they had."""
    largest = energy = 0.0
    for n in range(len(values)):
        values[n] *= used[n]
        largest = max(largest, abs(values[n].real) + abs(values[n].imag))
    if largest < 1e-300:
        return 0.0
    for n in range(len(values)):
        values[n] *= 1 / largest  # first, or squares could overflow or vanish
    for n in range(len(values)):
        energy += values[n].real ** 2 + values[n].imag ** 2
    for n in range(len(values)):
        values[n] *= 1 / np.sqrt(energy)
    return largest * np.sqrt(energy)


@compiled(fastmath=ANY_ORDER)
def squared(values: Complexes) -> Floats:
    power = np.empty(len(values))
    for n in range(len(values)):
        power[n] = values[n].real ** 2 + values[n].imag ** 2
    return power
