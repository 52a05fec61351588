"""From routes to the table that a Doppler detector would list, drawn without any signal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..records import BS, Ranges
from ..records.basics import Floats
from .motion import follow
from .propagation import WalkPaths, arrival_azimuths_deg, echo_paths, static_paths
from .sounding import FADING_DB
from .walk_setup import WalkSetup

COPY_SHARE = 0.6  # how much less often a detector lists a path, for each bounce
ACCURACY_CELLS = 0.08  # its error, in cells of range and of rate
THRESHOLD_DB = 13.0  # where its strays lie


def draw_detections(
    anchor_routes: Sequence[Floats],
    routes: Sequence[Floats],
    reports: Mapping[str, Any],
    setup: WalkSetup,
    rng: np.random.Generator,
) -> Ranges:
    """A few rows a link and burst. `anchor_routes` are the BS's and then the UEs'.

    It misses echoes, lists the walls' copies, adds strays, and is blind to a path that changes by
    less than half a cell of rate. A UE's ranges and rates are those in excess of its first
    arrival's, so one that moves also lists the walls' own paths. Unlike a real detector it never
    merges two paths, and no rate aliases.
    """
    times_s, azimuth_rng = setup.frame_times_s, rng.spawn(1)[0]  # azimuths change no other column
    targets, (places, velocities) = follow(routes, times_s), follow(anchor_routes, times_s)
    bs, links = places[0, 0], []
    for link, anchor in enumerate(range(BS, setup.ues)):
        receiver = places[:, link], velocities[:, link]
        static, echoes = (
            static_paths(setup, bs, *receiver),
            echo_paths(setup, bs, *receiver, *targets),
        )
        chance = (1 - setup.missed_share) * COPY_SHARE**echoes.bounces
        azimuths_deg = np.full(echoes.gain.shape, np.nan)
        if anchor == BS:  # out by one way and back by another is one path, whichever comes first
            chance, azimuths_deg = np.triu(chance), _bs_azimuths(setup, bs, targets[0], azimuth_rng)
        rows = [_listed(setup, echoes, static, chance, azimuths_deg, rng), _strays(setup, rng)]
        if anchor == BS:
            rows[1][:, -1] = azimuth_rng.uniform(-180, 180, len(rows[1]))
        elif setup.ue_speed_mps:
            rows.append(_listed(setup, static, static, 1 - setup.missed_share, np.nan, rng))
        links.append(np.insert(np.vstack(rows), 1, anchor, axis=1))
    table = np.vstack(links if setup.bs_listens else links[1:])
    time_s, anchors, range_m, rate_mps, snr_db, azimuth_deg = table[np.lexsort(table.T[::-1])].T
    one_way, accuracy = np.where(anchors == BS, 0.5, 1.0), ACCURACY_CELLS * _cells(setup)
    azimuths = {}
    if setup.azimuth_accuracy_deg is not None:
        azimuth_deg = azimuth_rng.normal(azimuth_deg, setup.azimuth_accuracy_deg)
        azimuths["azimuth_deg"] = (azimuth_deg + 180) % 360 - 180
        azimuths["azimuth_accuracy_deg"] = np.where(
            anchors == BS, setup.azimuth_accuracy_deg, np.nan
        )
    return Ranges(
        anchor=anchors.astype(np.int64),
        path=np.where(anchors == BS, "own", "excess"),
        range_m=one_way * range_m,
        accuracy_m=one_way * accuracy[0],
        snr_db=snr_db,
        time_s=time_s,
        rate_mps=one_way * rate_mps,
        rate_accuracy_mps=one_way * accuracy[1],
        **{**reports, **azimuths},
    )


def _cells(setup: WalkSetup) -> Floats:
    """The resolution of a path's length and of its rate."""
    return np.array([setup.tap_m, setup.wavelength_m / setup.burst_s])


def _listed(
    setup: WalkSetup,
    paths: WalkPaths,
    static: WalkPaths,
    chance: Floats | float,
    azimuths_deg: Floats | float,
    rng: np.random.Generator,
) -> Floats:
    """Rows of time, excess length, its rate, SNR and azimuth, for some of the paths (T, ...)."""
    snr_db = 10 * np.log10(paths.gain * setup.burst_soundings * setup.bs_power_w / setup.noise_w)
    snr_db += rng.normal(0, FADING_DB, snr_db.shape)
    by_frame, cells = (-1, *[1] * (snr_db.ndim - 1)), _cells(setup)
    excess_m = paths.length_m - static.length_m[:, 0].reshape(by_frame)
    rate_mps = paths.rate_mps - static.rate_mps[:, 0].reshape(by_frame)
    is_listed = (rng.random(snr_db.shape) < chance) & (abs(rate_mps) > cells[1] / 2)
    is_listed &= snr_db > THRESHOLD_DB
    columns = setup.frame_times_s.reshape(by_frame), excess_m, rate_mps, snr_db, azimuths_deg
    rows = np.stack(np.broadcast_arrays(*columns), axis=-1)[is_listed]
    rows[:, 1:3] += ACCURACY_CELLS * cells * rng.standard_normal((len(rows), 2))
    return rows


def _strays(setup: WalkSetup, rng: np.random.Generator) -> Floats:
    """Rows like those of `_listed`, without azimuths."""
    times_s = np.repeat(setup.frame_times_s, rng.poisson(setup.strays, len(setup.frame_times_s)))
    fastest_mps = _cells(setup)[1] * setup.burst_soundings / 2
    low = 0, -fastest_mps, THRESHOLD_DB
    high = setup.longest_slant_path_m, fastest_mps, THRESHOLD_DB + FADING_DB
    return np.c_[times_s, rng.uniform(low, high, (len(times_s), 3)), np.full(len(times_s), np.nan)]


def _bs_azimuths(
    setup: WalkSetup, bs: Floats, positions: Floats, rng: np.random.Generator
) -> Floats:
    """(T, K, 1 + W, 1 + W). A path and its reverse share a cell, and either may be the stronger."""
    ways_deg = arrival_azimuths_deg(setup, bs, positions)
    is_reversed = rng.random((*ways_deg.shape, 1 + setup.walls)) < 0.5
    return np.where(is_reversed, ways_deg[..., None], ways_deg[..., None, :])
