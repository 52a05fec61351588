"""The taps that the LASSO would find on the on-grid channel, drawn without any OFDM symbol.

After the inverse FFT each tap holds its paths plus independent noise, and is kept if it passes a
multiple of the median tap. So only three things need drawing: the median, the noise on the few
occupied taps, and how many of the empty ones raise a false alarm.
"""

import cmath
import math
import random

import numpy as np

from ..ranging.lasso import DYNAMIC_RANGE, median_rank, threshold_factor
from ..ranging.taps import DOWNLINK_FALSE_ALARM, UPLINK_FALSE_ALARM, Taps, in_order_of_arrival
from ..records import BS
from ..records.basics import Floats, Ints
from ..runtime.compiling import compiled
from .paths import LinkPaths, downlink_paths, uplink_paths
from .scene import Scene
from .setup import Setup


def draw_taps(scene: Scene, setup: Setup, seed: np.random.SeedSequence) -> tuple[Taps, Taps | None]:
    """The non-zero taps of the downlink and, in active mode, of the uplink."""
    down_seed, up_seed = seed.generate_state(2).tolist()
    paths = downlink_paths(scene, setup)
    link, tap, snr = _draw_band(paths, setup.subcarriers, DOWNLINK_FALSE_ALARM, down_seed)
    downlink = in_order_of_arrival(Taps(link + BS, tap, snr, setup.tap_m), setup.subcarriers)
    if setup.uplink_bandwidth_hz is None:
        return downlink, None
    window = setup.uplink_subcarriers // setup.ues
    uplink = _draw_band(uplink_paths(scene, setup), window, UPLINK_FALSE_ALARM, up_seed)
    return downlink, Taps(*uplink, setup.uplink_tap_m)


def _draw_band(
    paths: LinkPaths, window: int, false_alarm: float, seed: int
) -> tuple[Ints, Ints, Floats]:
    factor = threshold_factor(window, false_alarm)
    return _detect(*paths, window, median_rank(window), factor, DYNAMIC_RANGE, seed)


@compiled
def _detect(
    delay_taps: Floats,
    snr: Floats,
    window: int,
    rank: int,
    factor: float,
    dynamic_range: float,
    seed: int,
) -> tuple[Ints, Ints, Floats]:
    """The link, tap and SNR of each detection. Occupied taps are taken to lie above the median."""
    random.seed(seed)  # numba's own generator, one a thread: handing it NumPy's doubles the cost
    links, found, snrs = [], [], []
    for link in range(len(snr)):
        heard, powers = _occupied_taps(delay_taps[link], snr[link], window)
        above = max(window - len(heard) - rank, 0)  # empty taps that are stronger than the median
        median = -math.log(1 - random.betavariate(rank, above + 1))
        threshold = factor * median
        for power in powers:
            threshold = max(threshold, dynamic_range**2 * power)
        # Noise power is exponential, so each of them passes with the same probability, and the
        # gaps between those that do are geometric.
        rate = -np.log1p(-np.exp(median - threshold))  # NumPy's, as it may be zero
        position = np.floor(random.expovariate(1.0) / rate)
        while position < above:
            tap = int(random.random() * window)
            if tap not in heard:
                heard.append(tap)
                powers.append(threshold + random.expovariate(1.0))
                position += 1 + np.floor(random.expovariate(1.0) / rate)
        for index in range(len(heard)):
            if powers[index] > threshold:
                links.append(link)
                found.append(heard[index])
                snrs.append(powers[index] / threshold * factor * math.log(2))
    return np.array(links), np.array(found), np.array(snrs)


@compiled
def _occupied_taps(delay_taps: Floats, snr: Floats, window: int) -> tuple[list[int], list[float]]:
    """Each tap that holds a path, and the power of its paths and noise together."""
    heard, powers = [0][:0], [0.0][:0]  # typed and empty
    for path in range(len(snr)):
        tap = int(delay_taps[path]) % window
        if snr[path] == 0 or tap in heard:
            continue
        total = complex(math.sqrt(random.expovariate(1.0)))  # only relative phases matter
        for other in range(path, len(snr)):
            if int(delay_taps[other]) % window == tap:
                total += cmath.rect(math.sqrt(snr[other]), 2 * math.pi * random.random())
        heard.append(tap)
        powers.append(abs(total) ** 2)
    return heard, powers
