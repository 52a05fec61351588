"""The sample-level chain: OFDM symbols with a cyclic prefix through multipath, STO and noise."""

import math
from functools import cache

import numpy as np
from scipy import fft

from ..records import Capture
from ..records.basics import Complexes, Floats
from .link import as_capture, unit_noise, uplink_combs
from .paths import downlink_paths, uplink_paths
from .scene import Scene
from .setup import Setup


def sampled_capture(scene: Scene, setup: Setup, rng: np.random.Generator) -> Capture:
    """The received symbols of every link, with their pilots, simulated sample by sample.

    The pilot symbol is sent between two other symbols, which would leak into it if the prefix
    were too short. In the uplink every UE hears every other, directly and through the targets.
    """
    paths = downlink_paths(scene, setup)
    gains = paths.amplitudes(rng) / math.sqrt(setup.subcarriers)
    symbols = qpsk((3, setup.subcarriers), rng)
    early = setup.max_sto_taps
    prefix = prefix_taps(setup)
    samples = _propagate(symbols, prefix, paths.delay_taps, gains)
    received = _receive(samples, prefix, early, rng)
    uplink = {} if setup.uplink_bandwidth_hz is None else _sampled_uplink(scene, setup, rng)
    return as_capture(scene, setup, received, pilots=symbols[1], **uplink)


def prefix_taps(setup: Setup) -> int:
    """The shortest downlink prefix that covers every delay and a clock offset of either sign."""
    window = math.ceil(setup.longest_path_m / setup.tap_m)
    if setup.sampling == "resolvable":
        window = min(window, setup.window_taps)
    return window + 2 * setup.max_sto_taps


def qpsk(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    """Random symbols of unit modulus."""
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def _sampled_uplink(scene: Scene, setup: Setup, rng: np.random.Generator) -> dict[str, Complexes]:
    early = math.ceil(2 * setup.max_sto_taps * setup.tap_m / setup.uplink_tap_m)
    prefix = math.ceil(setup.longest_path_m / setup.uplink_tap_m) + 2 * early
    symbols = uplink_combs(setup)[:, None] * qpsk((setup.ues, 3, setup.uplink_subcarriers), rng)
    samples = np.zeros((setup.ues, 3 * (prefix + setup.uplink_subcarriers)), complex)
    for sender in range(setup.ues):
        paths = uplink_paths(scene, setup, sender)
        gains = paths.amplitudes(rng) / math.sqrt(setup.uplink_subcarriers / setup.ues)
        samples += _propagate(symbols[sender], prefix, paths.delay_taps, gains)
    return {
        "uplink_responses": _receive(samples, prefix, early, rng),
        "uplink_pilots": symbols[:, 1],
    }


def _propagate(symbols: Complexes, prefix: int, delay_taps: Floats, gains: Complexes) -> Complexes:
    """y[n] = sum over paths of g x(n - delay) for each link, while `symbols` repeat on the air."""
    subcarriers = symbols.shape[1]
    with_prefix = np.arange(-prefix, subcarriers) % subcarriers
    samples = np.zeros((len(gains), len(symbols) * len(with_prefix)), complex)

    @cache
    def sent(advance: float) -> Complexes:
        # A symbol is a sum of tones, so it can be sampled exactly between the sender's instants.
        ramp = np.exp(2j * np.pi * np.arange(subcarriers) * advance / subcarriers)
        return fft.ifft(symbols * ramp, norm="ortho")[:, with_prefix].ravel()

    for (link, path), delay in np.ndenumerate(delay_taps):
        whole = math.ceil(delay)
        samples[link] += gains[link, path] * np.roll(sent(whole - delay), whole)
    return samples


def _receive(samples: Complexes, prefix: int, early: int, rng: np.random.Generator) -> Complexes:
    """The FFT of the middle symbol plus noise, with the window opened `early` samples early."""
    period = samples.shape[1] // 3
    window = samples[:, period + prefix - early : 2 * period - early]
    window = window + unit_noise(window.shape, rng)
    return fft.fft(np.roll(window, -early, axis=1), norm="ortho")
