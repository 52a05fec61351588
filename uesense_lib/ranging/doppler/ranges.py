"""From a recording to a table of ranges and rates, a burst at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...records import Ranges, Recording
from ...records.basics import SPEED_OF_LIGHT_M_S, Complexes, Floats
from ...records.measurement import BS
from .aligning import aligned
from .peaks import doppler_filters, first_arrival, moving_peaks, profiles

FEWEST_SOUNDINGS = 8
GAP = 3.0  # usual intervals between soundings; a longer pause ends a burst
COLUMNS = ("anchor", "path", "range_m", "accuracy_m", "snr_db")
TIMED_COLUMNS = ("time_s", "rate_mps", "rate_accuracy_mps")


def doppler_ranges(recording: Recording) -> Ranges:
    """The range and rate of everything that moves, on every link and in every burst.

    The BS gives own ranges, and a UE the excess over its first arrival. No background is needed.
    """
    tables = [table for _, table in burst_ranges(recording)]
    columns = {
        name: np.concatenate([getattr(table, name) for table in tables])
        for name in COLUMNS + TIMED_COLUMNS
    }
    direct_db = np.ma.median(np.ma.masked_invalid([each.direct_snr_db for each in tables]), axis=0)
    return replace(tables[0], **columns, direct_snr_db=direct_db.filled(np.nan))


def burst_ranges(recording: Recording) -> Iterator[tuple[float, Ranges]]:
    """Each burst's middle and its table. `direct_snr_db` is NaN for a UE that was silent."""
    steps_s = np.diff(recording.times_s)
    edges = [0, *(1 + np.flatnonzero(steps_s > GAP * np.median(steps_s))), len(steps_s) + 1]
    for burst in map(slice, edges, edges[1:]):
        times_s = recording.times_s[burst]
        yield (times_s[0] + times_s[-1]) / 2, _table(recording, burst)


def _table(recording: Recording, burst: slice) -> Ranges:
    times_s = recording.times_s[burst]
    links = [recording.bs_responses[burst], *recording.ue_responses[:, burst]]
    axis_m = SPEED_OF_LIGHT_M_S / recording.subcarrier_spacing_hz
    wavelength_m = SPEED_OF_LIGHT_M_S / recording.carrier_hz
    cell_m, cell_mps = axis_m / links[0].shape[1], wavelength_m / np.ptp(times_s)
    bank = doppler_filters(times_s)
    rows, direct_db = [np.empty((6, 0))], np.full(len(links) - 1, np.nan)
    for anchor, soundings in enumerate(links, BS):
        is_heard = np.isfinite(soundings[:, 0])
        if is_heard.sum() < FEWEST_SOUNDINGS:
            continue
        own_bank = bank if is_heard.all() else doppler_filters(times_s[is_heard])
        delay, shift_hz, snr, level_db, zero_db = _link(soundings[is_heard], anchor, *own_bank)
        if anchor != BS:
            direct_db[anchor] = zero_db
        legs = 2 if anchor == BS else 1
        # Noise, and the bounces and limbs that merge with an echo however strong it is.
        error = np.sqrt(1 / snr + 0.15**2) / legs
        measured = delay * axis_m / legs, -shift_hz * wavelength_m / legs
        rows.append(
            [np.full(len(snr), anchor), *measured, error * cell_m, error * cell_mps, level_db]
        )
    anchors, range_m, rate_mps, accuracy_m, rate_accuracy_mps, snr_db = np.hstack(rows)
    return Ranges(
        bs_position=recording.bs_position,
        ue_positions=recording.ue_positions,
        anchor=anchors.astype(int),
        path=np.where(anchors == BS, "own", "excess"),
        range_m=range_m,
        accuracy_m=accuracy_m,
        snr_db=snr_db,
        direct_snr_db=direct_db,
        target_height_m=recording.target_height_m,
        ue_accuracy_m=recording.ue_accuracy_m,
        time_s=np.full(len(anchors), (times_s[0] + times_s[-1]) / 2),
        rate_mps=rate_mps,
        rate_accuracy_mps=rate_accuracy_mps,
    )


def _link(
    soundings: Complexes, anchor: int, shifts_hz: Floats, filters: Complexes
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """Echoes' delays after the link's zero, shifts and SNRs; their levels and the zero's, in dB."""
    delays = profiles(soundings if anchor == BS else aligned(soundings))
    zero, zero_power = (0.0, 1.0) if anchor == BS else first_arrival(delays.mean(axis=0))
    found = moving_peaks(delays, shifts_hz, filters)
    delay = (found.delay - zero + 0.25) % 1 - 0.25
    # Alignment moves part of any echo that overlaps a static path onto the direct one.
    keep = delay * soundings.shape[1] > 0.5
    noise = np.median(np.abs(delays[0] - delays[1]) ** 2) / len(delays) + 1e-300
    level_db = 10 * np.log10(found.power[keep] / noise)
    return (
        delay[keep],
        found.doppler_hz[keep],
        found.snr[keep],
        level_db,
        10 * np.log10(zero_power / noise),
    )
