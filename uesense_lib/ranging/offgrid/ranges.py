"""From a capture to its table of ranges."""

from collections.abc import Iterator

import numpy as np

from ...basics import SPEED_OF_LIGHT_M_S, Complexes, InputError
from ...records import BS, Capture, Ranges
from .band import FEWEST_SUBCARRIERS, Band, band_of
from .paths import find_echoes


def offgrid_ranges(capture: Capture) -> Ranges:
    """Phase I of the joint method: every echo of every link, with its standard deviation."""
    anchors, kinds, counts, warnings = [], [], [], []
    ranges_m, accuracies_m, snrs = [np.empty(0)], [np.empty(0)], [np.empty(0)]
    for name, anchor, kind, band, spacing_hz, response, background in _links(capture):
        echoes = band and find_echoes(band, response, background, kind == "excess")
        if band is None or echoes is None:
            warnings.append(f"{name} heard nothing above its noise")
            continue
        if not echoes.fit.is_complete:
            warnings.append(f"{name} holds more paths than can be fitted; the weakest are left out")
        tap_m = SPEED_OF_LIGHT_M_S * band.tap_s(spacing_hz) / (2 if kind == "own" else 1)
        anchors.append(anchor)
        kinds.append(kind)
        counts.append(len(echoes.delays))
        ranges_m.append(echoes.delays * tap_m)
        accuracies_m.append(echoes.deviations * tap_m)
        snrs.append(np.abs(echoes.gains) ** 2 / echoes.fit.noise)
    return Ranges(
        bs_position=capture.bs_position,
        ue_positions=capture.ue_positions,
        anchor=np.repeat(np.array(anchors, np.int64), counts),
        path=np.repeat(np.array(kinds, str), counts),
        range_m=np.concatenate(ranges_m),
        accuracy_m=np.maximum(np.concatenate(accuracies_m), capture.range_accuracy_m or 0),
        snr_db=10 * np.log10(np.concatenate(snrs)),
        target_height_m=capture.target_height_m,
        ue_accuracy_m=capture.ue_accuracy_m,
        warnings=tuple(warnings),
    )


def _links(
    capture: Capture,
) -> Iterator[tuple[str, int, str, Band | None, float, Complexes, Complexes | None]]:
    """Each link's name, anchor, kind of range, band, spacing, response and background."""
    band = band_of(capture.pilots, len(capture.bs_response))
    if band is None:
        field = "bs_response" if capture.pilots is None else "pilots"
        raise InputError(f"{field}: ranging needs at least {FEWEST_SUBCARRIERS} used subcarriers")
    spacing_hz = capture.subcarrier_spacing_hz
    yield "the BS", BS, "own", band, spacing_hz, capture.bs_response, capture.bs_background
    for ue, response in enumerate(capture.ue_responses):
        background = None if capture.ue_backgrounds is None else capture.ue_backgrounds[ue]
        yield f"UE {ue}", ue, "excess", band, spacing_hz, response, background
    if capture.uplink_responses is None:
        return
    spacing_hz = capture.uplink_spacing_hz or spacing_hz
    for ue, response in enumerate(capture.uplink_responses):
        pilots = None if capture.uplink_pilots is None else capture.uplink_pilots[ue]
        band = band_of(pilots, len(response))
        yield f"the uplink of UE {ue}", ue, "own", band, spacing_hz, response, None
