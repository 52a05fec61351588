"""What links show of themselves, before any geometry: a true response is sparse in delay."""

from itertools import pairwise

import numpy as np
from scipy import fft

from ..records import Capture
from ..records.basics import Bools, Complexes, Floats, Ints
from ..records.symbols import ratio

MOST_UES = 4
CLEAR = 20.0  # times the median: power that noise seldom reaches
DEEPEST = 1e-12  # of a link's peak: what is under this is rounding
SPIKY = 6.0  # the largest value over the mean, which fading alone keeps under 4
MOST_SEAMS = 7
SEAM = 8.0  # times the usual step from one subcarrier to the next, in power


def sample(capture: Capture) -> Capture:
    """The responses of the BS and a few UEs, which are all that the evidence needs."""
    ues = _few_ues(capture)
    return Capture(
        capture.bs_position,
        capture.ue_positions[ues],
        capture.subcarrier_spacing_hz,
        capture.bs_response,
        capture.ue_responses[ues],
        capture.pilots,
    )


def channels(capture: Capture, background: bool = False) -> Complexes:
    """The BS's link and a few UEs', over the pilots and at unit peak. Zero is not measured."""
    bs, ues = capture.bs_response, capture.ue_responses
    if background:
        bs = bs if capture.bs_background is None else capture.bs_background
        ues = ues if capture.ue_backgrounds is None else capture.ue_backgrounds
    heard = [ue for ue in _few_ues(capture) if capture.ue_responses[ue].any()]
    return over_pilots(np.vstack([bs, ues[heard]]), capture.pilots)


def over_pilots(links: Complexes, pilots: Complexes | None) -> Complexes:
    links = links if pilots is None else ratio(links, pilots)
    return ratio(links, abs(links).max(axis=1, keepdims=True))


def profiles(links: Complexes) -> Floats:
    """Power by delay, as a share of each link's."""
    power = abs(_in_delay(links, np.ones((1, links.shape[1]), bool))[:, 0]) ** 2 + 1e-200
    return power / power.sum(axis=1, keepdims=True) + DEEPEST * 1e-3


def sparsity(links: Complexes) -> float:
    """In nats a subcarrier, how much better than noise the links can be predicted."""
    return float(-np.log(links.shape[1] * profiles(links)).mean() - np.euler_gamma)


def has_peak(links: Complexes) -> Bools:
    power = profiles(links)
    return power.max(axis=1) > 2 * CLEAR * np.median(power, axis=1)


def is_spiky(links: Complexes) -> bool:
    """Whether a few values hold much of the power, as they do in delay and not in frequency."""
    sizes = abs(links)
    return bool((sizes.max(axis=1) > SPIKY * sizes.mean(axis=1)).any())


def is_polar(links: Complexes) -> bool:
    """Whether the real parts could be magnitudes, beside some phase."""
    return bool(links.real.min() >= 0 and links.imag.any())


def is_noisy(links: Complexes) -> bool:
    power = profiles(links)
    return bool(np.median(power / power.max(axis=1, keepdims=True)) > 10 * DEEPEST)


def count_paths(links: Complexes) -> Ints:
    """Each link's peaks that stand clear of the noise and of their neighbours."""
    power = profiles(links)
    beside, near = (np.maximum(np.roll(power, lag, 1), np.roll(power, -lag, 1)) for lag in (1, 2))
    floor = CLEAR * np.median(power, axis=1, keepdims=True)
    return ((power > beside) & (power > 4 * near + floor)).sum(axis=1)


def lean(links: Complexes) -> tuple[Floats, Floats]:
    """How much of each link comes before its direct path, and how much after, in nats.

    The first link is the BS's, whose direct path is at zero.
    """
    power = profiles(links)
    floor = np.maximum(CLEAR * np.median(power, axis=1), DEEPEST * power.max(axis=1))
    level = np.log(np.maximum(power / floor[:, None], 1))
    direct = np.append(0, power[1:].argmax(axis=1))[:, None]
    lags = np.arange(links.shape[1] // 4)
    before, after = (
        np.take_along_axis(level, (direct + sign * lags) % links.shape[1], 1) for sign in (-1, 1)
    )

    def beyond(one: Floats, other: Floats) -> Floats:
        # A peak between two taps has one skirt higher than the other, by up to a tap.
        return np.maximum(one[:, 1:] - np.maximum(other[:, 1:], other[:, :-1]), 0).sum(axis=1)

    return beyond(before, after), beyond(after, before)


def seams(links: Complexes) -> Ints:
    """The subcarriers at which the links break with what came before, worst first."""
    surprise = np.zeros(links.shape[1])
    for link in links:
        if len(used := np.flatnonzero(link)) < 2:
            continue
        steps = abs(np.diff((link / _ramp(link))[used])) ** 2
        surprise[used[1:]] += steps / (1.5 * np.median(steps) + DEEPEST) / len(links)
    worst = np.argsort(-surprise)[:MOST_SEAMS]
    return worst[surprise[worst] > SEAM]


def without_spikes(links: Complexes) -> Complexes:
    """A spike breaks the link twice within a few subcarriers, and a jump only once."""
    starts, kept = np.sort(seams(links)), links.copy()
    for start, stop in pairwise(starts):
        if stop - start <= 3:
            kept[:, start:stop] = 0
    return kept


def seam_turns(links: Complexes, starts: Ints) -> Complexes:
    """(links, N): the turn of each piece of the band that makes each link sparsest in delay."""
    piece = np.sort(starts).searchsorted(np.arange(links.shape[1]), "right")
    masks = piece == np.arange(len(starts) + 1)[:, None]
    parts = _in_delay(links, masks)
    turns = np.ones(parts.shape[:2], complex)
    # Reweighted least squares on the sum of the log powers. A step turns one piece, or all from it.
    moves = np.vstack([np.eye(len(masks)), np.triu(np.ones((len(masks), len(masks))))[1:]])
    for _ in range(8):
        power = abs(turns[:, None] @ parts) ** 2
        weights = 1 / (power + np.median(power, axis=2, keepdims=True) + DEEPEST)
        gram = (parts.conj() * weights) @ parts.transpose(0, 2, 1)
        for moved in np.tile(moves, (3, 1)):
            pull = np.einsum("li,lij,lj->l", turns.conj() * moved, gram, turns * (1 - moved))
            turns *= np.exp(1j * np.angle(-pull)[:, None] * moved)
    return turns[:, piece]


def _few_ues(capture: Capture) -> Ints:
    return np.argsort(~capture.ue_responses.any(axis=1), kind="stable")[:MOST_UES]


def _ramp(link: Complexes) -> Complexes:
    """The phase that the link's mean delay gives each subcarrier."""
    used = np.flatnonzero(link)
    gaps = np.diff(used)
    turns = (link[used[1:]] * link[used[:-1]].conj())[gaps == gaps.min()]
    return np.exp(1j * np.angle(turns.sum()) / gaps.min() * np.arange(len(link)))


def _in_delay(links: Complexes, masks: Bools) -> Complexes:
    """(links, masks, N): each masked link, under a Hann window over the subcarriers in use.

    Holes in the band are bridged, or their sidelobes would hide everything else.
    """
    parts, window = links[:, None] * masks, np.zeros(links.shape[1])
    if len(used := np.flatnonzero(links.any(axis=0))):
        window[used[0] : used[-1] + 1] = np.hanning(used[-1] - used[0] + 3)[1:-1]
    for link, its_parts in zip(links, parts, strict=True):
        if 1 < np.count_nonzero(link) < len(link):
            used, holes, ramp = np.flatnonzero(link), np.flatnonzero(link == 0), _ramp(link)
            for part in its_parts:
                part[holes] = ramp[holes] * np.interp(holes, used, (part / ramp)[used])
    return fft.ifft(parts * window)
