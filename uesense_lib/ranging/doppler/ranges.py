"""From a recording to a table of ranges and rates, a burst at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...records import Ranges, Recording
from ...records.basics import SPEED_OF_LIGHT_M_S, Floats, InputError
from ...records.measurement import BS
from ...records.symbols import sharpness
from ...runtime.status import working_on
from .aligning import by_chance
from .bursts import FEWEST_SOUNDINGS, WALKING_MPS, Burst, Cutter, check_radio
from .fronts import by_its_front
from .links import Parted, parted
from .peaks import first_arrival, moving_peaks
from .windows import Filters, doppler_filters, profiles

FASTEST_MPS = 60.0  # of a path: a car in town
MERGED_CELLS = 0.15  # the error from the bounces and limbs that merge with even a strong echo
COLUMNS = ("range_m", "rate_mps", "accuracy_m", "rate_accuracy_mps", "snr_db")
NO_BURST = (
    f"times_s: no burst has the {FEWEST_SOUNDINGS} soundings in a row that Doppler needs; "
    "sound more often between the pauses"
)


@working_on("finding what moves")
def doppler_ranges(recording: Recording) -> Ranges:
    """The range and rate of everything that moves, on every link and in every burst.

    The BS gives own ranges, and a UE the excess over its first arrival. No background is needed.
    A row's time is the middle of its burst. docs/doppler.md has the method and its limits.
    """
    tables = [table for _, table in burst_ranges(recording)]
    if not tables:
        raise InputError(NO_BURST)
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(table, name) for table in tables])
        for name in ("anchor", "path", "time_s", *COLUMNS)
    }
    direct_db = np.ma.median(np.ma.masked_invalid([each.direct_snr_db for each in tables]), axis=0)
    warnings = tuple(dict.fromkeys(warning for table in tables for warning in table.warnings))
    return replace(tables[0], **columns, direct_snr_db=direct_db.filled(np.nan), warnings=warnings)


def burst_ranges(
    recording: Recording, cutter: Cutter | None = None
) -> Iterator[tuple[float, Ranges]]:
    """Each burst's middle and its table. `direct_snr_db` is NaN for a UE that was silent.

    For a recording in parts, pass the same `cutter` with each.
    """
    warnings = [*recording.warnings, *check_radio(recording)]
    for burst in (cutter or Cutter()).cut(recording):
        middle_s = float(burst.times_s[0] + burst.times_s[-1]) / 2
        yield middle_s, _table(recording, burst, middle_s, [*warnings])


def _table(recording: Recording, burst: Burst, middle_s: float, warnings: list[str]) -> Ranges:
    wavelength_m, times_s = SPEED_OF_LIGHT_M_S / recording.carrier_hz, burst.times_s - middle_s
    filters_at: Callable[[Floats], Filters] = partial(
        doppler_filters, step_s=np.median(np.diff(times_s)), fastest_hz=FASTEST_MPS / wavelength_m
    )
    if wavelength_m / np.ptp(times_s) > WALKING_MPS:
        warnings.append(
            "times_s: some bursts are too short to tell a walker from what stands still, which "
            f"takes {1e3 * wavelength_m / WALKING_MPS:.2g} ms. Is their unit seconds?"
        )
    whole = filters_at(times_s)
    rows, direct_db = [np.empty((1 + len(COLUMNS), 0))], np.full(len(burst.links), np.nan)
    for anchor, soundings in enumerate(burst.links, BS):
        name = "bs_responses" if anchor == BS else f"ue_responses[{anchor}]"
        if (link := parted(soundings, recording.pilots, has_own_clock=anchor != BS)) is None:
            warnings.append(
                f"{name}: is lost, zero or noise in some bursts; going on without those"
            )
            continue
        if link.is_spoilt:
            warnings.append(f"{name}: soundings or subcarriers unlike the rest were left out")
        if anchor != BS and sharpness(link.static) < by_chance(link.static):
            warnings.append(
                f"{name}: repeats itself but shows no path; are the pilots still on it?"
            )
        heard_s = times_s[link.heard]
        filters = whole if len(heard_s) == len(times_s) else filters_at(heard_s)
        columns, direct_db[anchor - BS] = _rows(recording, link, anchor, heard_s, filters)
        rows.append(np.vstack([np.full(columns.shape[1], anchor), columns]))
    anchors, *values = np.hstack(rows)
    return Ranges(
        bs_position=recording.bs_position,
        ue_positions=recording.ue_positions,
        anchor=anchors,
        path=np.where(anchors == BS, "own", "excess"),
        time_s=np.full(len(anchors), middle_s),
        direct_snr_db=direct_db[1:],
        target_height_m=recording.target_height_m,
        ue_accuracy_m=recording.ue_accuracy_m,
        warnings=tuple(warnings),
        **dict(zip(COLUMNS, values, strict=True)),
    )


def _rows(
    recording: Recording, link: Parted, anchor: int, heard_s: Floats, filters: Filters
) -> tuple[Floats, float]:
    """The `COLUMNS` of a link's echoes, at time zero of `heard_s`; and its first arrival's SNR."""
    spacing_hz = recording.subcarrier_spacing_hz * link.stride
    axis_m, wavelength_m = SPEED_OF_LIGHT_M_S / np.array([spacing_hz, recording.carrier_hz])
    still = np.abs(profiles(link.static, link.window)).astype(float) ** 2
    found, noise = moving_peaks(profiles(link.moving, link.window), still, link.window, filters)
    zero, zero_power, legs = (recording.bs_delay_s or 0.0) * spacing_hz, np.nan, 2
    if anchor != BS:
        (zero, zero_power), legs = first_arrival(still, link.window), 1
        zero = by_its_front(link.static, link.window, zero)
    length_m = ((found.delay - zero + 0.25) % 1 - 0.25) * axis_m
    rate_mps = -found.doppler_hz * wavelength_m
    length_m -= rate_mps * (heard_s[0] + heard_s[-1]) / 2
    cell_m, cell_mps = axis_m / len(link.static), wavelength_m / np.ptp(heard_s)
    error = np.sqrt(1 / found.snr + MERGED_CELLS**2)
    columns = np.array([length_m, rate_mps, error * cell_m, error * cell_mps]) / legs
    columns[2] = np.maximum(columns[2], recording.range_accuracy_m or 0.0)
    noise *= filters.noise_gain
    # Alignment moves part of any echo that overlaps a static path onto the direct one.
    keep = length_m > cell_m / 2
    snr_db = 10 * np.log10(found.power / noise)
    return np.vstack([columns, snr_db])[:, keep], 10 * np.log10(zero_power / noise)
