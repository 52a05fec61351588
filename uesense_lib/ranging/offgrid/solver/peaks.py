"""Read a delay profile: its noise level, near each delay and overall, and its peaks."""

import numpy as np

from ....records.basics import Complexes, Floats
from ....runtime.compiling import compiled
from .sums import ANY_ORDER, add_paths, correlate

CLIP = 4.0  # cells above this many noise variances count as signal
CLIPPED_MEAN = 1 - CLIP / np.expm1(CLIP)  # of an exponential variable of unit mean
LOCAL_TAPS = np.int64(32)  # the window of a local median
LOCAL_RAISED = 2.0  # times the white noise, which chance seldom gives in that window


@compiled
def _count_over(sample: Floats, level: float) -> int:
    count = 0
    for index in range(len(sample)):
        count += sample[index] > level
    return count


@compiled
def _ranked(sample: Floats, rank: int) -> float:
    """sorted(sample)[rank]. On a few dozen values, counting is quicker than sorting."""
    found = np.inf
    for value in sample:
        if value < found and len(sample) - _count_over(sample, value) > rank:
            found = value
    return found


@compiled(fastmath=ANY_ORDER)
def noise_level(profile: Floats) -> float:
    """The mean of the cells that hold only noise, found by clipping the others repeatedly.

    It starts from the lower quartile, so paths may fill more than half of the profile.
    """
    sample = profile[:: 1 + len(profile) // 48].copy()
    level = _ranked(sample, len(sample) // 4) / np.log(4 / 3)
    for _ in range(60):
        total = count = 0.0
        for cell in range(len(profile)):
            is_noise = profile[cell] <= CLIP * level
            total += profile[cell] if is_noise else 0.0
            count += 1.0 if is_noise else 0.0
        previous, level = level, total / count / CLIPPED_MEAN
        if abs(level - previous) <= 0.03 * previous:
            break
    return level


@compiled
def local_levels(profile: Floats, taps: int, window: int, share: float, lowest: float) -> Floats:
    """(taps,): the mean of the noise whose quantile `share` is that of the window round each tap.

    It is 0 where it would be under `lowest`. The window moves by an eighth of its length.
    """
    size, per_tap = len(profile), len(profile) // taps
    cells, hop = np.empty(min(window, taps) * per_tap), window // 8
    rank, to_mean = int(share * len(cells)), -1 / np.log(1 - share)
    levels, least = np.zeros(taps), lowest / to_mean
    over, count = np.empty(size + 1, np.int32), 0  # how many before each cell are high enough
    over[0] = 0
    for cell in range(np.uint64(size)):  # unsigned indices need no check for wrapping round
        count += profile[cell] > least
        over[cell + np.uint64(1)] = count
    for tap in range(0, taps, hop):
        first = (tap + hop // 2) * per_tap - len(cells) // 2
        if not 0 <= first < size:
            first %= size
        last = first + len(cells)
        count = over[last] if last <= size else over[size] + over[last - size]
        if count - over[first] >= len(cells) - rank:
            for cell in range(len(cells)):
                cells[cell] = profile[first + cell - size * (first + cell >= size)]
            levels[tap : tap + hop] = _ranked(cells, rank) * to_mean
    return levels


@compiled
def local_floor(profile: Floats, taps: int, noise: float) -> Floats:
    """The floor, by tap, of a profile whose strongest path is at tap 0. One entry if it is level.

    Real paths can crowd a window too, until they have been fitted. So a raised median counts only
    if it is there on both sides of tap 0. Elsewhere a window twice as wide must be nearly full.
    """
    medians = local_levels(profile, taps, LOCAL_TAPS, 0.5, LOCAL_RAISED * noise)
    if _count_over(medians, 0.0) >= LOCAL_TAPS // 2:  # more than a strong path's own skirt
        floor = local_levels(profile, taps, 2 * LOCAL_TAPS, 0.25, LOCAL_RAISED * noise)
        for tap in range(taps):
            floor[tap] = max(floor[tap], min(medians[tap], medians[taps - 1 - tap]), noise)
        if _count_over(floor, noise):
            return floor
    return np.full(1, noise)


@compiled(fastmath=ANY_ORDER)
def count_outliers(values: Complexes, share: float) -> int:
    """How many of the values each hold more than this share of the energy."""
    energy, count = 0.0, 0
    for n in range(len(values)):
        energy += values[n].real ** 2 + values[n].imag ** 2
    for n in range(len(values)):
        count += values[n].real ** 2 + values[n].imag ** 2 > share * energy
    return count


@compiled
def at_delay(by_tap: Floats, delay: float) -> float:
    """The entry for the tap nearest to `delay`, round the delay axis."""
    return by_tap[int(np.floor(delay + 0.5)) % len(by_tap)]


@compiled
def summit(profile: Floats, cell: int) -> float:
    """Where between cells the peak at `cell` lies, by a parabola through the logarithms."""
    before, after = profile[cell - 1], profile[(cell + 1) % len(profile)]
    floor = 1e-6 * profile[cell]
    rise = np.log(profile[cell] / max(before, floor))
    fall = np.log(profile[cell] / max(after, floor))
    return cell + (rise - fall) / (2 * (rise + fall)) if rise + fall > 0 else float(cell)


@compiled
def find_peaks(
    profile: Floats, taps: int, floor: Floats, factor: float, most: int
) -> tuple[Floats, Floats]:
    """The delays and heights of the `most` highest local maxima that are `factor` over `floor`."""
    delays, heights = np.empty(most + 1), np.empty(most + 1)
    size, count, least = len(profile), 0, factor * floor.min()
    for cell in range(size):
        height = profile[cell]
        is_high = height > least and height > factor * at_delay(floor, cell * taps / size)
        if is_high and profile[cell - 1] < height >= profile[(cell + 1) % size]:
            place = count
            while place and heights[place - 1] < height:
                delays[place], heights[place] = delays[place - 1], heights[place - 1]
                place -= 1
            delay = summit(profile, cell) * taps / size
            delays[place], heights[place] = delay - taps * (delay > taps / 2), height
            count = min(count + 1, most)
    return delays[:count], heights[:count]


@compiled
def read_profile(
    profile: Floats, taps: int, share_left: float, lowest: float, factor: float, most: int
) -> tuple[float, Floats, Floats, Floats]:
    """The white noise, of which a fit has left this share; the floor; and `find_peaks` over it."""
    noise = max(noise_level(profile) / share_left, lowest)
    floor = local_floor(profile, taps, noise)
    delays, heights = find_peaks(profile, taps, floor, factor, most)
    return noise, floor, delays, heights


@compiled(fastmath=ANY_ORDER)
def dominant_delay(pilots: Complexes, values: Complexes, omega: Floats) -> float | None:
    """The delay, if the link looks like one path alone. It saves a direct path an FFT.

    The phase step between neighbouring subcarriers gives it roughly, longer lags finely.
    """
    matched = np.empty_like(values)
    for n in range(len(values)):
        matched[n] = pilots[n].conjugate() * values[n]
    delay = 0.0
    for lag in (1, 1 + len(values) // 3):
        real = imag = ideal = 0.0
        later, later_pilots = matched[lag:], pilots[lag:]
        for n in range(len(later)):
            product, weight = later[n] * matched[n].conjugate(), later_pilots[n] * pilots[n]
            real, imag = real + product.real, imag + product.imag
            ideal += weight.real**2 + weight.imag**2
        if not abs(np.hypot(real, imag) - ideal) < 0.01 * ideal:
            return None
        turn = omega[lag] - omega[0]
        delay -= ((np.arctan2(imag, real) + turn * delay + np.pi) % (2 * np.pi) - np.pi) / turn
    return delay


@compiled
def subtract_reference(
    template: Complexes, values: Complexes, omega: Floats, delay: float
) -> tuple[Complexes, float, complex]:
    """Fit `template` to `values` from `delay` on, by Newton's method on the correlation's power.

    Returns what is left, moved so that the template lies at zero, and its delay and gain.
    """
    rest = np.empty_like(values)
    for remaining in range(5, -1, -1):
        rest[:] = 0
        add_paths(rest, values, omega, np.full(1, -delay), np.full(1, 1 + 0j))
        gain, slope, bend = correlate(template, rest, omega)
        curvature = -(gain.conjugate() * bend).real - abs(slope) ** 2
        step = (gain.conjugate() * slope).real / max(curvature, 0.5 * abs(gain) ** 2)
        if not remaining or not abs(step) > 1e-5:
            break
        delay += min(max(step, -0.3), 0.3)
    for n in range(len(rest)):
        rest[n] -= gain * template[n]
    return rest, delay, gain
