"""From routes to the Recording that the receivers would make."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..records import Recording
from ..records.basics import Complexes, Floats, InputError
from ..records.paths import frequency_response
from .link import unit_noise
from .motion import follow
from .propagation import echo_paths, static_paths
from .walk_setup import WalkSetup

STILL_THINGS, STILL_THING_DB = 8, 10.0  # scatterers in the square, and each against a person
LEAKAGE_DB = -80.0  # from the BS's transmitter into its own receiver
DISTORTION_DB = -40.0  # noise that a receiver adds in proportion to what it hears
FADING_DB, FADING_S = 3.0, 0.2  # an echo's deviation, and how long it takes to change
CLOCK_DRIFT_TAPS_S, CLOCK_JITTER_TAPS, GAIN_JITTER_DB = 1.0, 0.3, 0.2
SOUNDINGS_AT_ONCE = 512  # bounds the memory


def simulate_recording(
    anchors: Floats,
    sto_taps: Floats,
    routes: Sequence[Floats],
    reports: Mapping[str, Any],
    setup: WalkSetup,
    rng: np.random.Generator,
) -> Recording:
    """Each sounding is (still paths + echoes) × the receiver's clock and gain, plus noise.

    A path of length L adds g exp(-2 pi j (carrier + n spacing) L / c), so Doppler comes from the
    motion itself. The still paths are the direct one, the walls' and a few scatterers': about 40 dB
    over an echo in the default square. Only the BS is coherent from one sounding to the next.
    `anchors` (1 + M, 3) are the BS and then the UEs. Not modelled: limbs, shadows, the ground's
    reflection, a leg with two bounces.
    """
    if setup.ue_speed_mps:
        raise InputError(
            "ue_speed_mps: a Recording holds only UEs that stand still; use the walk's detections"
        )
    if not setup.bs_listens:
        raise InputError("bs_listens: a Recording needs the BS's link; use the walk's detections")
    within_s = (np.arange(setup.burst_soundings) + 0.5) * setup.sounding_interval_s
    times_s = (setup.frame_times_s[:, None] + within_s - setup.burst_s / 2).ravel()
    things = np.c_[setup.side_m * rng.random((STILL_THINGS, 2)), np.zeros(STILL_THINGS)]
    knots_s = np.arange(0, times_s[-1] + FADING_S, FADING_S)
    responses = np.empty((1 + setup.ues, len(times_s), setup.subcarriers), np.complex64)
    for link, receiver in enumerate(anchors):
        still = _still_response(setup, anchors[0], receiver, things, is_bs=link == 0)
        noise = np.sqrt(1 + 10 ** (DISTORTION_DB / 10) * np.mean(abs(still) ** 2))
        fading_db = rng.normal(0, FADING_DB, (len(routes), len(knots_s)))
        drift = rng.normal(0, CLOCK_DRIFT_TAPS_S)
        for first in range(0, len(times_s), SOUNDINGS_AT_ONCE):
            now_s = times_s[first : first + SOUNDINGS_AT_ONCE]
            paths = echo_paths(setup, anchors[0], receiver, np.zeros(3), *follow(routes, now_s))
            for person, levels_db in enumerate(fading_db):
                level_db = np.interp(now_s, knots_s, levels_db)
                paths.gain[:, person] *= 10 ** (level_db[:, None, None] / 10)
            heard = still + _response(setup, paths.length_m, paths.gain)
            if link:
                heard *= _free_clock(setup, sto_taps[link - 1] + drift * now_s, rng)
            responses[link, first : first + len(now_s)] = heard + noise * unit_noise(
                heard.shape, rng
            )
    return Recording(
        subcarrier_spacing_hz=setup.subcarrier_spacing_hz,
        carrier_hz=setup.carrier_hz,
        times_s=times_s,
        bs_responses=responses[0],
        ue_responses=responses[1:],
        **reports,
    )


def _response(setup: WalkSetup, length_m: Floats, gain: Floats) -> Complexes:
    """(T, N) against noise of variance 1, from paths (T, ...). One of NaN length is not there."""
    length_m, gain = (np.nan_to_num(each).reshape(len(each), -1) for each in (length_m, gain))
    snr = gain * setup.bs_power_w / (setup.noise_w * setup.subcarriers)
    delay_taps = length_m / setup.tap_m
    turns = length_m / setup.wavelength_m - delay_taps / 2  # the carrier is the band's middle
    amplitudes = np.sqrt(snr) * np.exp(-2j * np.pi * turns)
    return frequency_response(delay_taps, amplitudes, setup.subcarriers)


def _still_response(
    setup: WalkSetup, bs: Floats, receiver: Floats, things: Floats, is_bs: bool
) -> Complexes:
    length_m, _, gain, _ = static_paths(setup, bs, receiver, np.zeros(3))
    if is_bs:
        gain[0] = 10 ** (LEAKAGE_DB / 10)
    scattered = echo_paths(setup, bs, receiver, np.zeros(3), things, np.zeros_like(things))
    length_m = np.append(length_m, scattered.length_m)
    gain = np.append(gain, scattered.gain * 10 ** (STILL_THING_DB / 10))
    return _response(setup, length_m[None], gain[None])


def _free_clock(setup: WalkSetup, late_taps: Floats, rng: np.random.Generator) -> Complexes:
    """(T, N): what a receiver's own clock, phase and gain make of each sounding."""
    shape = (len(late_taps), 1)
    gains = 10 ** (rng.normal(0, GAIN_JITTER_DB, shape) / 20) * np.exp(
        2j * np.pi * rng.random(shape)
    )
    delay_taps = rng.normal(late_taps[:, None], CLOCK_JITTER_TAPS)
    return frequency_response(delay_taps, gains, setup.subcarriers)
