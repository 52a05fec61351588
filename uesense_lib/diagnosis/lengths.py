"""Mistakes of unit, label and calibration: the echoes are real, but do not fit the anchors.

Each `undo` takes a capture or a table, so it can be previewed on a capture's ranges.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import lgamma
from typing import Any

import numpy as np

from ..records import BS, Capture, Ranges
from ..records.basics import SPEED_OF_LIGHT_M_S, Floats, Ints
from ..records.degrees import to_metres
from .suspect import FITTED, NAMED, Suspect

LENGTHS_M = {"kilometres": 1e3, "centimetres": 1e-2, "millimetres": 1e-3, "feet": 0.3048}
DELAYS_S = {"seconds": 1.0, "microseconds": 1e-6, "nanoseconds": 1e-9}
USUAL_ACCURACY_M = 0.05
HIGHEST_SPACING_HZ = 5e7


def named_suspects(data: Capture | Ranges) -> Iterator[Suspect]:
    """The usual mistakes, each with its exact undoing."""
    yield from _position_suspects(data)
    if isinstance(data, Ranges):
        yield from _unit_suspects(data)
        yield from _label_suspects(data)
        return
    for factor in (1e-3, len(data.bs_response), 2, 4, 1 / 2, 1 / 4):
        if 1 <= data.subcarrier_spacing_hz / factor <= HIGHEST_SPACING_HZ:
            yield wrong_factor(data, factor)._replace(doubt=NAMED)


def wrong_factor(data: Capture | Ranges, factor: float) -> Suspect:
    """Every range has to be multiplied by `factor`."""
    undo = partial(_with_ranges_times, factor)
    if isinstance(data, Ranges):
        cause = "the ranges are not on the scale of the positions"
        remedy = "Check the unit of both, and give them in metres"
        return Suspect(cause, remedy, undo, f"ranges were multiplied by {factor:.4g}", FITTED)
    given_hz, cause = data.subcarrier_spacing_hz, "does not fit the distances between the anchors"
    if np.isclose(factor, 1e-3, rtol=0.1):
        cause = "seems to be in kHz"
    elif np.isclose(factor, len(data.bs_response), rtol=0.3):
        cause = "seems to be the whole bandwidth"
    return Suspect(
        f"subcarrier_spacing_hz, {given_hz:g}, {cause}",
        "Give the step from one value of a response to the next, in Hz",
        undo,
        f"the spacing was taken as {given_hz / factor:.6g} Hz",
        FITTED,
    )


def wrong_bs_offset(data: Capture | Ranges, offset_m: float) -> Suspect:
    """Each range of the BS is too long by `offset_m`."""
    delay_s, undo = 2 * offset_m / SPEED_OF_LIGHT_M_S, partial(_with_bs_offset, offset_m)
    if isinstance(data, Capture):
        total_s = delay_s + (data.bs_delay_s or 0)
        remedy = (
            f"Calibrate it with bs_delay_s = {total_s:.4g}, or --bs-delay-ns {1e9 * total_s:.2f}"
        )
    else:
        remedy = f"Calibrate the BS's ranges, or give --bs-delay-ns {1e9 * delay_s:.2f}"
    return Suspect(
        f"the BS's own echoes come {1e9 * abs(delay_s):.1f} ns {'late' if delay_s > 0 else 'early'}"
        ", as from a cable's delay or another offset on that link",
        remedy,
        undo,
        f"its ranges were made {abs(offset_m):.2f} m {'shorter' if delay_s > 0 else 'longer'}",
        FITTED,
    )


def wrong_common_offset(offset_m: float, at_bs_too: bool) -> Suspect:
    """In a table, each range of the UEs is too long by `offset_m`."""
    whose = "all the" if at_bs_too else "the UEs'"
    return Suspect(
        f"{whose} ranges seem to be {abs(offset_m):.2f} m too "
        f"{'long' if offset_m > 0 else 'short'}, as from an offset in cables or antennas",
        "Calibrate them against a known distance",
        lambda table: replace(
            table, range_m=table.range_m - offset_m * (at_bs_too | (table.anchor != BS))
        ),
        "that was taken out",
        FITTED,
    )


def wrong_owners(owners: Ints) -> Suspect:
    """The echoes listed for UE `owners[m]` were heard at position m."""
    return Suspect(
        "the UEs' measurements are listed in another order than their positions",
        "Give each UE's position and its measurements in the same row",
        partial(_with_owners, owners),
        f"the positions were paired with the measurements of UEs {owners.tolist()}",
        NAMED + lgamma(1 + len(owners)),
    )


def _wrong_units(what: str, times: Callable[[float, Any], Any]) -> Iterator[Suspect]:
    for unit, metres in LENGTHS_M.items():
        yield Suspect(
            f"the {what} seem to have the wrong unit, {unit}",
            f"Give the {what} in metres",
            partial(times, metres),
            f"they were multiplied by {metres:g}, and the results are in metres",
        )


def _position_suspects(data: Capture | Ranges) -> Iterator[Suspect]:
    yield from _wrong_units("positions", _with_positions_times)
    largest = abs(np.vstack([data.bs_position, data.ue_positions])).max(axis=0)
    for column, names in enumerate(("latitude and longitude", "longitude and latitude")):
        if largest[column] <= 90 and largest[1 - column] <= 360:
            yield Suspect(
                f"the positions seem to be {names}, in degrees",
                "Give them in metres east and north of some point",
                partial(_with_positions_projected, column),
                "they were projected, and the results are in metres east and north of the BS",
            )
    yield from _frame_suspects(data)


def _frame_suspects(data: Capture | Ranges) -> Iterator[Suspect]:
    bs = data.bs_position
    if bs[:2].any():
        yield Suspect(
            "the UEs' positions seem to be relative to the BS, whose own is not at the origin",
            "Give every position in one frame",
            partial(replace, ue_positions=data.ue_positions + bs * (np.arange(len(bs)) < 2)),
            "the BS's x and y were added to theirs",
        )
        yield Suspect(
            "the BS's x and y seem to be swapped, compared with the UEs'",
            "Give every position in one frame",
            partial(replace, bs_position=np.append(bs[1::-1], bs[2:])),
            "the BS's were swapped back",
        )
    if len(bs) == 3:
        yield Suspect(
            "the positions seem to have the height as their second coordinate",
            "Give x, y and then the height",
            partial(
                replace, bs_position=bs[[0, 2, 1]], ue_positions=data.ue_positions[:, [0, 2, 1]]
            ),
            "the last two coordinates were swapped",
        )


def _unit_suspects(table: Ranges) -> Iterator[Suspect]:
    yield from _wrong_units("ranges", _with_ranges_times)
    yield Suspect(
        "the ranges and the positions seem to have the wrong unit, kilometres",
        "Give both in metres",
        lambda table: _with_ranges_times(1e3, _with_positions_times(1e3, table)),
        "they were multiplied by 1000, and the results are in metres",
    )
    for unit, seconds in DELAYS_S.items():
        for trips, own in ((1, ""), (2, ', and by 0.5 for an "own" echo, which goes out and back')):
            factors = seconds * SPEED_OF_LIGHT_M_S / np.where(table.path == "own", trips, 1)
            yield Suspect(
                f"the ranges seem to have the wrong unit: they are delays, in {unit}",
                "Give them in metres",
                partial(_with_ranges_times, factors),
                f"they were multiplied by the speed of light{own}",
                NAMED if trips == 2 else FITTED,  # a nanosecond is within 2% of a foot
            )


def _label_suspects(table: Ranges) -> Iterator[Suspect]:
    own, at_bs = table.path == "own", table.anchor == BS
    groups = {'the "own" ranges': own}
    if (own & ~at_bs).any():
        groups |= {"the BS's ranges": at_bs, 'the "own" ranges of the UEs': own & ~at_bs}
    for name, rows in groups.items():
        yield Suspect(
            f"{name} seem to be round trips",
            "Give the distance one way, from the anchor to the target",
            partial(_with_ranges_times, np.where(rows, 0.5, 1)),
            "they were divided by 2",
        )
    if not own.all():
        yield Suspect(
            "the UEs' ranges seem to have been divided by 2, as if they were round trips",
            "Give the whole path, from the BS by the target to the UE",
            partial(_with_ranges_times, np.where(own, 1, 2)),
            "they were doubled",
        )
    meanings = {
        "own": "from the UE to the target",
        "bistatic": "from the BS by the target to the UE",
        "excess": "the echo's path less the direct path",
    }
    for given in np.unique(table.path[~at_bs]).tolist():
        for meant in sorted(meanings.keys() - {given}):
            path = np.where(~at_bs & (table.path == given), meant, table.path)
            yield Suspect(
                f'the UEs\' ranges labelled "{given}" seem to be "{meant}": {meanings[meant]}',
                "Change their label in the column path",
                partial(replace, path=path),
                "they were read so",
            )


def _with_ranges_times(factor: Floats | float, data: Capture | Ranges) -> Capture | Ranges:
    if isinstance(data, Capture):
        spacing_hz, uplink_hz = data.subcarrier_spacing_hz / float(factor), data.uplink_spacing_hz
        if uplink_hz is not None:
            uplink_hz = _nearer(spacing_hz, uplink_hz / float(factor), uplink_hz)
        return replace(data, subcarrier_spacing_hz=spacing_hz, uplink_spacing_hz=uplink_hz)
    accuracy_m = data.accuracy_m
    if accuracy_m is not None and (accuracy_m > 0).any():
        given_m, scaled_m = (
            np.median(m[accuracy_m > 0]) for m in (accuracy_m, accuracy_m * factor)
        )
        is_slight = 0.1 < scaled_m / given_m < 10
        if is_slight or _nearer(USUAL_ACCURACY_M, scaled_m, given_m) == scaled_m:
            accuracy_m = accuracy_m * factor
    return replace(data, range_m=data.range_m * factor, accuracy_m=accuracy_m)


def _nearer(usual: float, *readings: float) -> float:
    """A field may share a mistake of unit or not. The likelier size decides."""
    return min(readings, key=lambda reading: abs(np.log(reading / usual)))


def _with_positions_times(factor: float, data: Capture | Ranges) -> Capture | Ranges:
    return replace(
        data,
        bs_position=data.bs_position * factor,
        ue_positions=data.ue_positions * factor,
        target_height_m=data.target_height_m and data.target_height_m * factor,
    )


def _with_positions_projected(latitude_column: int, data: Capture | Ranges) -> Capture | Ranges:
    places = np.vstack([data.bs_position, data.ue_positions])
    places[:, :2] = places[:, [latitude_column, 1 - latitude_column]]
    anchors = to_metres(places)
    data = replace(data, bs_position=anchors[0], ue_positions=anchors[1:])
    return replace(data, origin_deg=places[0, :2]) if isinstance(data, Ranges) else data


def _with_bs_offset(offset_m: float, data: Capture | Ranges) -> Capture | Ranges:
    if isinstance(data, Capture):
        return replace(data, bs_delay_s=(data.bs_delay_s or 0) + 2 * offset_m / SPEED_OF_LIGHT_M_S)
    return replace(data, range_m=data.range_m - offset_m * (data.anchor == BS))


def _with_owners(owners: Ints, data: Capture | Ranges) -> Capture | Ranges:
    if isinstance(data, Capture):
        names = ("ue_responses", "ue_backgrounds", "uplink_responses", "uplink_pilots")
        rows = {name: vars(data)[name] for name in names if vars(data)[name] is not None}
        return replace(data, **{name: links[owners] for name, links in rows.items()})
    return replace(
        data,
        anchor=np.where(data.anchor == BS, BS, owners.argsort()[data.anchor]),
        direct_snr_db=None if data.direct_snr_db is None else data.direct_snr_db[owners],
    )
