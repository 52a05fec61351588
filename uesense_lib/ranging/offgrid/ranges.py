"""From a capture to its table of ranges."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...basics import SPEED_OF_LIGHT_M_S, Complexes, Floats
from ...records import BS, Capture, Ranges
from ..pilots import downlink_pilots
from .band import FEWEST_SUBCARRIERS, Band, band_of
from .echoes import Echoes, find_echoes

WHOLE_TAP = 0.04  # taps: four delays come this near by chance once in 25,000 captures
ROUNDING_DEVIATION = 6**-0.5  # taps: the difference of two rounded delays


@dataclass(frozen=True, eq=False)
class Link:
    name: str
    anchor: int
    is_monostatic: bool
    band: Band | None
    spacing_hz: float
    response: Complexes
    background: Complexes | None

    def echoes(self, band: Band | None = None) -> Echoes | None:
        band = band or self.band
        if band is None:
            return None
        return find_echoes(band, self.response, self.background, self.is_monostatic)

    def tap_m(self, band: Band) -> float:
        """The range of one tap: a monostatic echo travels it twice."""
        return SPEED_OF_LIGHT_M_S * band.tap_s(self.spacing_hz) / (1 + self.is_monostatic)


def offgrid_ranges(capture: Capture) -> Ranges:
    """Phase I of the joint method: every echo of every link, with its standard deviation.

    Each link is fitted as y[n] = p[n] Σ g exp(-2πj n Δf τ) + white noise, with delays τ anywhere
    in the unambiguous range and neither the noise level nor the number of paths given. Rows are
    the BS's "own" ranges, each UE's "excess" over its first arrival and, from an uplink, its
    "own" ranges modulo c / (2 × pilot spacing). `accuracy_m` comes from the Fisher information of
    the link's whole fit. It does not cover echoes too close to resolve, which give one row.

    Reflected copies of an echo are rows like any other. The backgrounds' own paths make a second
    table, `background`. Not modelled: Doppler, phase noise, a background that changes, and a
    filter's phase response (multiply it into the pilots).
    """
    links = list(links_of(capture))
    found = [link.echoes() for link in links]
    found[0] = _bs_through_filter(links[0], found[0], found[1 : 1 + len(capture.ue_responses)])
    ranges = _table(capture, links, found)
    static = [echoes.background if echoes else None for echoes in found]
    return replace(
        ranges,
        background=_table(capture, links, static) if any(static) else None,
        warnings=(*filter(None, map(_remark, links, found)), *ranges.warnings),
    )


def _table(capture: Capture, links: list[Link], found: list[Echoes | None]) -> Ranges:
    downlinks = found[1 : 1 + len(capture.ue_responses)]
    heard = [(link, echoes) for link, echoes in zip(links, found, strict=True) if echoes]
    counts = [len(echoes.delays) for _, echoes in heard]
    tap_m = np.repeat([link.tap_m(echoes.fit.band) for link, echoes in heard], counts)
    kinds = ["own" if link.is_monostatic else "excess" for link, _ in heard]
    delays = _joined([echoes.delays for _, echoes in heard])
    deviations = _joined([echoes.deviations for _, echoes in heard])
    warnings: tuple[str, ...] = ()
    if _are_whole_taps(delays, deviations):
        deviations = np.hypot(deviations, ROUNDING_DEVIATION)
        warnings += ("every delay is a whole number of taps, so they are taken as rounded",)
    return Ranges(
        bs_position=capture.bs_position,
        ue_positions=capture.ue_positions,
        anchor=np.array([link.anchor for link, _ in heard], np.int64).repeat(counts),
        path=np.array(kinds, str).repeat(counts),
        range_m=delays * tap_m,
        accuracy_m=np.maximum(deviations * tap_m, capture.range_accuracy_m or 0),
        snr_db=10 * np.log10(_joined([echoes.snrs for _, echoes in heard])),
        direct_snr_db=10 * np.log10([ue.direct_snr if ue else np.nan for ue in downlinks]),
        target_height_m=capture.target_height_m,
        ue_accuracy_m=capture.ue_accuracy_m,
        warnings=warnings,
    )


def links_of(capture: Capture) -> Iterator[Link]:
    """The BS's link, each UE's downlink, then each UE's uplink."""
    band = band_of(downlink_pilots(capture), len(capture.bs_response))
    spacing_hz = capture.subcarrier_spacing_hz
    yield Link("the BS", BS, True, band, spacing_hz, capture.bs_response, capture.bs_background)
    for ue, response in enumerate(capture.ue_responses):
        background = None if capture.ue_backgrounds is None else capture.ue_backgrounds[ue]
        yield Link(f"UE {ue}", ue, False, band, spacing_hz, response, background)
    if capture.uplink_responses is None or capture.uplink_pilots is None:
        return
    spacing_hz = capture.uplink_spacing_hz or spacing_hz
    for ue, response in enumerate(capture.uplink_responses):
        if capture.uplink_pilots[ue].any():
            band = band_of(capture.uplink_pilots[ue], len(response))
            yield Link(f"the uplink of UE {ue}", ue, True, band, spacing_hz, response, None)


def _bs_through_filter(bs: Link, plain: Echoes | None, ues: list[Echoes | None]) -> Echoes | None:
    """The BS has no direct path to show it a filter, so it tries the one that a UE has seen."""
    filtered = [ue.fit for ue in ues if ue and ue.fit.band is not bs.band]
    if plain is None or not filtered:
        return plain
    shaped = bs.echoes(min(filtered, key=lambda fit: fit.noise).band)
    return shaped if shaped and len(shaped.fit.delays) < len(plain.fit.delays) else plain


def _are_whole_taps(delays: Floats, deviations: Floats) -> bool:
    """A tapped-delay-line simulator gives delays that look exact and are not."""
    sharp = deviations < WHOLE_TAP / 3
    whole = np.abs(delays - delays.round())[sharp] < WHOLE_TAP
    return bool(len(whole) >= 4 and whole.mean() > 0.9)


def _joined(columns: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *columns])


def _remark(link: Link, echoes: Echoes | None) -> str | None:
    if link.band is None:
        return f"{link.name} has fewer than {FEWEST_SUBCARRIERS} pilots and was not used"
    if echoes is None:
        return f"{link.name} heard nothing above its noise"
    if not echoes.fit.is_complete:
        return f"{link.name} heard more paths than can be fitted; the weakest were left out"
    return None
