"""The propagation paths of a scene: how late and how strong each one arrives."""

import math
from typing import NamedTuple

import numpy as np

from ..records.basics import SPEED_OF_LIGHT_M_S, Complexes, Floats
from ..records.measurement import OWN, predict
from ..runtime.compiling import compiled
from .scene import Scene
from .setup import Setup

GAIN_AT_ONE_METRE = 1e-2  # the paper's beta_0, -20 dB

_predict = compiled(predict)


class LinkPaths(NamedTuple):
    """A row a link. Column 0 is the direct path, column k the echo of target k.

    A receiver that hears its own transmitter has no direct path: that entry's SNR is 0.
    Not modelled: Doppler, carrier offset, antenna patterns, blocking, second bounces.
    """

    delay_taps: Floats  # (links, 1 + K) on the receiver's clock, in samples of its band
    snr: Floats  # (links, 1 + K) power over the noise in one tap, after the FFT

    def amplitudes(self, rng: np.random.Generator) -> Complexes:
        """The root of each SNR, at a uniform random phase."""
        return np.sqrt(self.snr) * np.exp(2j * np.pi * rng.random(self.snr.shape))


def downlink_paths(scene: Scene, setup: Setup) -> LinkPaths:
    """From the BS to itself (row 0) and to each UE (rows 1 to M), clock offsets included."""
    receivers = np.concatenate((scene.bs[None], scene.ues))
    length_m, gain = _trace(scene.bs[None], receivers, scene.targets, *_gains(setup))
    gain[0, 0] = 0
    delay_taps = _as_modelled(length_m / setup.tap_m, setup)
    delay_taps[1:] += scene.sto_taps[:, None]
    return LinkPaths(delay_taps, gain * (setup.bs_power_w / setup.noise_w))


def uplink_paths(scene: Scene, setup: Setup, sender: int | None = None) -> LinkPaths:
    """From each UE back to itself or, given a `sender`, from that UE to every UE."""
    senders = scene.ues if sender is None else scene.ues[sender : sender + 1]
    length_m, gain = _trace(senders, scene.ues, scene.targets, *_gains(setup))
    gain[slice(None) if sender is None else sender, 0] = 0
    delay_taps = _as_modelled(length_m / setup.uplink_tap_m, setup)
    if sender is not None:
        offset_m = (scene.sto_taps - scene.sto_taps[sender]) * setup.tap_m
        delay_taps += _as_modelled(offset_m / setup.uplink_tap_m, setup)[:, None]
    return LinkPaths(delay_taps, gain * (setup.ue_power_w / setup.noise_w))


def _gains(setup: Setup) -> tuple[float, float]:
    """The power gain of a direct path of 1 m, and of an echo whose two hops are 1 m each.

        paper    beta_0               beta_0² rcs
        radar    (lambda / 4 pi)²     lambda² rcs / (4 pi)³     with isotropic antennas

    At 28 GHz the paper's echoes are 32.4 dB the stronger.
    """
    rcs_m2 = 10 ** (setup.rcs_dbsm / 10)
    if setup.path_loss == "paper":
        return GAIN_AT_ONE_METRE, GAIN_AT_ONE_METRE**2 * rcs_m2
    free_space = (SPEED_OF_LIGHT_M_S / setup.carrier_hz / (4 * math.pi)) ** 2
    return free_space, free_space * rcs_m2 / (4 * math.pi)


def _as_modelled(delay_taps: Floats, setup: Setup) -> Floats:
    return np.floor(delay_taps) if setup.channel == "on_grid" else delay_taps


@compiled
def _trace(
    senders: Floats, receivers: Floats, targets: Floats, direct_gain: float, echo_gain: float
) -> tuple[Floats, Floats]:
    """Length and power gain of each path, with one sender for all links or one for each."""
    length_m = np.empty((len(receivers), 1 + len(targets)))
    gain = np.empty((len(receivers), 1 + len(targets)))
    for link in range(len(receivers)):
        sender = senders[link % len(senders)]
        length_m[link, 0], spreading = _hop(sender, receivers[link])
        gain[link, 0] = direct_gain * spreading
        for target in range(len(targets)):
            out_m, gain_out = _hop(sender, targets[target])
            back_m, gain_back = _hop(targets[target], receivers[link])
            length_m[link, 1 + target] = out_m + back_m
            gain[link, 1 + target] = gain_out * echo_gain * gain_back
    return length_m, gain


@compiled
def _hop(start: Floats, end: Floats) -> tuple[float, float]:
    """The distance d and its power gain 1 / d², with d clipped at 1 m."""
    distance_m = _predict(OWN, (end[0], end[1], 0.0), (start[0], start[1], 0.0))[0]
    return distance_m, 1 / max(distance_m, 1.0) ** 2
