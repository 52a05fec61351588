"""The links of a capture, and which subcarriers of each can be used."""

from collections.abc import Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ...records import BS, Capture
from ...records.basics import SPEED_OF_LIGHT_M_S, Complexes, Ints
from .band import Band, band_of
from .belief import Echoes
from .echoes import find_echoes
from .subcarriers import NONE, find_empty, find_interpolated, find_spikes

MOST_REFITS = 2  # a large spike can hide a small one


class Link(NamedTuple):
    name: str
    anchor: int
    response: Complexes
    background: Complexes | None
    band: Band | None  # None if too few subcarriers are in use
    spacing_hz: float
    sent_s: float | None  # the delay of transmission on a monostatic link, else None
    extent_m: float  # how far apart two paths of one target may lie
    left_out: tuple[str, ...] = ()  # for the user, who gave it as data

    @property
    def is_monostatic(self) -> bool:
        return self.sent_s is not None

    @property
    def sample_m(self) -> float:
        """The range of one sample at the whole band's rate, whichever subcarriers are in use."""
        return SPEED_OF_LIGHT_M_S / (
            len(self.response) * self.spacing_hz * (1 + self.is_monostatic)
        )

    def tap_m(self, band: Band) -> float:
        """The range of one tap: a monostatic echo travels it twice."""
        return SPEED_OF_LIGHT_M_S * band.tap_s(self.spacing_hz) / (1 + self.is_monostatic)

    def echoes(self, band: Band | None = None) -> Echoes | None:
        band = band or self.band
        if band is None:
            return None
        sent = None if self.sent_s is None else self.sent_s / band.tap_s(self.spacing_hz)
        extent = self.extent_m / self.tap_m(band)
        return find_echoes(band, self.response, self.background, sent, extent)


def links_of(capture: Capture) -> Iterator[Link]:
    """The BS's link, each UE's downlink, then each UE's uplink."""
    link = partial(_link, extent_m=2 * (capture.range_accuracy_m or 0.0))
    shared = band_of(capture.pilots, len(capture.bs_response))
    downlink = partial(link, band=shared, spacing_hz=capture.subcarrier_spacing_hz)
    bs_delay_s = capture.bs_delay_s or 0.0
    yield downlink("the BS", BS, capture.bs_response, capture.bs_background, sent_s=bs_delay_s)
    for ue, response in enumerate(capture.ue_responses):
        background = None if capture.ue_backgrounds is None else capture.ue_backgrounds[ue]
        yield downlink(f"UE {ue}", ue, response, background, sent_s=None)
    if capture.uplink_responses is None or capture.uplink_pilots is None:
        return
    uplink = partial(link, spacing_hz=capture.uplink_spacing_hz, sent_s=0.0)
    for ue, response in enumerate(capture.uplink_responses):
        if capture.uplink_pilots[ue].any():
            band = band_of(capture.uplink_pilots[ue], len(response))
            yield uplink(f"the uplink of UE {ue}", ue, response, None, band=band)


def _link(*arguments: Any, **keywords: Any) -> Link:
    """A link without the subcarriers that it did not measure."""
    link = Link(*arguments, **keywords)
    for values in (link.response, link.background):
        if values is not None:
            link = _without(link, find_empty(values))
            link = _without(link, find_interpolated(values), "the interpolated subcarriers")
    return link


def _without(link: Link, subcarriers: Ints, *described: str) -> Link:
    if link.band is None or not len(subcarriers):
        return link
    pilots = np.zeros(len(link.response), complex)
    pilots[link.band.subcarriers] = link.band.path.values
    if not pilots[subcarriers].any():
        return link
    pilots[subcarriers] = 0
    return link._replace(band=band_of(pilots, len(pilots)), left_out=link.left_out + described)


def listen(link: Link) -> tuple[Link, Echoes | None]:
    """A link's echoes, and the link less any spikes, such as a receiver's leakage at the centre.

    A spike raises the noise at every delay. It shows in what the fit leaves.
    """
    echoes = link.echoes()
    for _ in range(MOST_REFITS):
        spikes = _spikes(link, echoes)
        if not len(spikes):
            break
        link = _without(link, spikes, *(f"a spike on subcarrier {spike}" for spike in spikes))
        echoes = link.echoes()
    return link, echoes


def _spikes(link: Link, echoes: Echoes | None) -> Ints:
    band = link.band
    if band is None:
        return NONE
    if echoes is None:
        left = [link.response[band.subcarriers] * band.used]
    else:
        left = [each.fit.residual for each in (echoes, echoes.background) if each]
    spikes = reduce(np.union1d, [find_spikes(values, band.pilot_count) for values in left])
    return band.subcarriers.start + band.subcarriers.step * spikes if len(spikes) else NONE
