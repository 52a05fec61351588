"""The paper's Phase I: non-zero taps, each UE's clock offset from its direct path, and ranges.

Every path is taken to lie exactly on a tap. One that falls between taps leaks into its
neighbours, and each of those is then reported as an echo.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..basics import SPEED_OF_LIGHT_M_S, Bools, Complexes, Floats, Ints
from ..records import BS, Capture, Ranges
from .lasso import estimate_channel, unambiguous_taps

# False-alarm probabilities per link. In the uplink a false range only loosens the gamma test,
# while a missed one removes a good UE.
DOWNLINK_FALSE_ALARM = 1e-4
UPLINK_FALSE_ALARM = 1e-1

EARLY_SHARE = 16  # a UE's first arrival is sought from N / 16 taps before its strongest
SMEARED_RUN = 8  # this many adjacent taps are one path's sidelobes rather than as many targets


class Taps(NamedTuple):
    """The non-zero taps of one band, a row each, by anchor and then in order of arrival."""

    anchor: Ints  # BS, or a UE's index
    tap: Ints  # on the receiver's clock, so negative at a UE whose clock is far enough off
    snr: Floats  # power over the noise in one tap
    tap_m: float  # the path length of one tap

    def first_arrivals(self) -> Bools:
        """Which rows are the first of their UE."""
        return self.anchor != np.concatenate(([BS], self.anchor[:-1]))

    def where(self, rows: Bools | Ints) -> "Taps":
        """Only those rows."""
        return Taps(self.anchor[rows], self.tap[rows], self.snr[rows], self.tap_m)


def tap_ranges(capture: Capture, correct_sto: bool = True) -> Ranges:
    """The paper's range sets: D^BT, D^BTU and, if the capture has an uplink, D^UT.

    With backgrounds, which the paper does not have, a tap is dropped if the background has it too.
    """
    downlink = downlink_taps(capture)
    warnings = _smear_warnings(downlink)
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
    return Taps(*_detect(list(responses), list(pilots), UPLINK_FALSE_ALARM), tap_m)


def in_order_of_arrival(taps: Taps, subcarriers: int) -> Taps:
    """Unwrap downlink taps, which the FFT gives modulo N, so that a UE's direct path is first."""
    by_strength = np.argsort(taps.snr)
    strongest = np.zeros(taps.anchor.max(initial=0) + 2, np.int64)
    strongest[taps.anchor[by_strength]] = taps.tap[by_strength]
    half = subcarriers // 2
    opening = (strongest + half) % subcarriers - half - subcarriers // EARLY_SHARE
    opening[BS] = 0
    start = opening[taps.anchor]
    tap = start + (taps.tap - start) % subcarriers
    return Taps(taps.anchor, tap, taps.snr, taps.tap_m).where(np.lexsort((tap, taps.anchor)))


def estimate_sto(downlink: Taps, bs_position: Floats, ue_positions: Floats) -> Floats:
    """(M,) clock offsets in taps: the first tap heard less floor(|b - reported u| / tap).

    NaN for a UE that heard nothing.
    """
    first = downlink.first_arrivals()
    heard_tap = np.full(len(ue_positions), np.nan)
    heard_tap[downlink.anchor[first]] = downlink.tap[first]
    direct_m = np.sqrt(np.square(ue_positions - bs_position).sum(axis=1))
    return heard_tap - np.floor(direct_m / downlink.tap_m)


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
    offset = np.zeros(len(ue_positions) + 1)  # the last entry is the BS's
    if correct_sto:
        offset[:BS] = estimate_sto(downlink, bs_position, ue_positions)
    is_leakage = (downlink.anchor == BS) & (downlink.tap == 0)
    anchor, tap, snr, tap_m = downlink.where(~(downlink.first_arrivals() | is_leakage))
    own = anchor == BS
    step_m = np.where(own, tap_m / 2, tap_m)
    steps = tap - offset[anchor] + 0.5
    if uplink is not None:
        anchor, snr = np.concatenate((anchor, uplink.anchor)), np.concatenate((snr, uplink.snr))
        own = np.concatenate((own, np.ones(len(uplink.tap), bool)))
        step_m = np.concatenate((step_m, np.full(len(uplink.tap), uplink.tap_m / 2)))
        steps = np.concatenate((steps, uplink.tap + 0.5))
    return Ranges(
        bs_position,
        ue_positions,
        anchor,
        np.where(own, "own", "bistatic"),
        steps * step_m,
        accuracy_m=np.maximum(step_m / math.sqrt(12), least_accuracy_m),
        snr_db=10 * np.log10(snr),
        **passed_on,
    )


def _downlink_taps(responses: list[Complexes], capture: Capture) -> Taps:
    subcarriers = len(capture.bs_response)
    pilots = np.ones(subcarriers, complex) if capture.pilots is None else capture.pilots
    link, tap, snr = _detect(responses, [pilots] * len(responses), DOWNLINK_FALSE_ALARM)
    tap_m = SPEED_OF_LIGHT_M_S / (subcarriers * capture.subcarrier_spacing_hz)
    return in_order_of_arrival(Taps(link + BS, tap, snr, tap_m), unambiguous_taps(pilots))


def _detect(
    responses: list[Complexes], pilots: list[Complexes], false_alarm: float
) -> tuple[Ints, Ints, Floats]:
    """The link, tap and SNR of each non-zero tap."""
    links, taps, snrs = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
    for link, (received, sent) in enumerate(zip(responses, pilots, strict=True)):
        if not received[sent != 0].any():
            continue
        # Scaling first keeps squares finite whatever the link's units.
        channel, weight, noise = estimate_channel(
            received / np.abs(received).max(), sent / np.abs(sent).max(), false_alarm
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
