"""From people's routes to what is measured of them: a Recording, or its detections at no cost."""

from collections.abc import Sequence

import numpy as np

from ..records import BS, Ranges, Recording
from ..records.basics import Complexes, Floats
from ..records.paths import frequency_response
from .link import claimed_accuracy_m, unit_noise
from .motion import WalkSetup, echo_paths, follow, mirrored
from .scene import Scene

STILL_THINGS, STILL_THING_DB = 8, 10.0  # scatterers in the square, and each against a person
LEAKAGE_DB = -80.0  # from the BS's transmitter into its own receiver
DISTORTION_DB = -40.0  # noise that a receiver adds in proportion to what it hears
FADING_DB, FADING_S = 3.0, 0.2  # an echo's deviation, and how long it takes to change
CLOCK_DRIFT_TAPS_S, CLOCK_JITTER_TAPS, GAIN_JITTER_DB = 1.0, 0.3, 0.2
SOUNDINGS_AT_ONCE = 512  # bounds the memory

COPY_SHARE = 0.6  # how much less often a detector lists a path, for each bounce
ACCURACY_CELLS = 0.08  # its error, in cells of range and of rate
THRESHOLD_DB = 13.0  # where its strays lie


def simulate_recording(
    scene: Scene, routes: Sequence[Floats], setup: WalkSetup, rng: np.random.Generator
) -> Recording:
    """Each sounding is (still paths + echoes) × the receiver's clock and gain, plus noise.

    A path of length L adds g exp(-2 pi j (carrier + n spacing) L / c), so Doppler comes from the
    motion itself. The still paths are the direct one, the walls' and a few scatterers': about 40 dB
    over an echo in the default square. Only the BS is coherent from one sounding to the next.
    Not modelled: limbs, shadows, heights, a leg with two bounces.
    """
    within_s = (np.arange(setup.burst_soundings) + 0.5) * setup.sounding_interval_s
    times_s = (setup.frame_times_s[:, None] + within_s - setup.burst_s / 2).ravel()
    things = setup.side_m * rng.random((STILL_THINGS, 2))
    knots_s = np.arange(0, times_s[-1] + FADING_S, FADING_S)
    responses = np.empty((1 + setup.ues, len(times_s), setup.subcarriers), np.complex64)
    for link, receiver in enumerate([scene.bs, *scene.ues]):
        still = _still_response(setup, scene.bs, receiver, things, is_bs=link == 0)
        noise = np.sqrt(1 + 10 ** (DISTORTION_DB / 10) * np.mean(abs(still) ** 2))
        fading_db = rng.normal(0, FADING_DB, (len(routes), len(knots_s)))
        drift = rng.normal(0, CLOCK_DRIFT_TAPS_S)
        for first in range(0, len(times_s), SOUNDINGS_AT_ONCE):
            now_s = times_s[first : first + SOUNDINGS_AT_ONCE]
            paths = echo_paths(setup, scene.bs, receiver, *follow(routes, now_s))
            for person, levels_db in enumerate(fading_db):
                level_db = np.interp(now_s, knots_s, levels_db)
                paths.gain[:, person] *= 10 ** (level_db[:, None, None] / 10)
            heard = still + _response(setup, paths.length_m, paths.gain)
            if link:
                heard *= _free_clock(setup, scene.sto_taps[link - 1] + drift * now_s, rng)
            responses[link, first : first + len(now_s)] = heard + noise * unit_noise(
                heard.shape, rng
            )
    return Recording(
        bs_position=scene.bs,
        ue_positions=scene.reported_ues,
        subcarrier_spacing_hz=setup.subcarrier_spacing_hz,
        carrier_hz=setup.carrier_hz,
        times_s=times_s,
        bs_responses=responses[0],
        ue_responses=responses[1:],
        ue_accuracy_m=claimed_accuracy_m(setup),
    )


def draw_detections(
    scene: Scene, routes: Sequence[Floats], setup: WalkSetup, rng: np.random.Generator
) -> Ranges:
    """A table like a Doppler detector's, drawn without any signal: a few rows a link and burst.

    It misses echoes, lists the walls' copies, adds strays, and is blind to a path that changes by
    less than half a cell of rate. Unlike a real one it never merges two paths.
    """
    times_s, cell_mps = setup.frame_times_s, setup.wavelength_m / setup.burst_s
    accuracy = ACCURACY_CELLS * np.array([setup.tap_m, cell_mps])
    links = []
    for anchor, receiver in enumerate([scene.bs, *scene.ues], start=BS):
        paths = echo_paths(setup, scene.bs, receiver, *follow(routes, times_s))
        snr_db = 10 * np.log10(
            paths.gain * setup.burst_soundings * setup.bs_power_w / setup.noise_w
        )
        snr_db += rng.normal(0, FADING_DB, snr_db.shape)
        chance = (1 - setup.missed_share) * COPY_SHARE**paths.bounces
        if anchor == BS:  # out by one way and back by another is one path, whichever comes first
            chance = np.triu(chance)
        is_listed = (rng.random(snr_db.shape) < chance) & (abs(paths.rate_mps) > cell_mps / 2)
        is_listed &= snr_db > THRESHOLD_DB
        excess_m = paths.length_m - np.linalg.norm(receiver - scene.bs)
        echoes = np.column_stack(
            [excess_m[is_listed], paths.rate_mps[is_listed], snr_db[is_listed]]
        )
        echoes[:, :2] += accuracy * rng.standard_normal((len(echoes), 2))
        stray_frames = np.repeat(np.arange(len(times_s)), rng.poisson(setup.strays, len(times_s)))
        fastest_mps = cell_mps * setup.burst_soundings / 2
        low = 0, -fastest_mps, THRESHOLD_DB
        high = setup.longest_path_m, fastest_mps, THRESHOLD_DB + FADING_DB
        rows = np.vstack([echoes, rng.uniform(low, high, (len(stray_frames), 3))])
        frames = np.append(np.nonzero(is_listed)[0], stray_frames)
        links.append(np.column_stack([times_s[frames], np.full(len(rows), anchor), rows]))
    table = np.vstack(links)
    time_s, anchors, range_m, rate_mps, snr_db = table[np.lexsort(table.T[::-1])].T
    one_way = np.where(anchors == BS, 0.5, 1.0)
    return Ranges(
        bs_position=scene.bs,
        ue_positions=scene.reported_ues,
        anchor=anchors.astype(np.int64),
        path=np.where(anchors == BS, "own", "excess"),
        range_m=one_way * range_m,
        accuracy_m=one_way * accuracy[0],
        snr_db=snr_db,
        time_s=time_s,
        rate_mps=one_way * rate_mps,
        rate_accuracy_mps=one_way * accuracy[1],
        ue_accuracy_m=claimed_accuracy_m(setup),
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
    length_m = np.linalg.norm(mirrored(bs, setup.wall_ends) - receiver, axis=1)
    gain = (setup.wavelength_m / (4 * np.pi * np.maximum(length_m, 1.0))) ** 2
    gain[1:] *= 10 ** (-setup.wall_loss_db / 10)
    if is_bs:
        gain[0] = 10 ** (LEAKAGE_DB / 10)
    scattered = echo_paths(setup, bs, receiver, things, np.zeros_like(things))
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
