"""The taps that the LASSO would find on the on-grid channel, drawn without any OFDM symbol.

After the inverse FFT each tap holds its paths plus independent noise, and is kept if it passes a
multiple of the median tap. So only three things need drawing: the median, the noise on the few
occupied taps, and how many of the empty ones raise a false alarm.
"""

import math

import numpy as np

from ..basics import Complexes, Floats, Ints
from ..compiling import compiled
from ..ranging.lasso import DYNAMIC_RANGE, median_rank, threshold_factor
from ..ranging.taps import DOWNLINK_FALSE_ALARM, UPLINK_FALSE_ALARM, Taps, in_order_of_arrival
from ..records import BS
from .paths import Paths, downlink_paths, uplink_paths
from .scene import Scene
from .setup import Setup


def draw_taps(scene: Scene, setup: Setup, rng: np.random.Generator) -> tuple[Taps, Taps | None]:
    """The non-zero taps of the downlink and, in active mode, of the uplink."""
    paths = downlink_paths(scene, setup)
    link, tap, snr = _draw_band(paths, setup.subcarriers, DOWNLINK_FALSE_ALARM, rng)
    downlink = in_order_of_arrival(Taps(link + BS, tap, snr, setup.tap_m), setup.subcarriers)
    if setup.uplink_bandwidth_hz is None:
        return downlink, None
    window = setup.uplink_subcarriers // setup.ues
    link, tap, snr = _draw_band(uplink_paths(scene, setup), window, UPLINK_FALSE_ALARM, rng)
    return downlink, Taps(link, tap, snr, setup.uplink_tap_m).where(np.lexsort((tap, link)))


def _draw_band(
    paths: Paths, window: int, false_alarm: float, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    taps = paths.delay_taps.astype(np.int64) % window
    factor = threshold_factor(window, false_alarm)
    amplitudes = paths.amplitudes(rng)
    return _detect(taps, amplitudes, window, median_rank(window), factor, DYNAMIC_RANGE, rng)


@compiled
def _detect(
    taps: Ints,
    amplitudes: Complexes,
    window: int,
    rank: int,
    factor: float,
    dynamic_range: float,
    rng: np.random.Generator,
) -> tuple[Ints, Ints, Floats]:
    """The link, tap and SNR of each detection. Occupied taps are taken to lie above the median."""
    links, found, snrs = [], [], []
    for link in range(len(taps)):
        heard, powers = _occupied_taps(taps[link], amplitudes[link], rng)
        above = max(window - len(heard) - rank, 0)  # empty taps that are stronger than the median
        median = -math.log(1 - rng.beta(rank, above + 1))
        threshold = factor * median
        for power in powers:
            threshold = max(threshold, dynamic_range**2 * power)
        # Noise power is exponential, so each of them passes with the same probability, and the
        # gaps between those that do are geometric.
        log_quiet = math.log1p(-math.exp(median - threshold))
        position = np.floor(math.log(1 - rng.random()) / log_quiet)
        while position < above:
            tap = int(rng.random() * window)
            if tap not in heard:
                heard.append(tap)
                powers.append(threshold - math.log(1 - rng.random()))
                position += 1 + np.floor(math.log(1 - rng.random()) / log_quiet)
        for index in range(len(heard)):
            if powers[index] > threshold:
                links.append(link)
                found.append(heard[index])
                snrs.append(powers[index] / threshold * factor * math.log(2))
    return np.array(links), np.array(found), np.array(snrs)


@compiled
def _occupied_taps(
    taps: Ints, amplitudes: Complexes, rng: np.random.Generator
) -> tuple[list[int], list[float]]:
    """Each tap that holds a path, and the power of its paths and noise together."""
    heard, powers = [0][:0], [0.0][:0]  # typed and empty
    for path in range(len(taps)):
        if amplitudes[path] == 0 or taps[path] in heard:
            continue
        total = complex(rng.standard_normal(), rng.standard_normal()) * math.sqrt(0.5)
        for other in range(path, len(taps)):
            if taps[other] == taps[path]:
                total += amplitudes[other]
        heard.append(taps[path])
        powers.append(abs(total) ** 2)
    return heard, powers
