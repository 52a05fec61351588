"""The paper's Phase I: non-zero taps, each UE's clock offset from its direct path, and ranges.

Every path is taken to lie exactly on a tap. One that falls between taps leaks into its
neighbours, and each of those is then reported as an echo.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..records import BS, Capture, Ranges
from ..records.basics import SPEED_OF_LIGHT_M_S, Bools, Complexes, Floats, Ints
from ..records.checks import MIN_SUBCARRIERS
from ..runtime.compiling import compiled
from ..runtime.effort import new_meter
from .lasso import MOST_WORK, estimate_channel, unambiguous_taps

__all__ = ["downlink_taps", "tap_ranges", "uplink_taps"]

# False-alarm probabilities per link. In the uplink a false range only loosens the gamma test,
# while a missed one removes a good UE.
DOWNLINK_FALSE_ALARM = 1e-4
UPLINK_FALSE_ALARM = 1e-1

EARLY_SHARE = 16  # a UE's first arrival is sought from N / 16 taps before its strongest
PATH_NAMES = np.array(["bistatic", "own"])
SMEARED_RUN = 8  # this many adjacent taps are one path's sidelobes rather than as many targets


class Taps(NamedTuple):
    """The non-zero taps of one band, a row each: by anchor and, in the downlink, by arrival."""

    anchor: Ints  # BS, or a UE's index
    tap: Ints  # on the receiver's clock, so negative at a UE whose clock is far enough off
    snr: Floats  # power over the noise in one tap
    tap_m: float  # the path length of one tap

    def first_arrivals(self) -> Bools:
        """Which rows are the first of their UE."""
        return self.anchor != np.concatenate(([BS], self.anchor[:-1]))

    def where(self, rows: Bools) -> "Taps":
        """Only those rows."""
        return Taps(self.anchor[rows], self.tap[rows], self.snr[rows], self.tap_m)


NO_TAPS = Taps(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), 0.0)


def tap_ranges(capture: Capture, correct_sto: bool = True) -> Ranges:
    """The paper's range sets: D^BT, D^BTU and, if the capture has an uplink, D^UT.

    With backgrounds, which the paper does not have, a tap is dropped if the background has it too.
    """
    downlink = downlink_taps(capture)
    warnings = capture.warnings + _smear_warnings(downlink)
    downlink = _without_background(downlink, capture)
    return ranges_from_taps(
        downlink,
        uplink_taps(capture),
        capture.bs_position,
        capture.ue_positions,
        correct_sto,
        capture.range_accuracy_m or 0.0,
        target_height_m=capture.target_height_m,
        ue_accuracy_m=capture.ue_accuracy_m,
        warnings=warnings,
    )


def downlink_taps(capture: Capture) -> Taps:
    """The LASSO's non-zero taps at the BS and at each UE."""
    return _downlink_taps([capture.bs_response, *capture.ue_responses], capture)


def uplink_taps(capture: Capture) -> Taps | None:
    """The non-zero taps of each UE's own uplink echoes, or None in passive mode."""
    responses, pilots = capture.uplink_responses, capture.uplink_pilots
    if responses is None or pilots is None or capture.uplink_spacing_hz is None:
        return None
    tap_m = SPEED_OF_LIGHT_M_S / (responses.shape[1] * capture.uplink_spacing_hz)
    sent = list(map(_where_measured, pilots, responses))
    return Taps(*_detect(list(responses), sent, UPLINK_FALSE_ALARM), tap_m)


def in_order_of_arrival(taps: Taps, subcarriers: int) -> Taps:
    """Unwrap downlink taps, which the FFT gives modulo N, so that a UE's direct path is first."""
    tap, snr = _unwrap(taps.anchor, taps.tap, taps.snr, np.full(len(taps.tap), subcarriers))
    return Taps(taps.anchor, tap, snr, taps.tap_m)


def estimate_sto(downlink: Taps, bs_position: Floats, ue_positions: Floats) -> Floats:
    """(M,) clock offsets in taps: the first tap heard less floor(|b - reported u| / tap).

    NaN for a UE that heard nothing.
    """
    return _offsets(*downlink[:2], downlink.tap_m, ue_positions - bs_position)


def ranges_from_taps(
    downlink: Taps,
    uplink: Taps | None,
    bs_position: Floats,
    ue_positions: Floats,
    correct_sto: bool = True,
    least_accuracy_m: float = 0.0,
    **passed_on: Any,
) -> Ranges:
    """Each echo's range: the middle of its tap less the clock offset, halved for a round trip.

    Tap 0 at the BS is its own transmitter. The accuracy is that of rounding, a step / sqrt(12).
    """
    offsets = np.zeros(len(ue_positions))
    if correct_sto:
        offsets = estimate_sto(downlink, bs_position, ue_positions)
    anchor, own, columns = _echoes(*downlink, offsets, *(uplink or NO_TAPS), least_accuracy_m)
    return Ranges(bs_position, ue_positions, anchor, PATH_NAMES[own], *columns, **passed_on)


@compiled
def _unwrap(anchor: Ints, tap: Ints, snr: Floats, periods: Ints) -> tuple[Ints, Floats]:
    tap, snr = tap.copy(), snr.copy()
    start = 0
    while start < len(anchor):
        stop = strongest = start
        period = periods[start]
        while stop < len(anchor) and anchor[stop] == anchor[start]:
            strongest = stop if snr[stop] > snr[strongest] else strongest
            stop += 1
        signed = (tap[strongest] + period // 2) % period - period // 2
        opening = 0 if anchor[start] == BS else signed - period // EARLY_SHARE
        for row in range(start, stop):  # an insertion sort: there are few, or they are in order
            unwrapped, strength = opening + (tap[row] - opening) % period, snr[row]
            while row > start and tap[row - 1] > unwrapped:
                tap[row], snr[row] = tap[row - 1], snr[row - 1]
                row -= 1
            tap[row], snr[row] = unwrapped, strength
        start = stop
    return tap, snr


@compiled
def _offsets(anchor: Ints, tap: Ints, tap_m: float, from_bs_m: Floats) -> Floats:
    offsets = np.full(len(from_bs_m), np.nan)
    for row, ue in enumerate(anchor):
        if ue != BS and math.isnan(offsets[ue]):
            square_m2 = 0.0
            for coordinate_m in from_bs_m[ue]:
                square_m2 += coordinate_m**2
            offsets[ue] = tap[row] - np.floor(math.sqrt(square_m2) / tap_m)
    return offsets


@compiled
def _echoes(
    anchor: Ints,
    tap: Ints,
    snr: Floats,
    tap_m: float,
    offsets: Floats,
    up_anchor: Ints,
    up_tap: Ints,
    up_snr: Floats,
    up_tap_m: float,
    least_accuracy_m: float,
) -> tuple[Ints, Ints, Floats]:
    """Each echo's anchor, whether it is a round trip, and (3, R) its range, accuracy and SNR."""
    echoes = []
    for row in range(len(anchor)):
        if anchor[row] == BS and tap[row] > 0:
            echoes.append((BS, 1, float(tap[row]), tap_m / 2, snr[row]))
        elif anchor[row] != BS and row > 0 and anchor[row - 1] == anchor[row]:
            echoes.append((anchor[row], 0, tap[row] - offsets[anchor[row]], tap_m, snr[row]))
    for row in range(len(up_anchor)):
        echoes.append((up_anchor[row], 1, float(up_tap[row]), up_tap_m / 2, up_snr[row]))
    anchors, own = np.full(len(echoes), 0), np.full(len(echoes), 0)
    columns = np.full((3, len(echoes)), 0.0)
    for row in range(len(echoes)):
        anchors[row], own[row], steps, step_m, strength = echoes[row]
        columns[0, row] = (steps + 0.5) * step_m
        columns[1, row] = max(step_m / math.sqrt(12), least_accuracy_m)
        columns[2, row] = 10 * math.log10(strength)
    return anchors, own, columns


def _downlink_taps(responses: list[Complexes], capture: Capture) -> Taps:
    subcarriers = len(capture.bs_response)
    pilots = np.ones(subcarriers, complex) if capture.pilots is None else capture.pilots
    if capture.bs_delay_s:
        turns = np.arange(subcarriers) * capture.subcarrier_spacing_hz * capture.bs_delay_s
        responses = [responses[0] * np.exp(2j * np.pi * turns), *responses[1:]]
    sent = [_where_measured(pilots, response) for response in responses]
    link, tap, snr = _detect(responses, sent, DOWNLINK_FALSE_ALARM)
    tap_m = SPEED_OF_LIGHT_M_S / (subcarriers * capture.subcarrier_spacing_hz)
    shared = unambiguous_taps(pilots)
    periods = np.array([shared if own is pilots else unambiguous_taps(own) for own in sent])
    tap, snr = _unwrap(link + BS, tap, snr, periods[link])
    return Taps(link + BS, tap, snr, tap_m)


def _where_measured(pilots: Complexes, received: Complexes) -> Complexes:
    """The pilots, less those at which this link is exactly zero, if enough are left."""
    if received.all():
        return pilots
    left = pilots * (received != 0)
    return left if np.count_nonzero(left) >= MIN_SUBCARRIERS else pilots


def _detect(
    responses: list[Complexes], pilots: list[Complexes], false_alarm: float
) -> tuple[Ints, Ints, Floats]:
    """The link, tap and SNR of each non-zero tap."""
    links, taps, snrs = [NO_TAPS.anchor], [NO_TAPS.tap], [NO_TAPS.snr]
    meter = new_meter(MOST_WORK)
    for link, (received, sent) in enumerate(zip(responses, pilots, strict=True)):
        if not received[sent != 0].any():
            continue
        # Scaling first keeps squares finite whatever the link's units.
        channel, weight, noise = estimate_channel(
            received / np.abs(received).max(), sent / np.abs(sent).max(), false_alarm, meter
        )
        found = np.flatnonzero(channel)
        links.append(np.full(len(found), link))
        taps.append(found)
        snrs.append(((np.abs(channel[found]) + weight) / noise) ** 2)
    return np.concatenate(links), np.concatenate(taps), np.concatenate(snrs)


def _without_background(downlink: Taps, capture: Capture) -> Taps:
    if capture.bs_background is None and capture.ue_backgrounds is None:
        return downlink
    silence = np.zeros_like(capture.ue_responses)
    at_bs = silence[0] if capture.bs_background is None else capture.bs_background
    at_ues = silence if capture.ue_backgrounds is None else capture.ue_backgrounds
    clutter = set(_after_direct_path(_downlink_taps([at_bs, *at_ues], capture)))
    is_clutter = np.array([key in clutter for key in _after_direct_path(downlink)], bool)
    return downlink.where(downlink.first_arrivals() | ~is_clutter)


def _after_direct_path(taps: Taps) -> list[tuple[int, int]]:
    """Each row's anchor and its delay after that UE's first arrival, which no clock changes."""
    first = dict(zip(*taps.where(taps.first_arrivals())[:2], strict=True))
    return [(anchor, tap - first.get(anchor, 0)) for anchor, tap in zip(*taps[:2], strict=True)]


def _smear_warnings(downlink: Taps) -> tuple[str, ...]:
    span = SMEARED_RUN - 1
    same_anchor = downlink.anchor[span:] == downlink.anchor[:-span]
    if not (same_anchor & (downlink.tap[span:] - downlink.tap[:-span] == span)).any():
        return ()
    return (
        "delays seem to fall between taps, so the paper's method takes sidelobes for echoes; "
        'the "joint" method is made for such channels',
    )
