"""Mistakes in how a capture's responses are stored, which the links themselves give away."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from ..records import Capture
from ..records.basics import Complexes, Ints
from ..records.checks import MAX_SUBCARRIERS
from . import profiles
from .profiles import channels, sparsity
from .suspect import HINTED, PROVEN, Suspect

AT_BS, AT_UES = ("bs_response", "bs_background"), ("ue_responses", "ue_backgrounds")
DOWNLINK = (*AT_BS, *AT_UES)
LINKS = (*DOWNLINK, "uplink_responses")
EVERYTHING = (*LINKS, "pilots", "uplink_pilots")
PROOF_NATS = 1.0  # a subcarrier: no correct link becomes this much sparser by a wrong reading
LEANING_NATS = 3.0
SAME_BACKGROUND = Suspect(
    "the background is identical to the response, noise and all, so it cancels every echo",
    "Record the background separately, without the targets",
)


def convention_suspects(capture: Capture) -> Iterator[Suspect]:
    """Those that the links point to."""
    links = channels(capture)
    yield from _sparser_readings(capture, links)
    yield from _conjugations(links)
    yield from _backgrounds(capture, links)


def beyond_repair(capture: Capture) -> Suspect | None:
    """A mistake that has lost what Phase I needs."""
    given = [link[link != 0] for link in (capture.bs_response, *capture.ue_responses)]
    # A lone path at zero delay is one value throughout, and that may well be real.
    if real := [link.real for link in given if not link.imag.any() and len(set(link)) > 2]:
        kind = "magnitudes" if min(map(min, real)) > 0 else "magnitudes in dB, or real parts"
        cause = f"the responses are real numbers, such as {kind}, and delays need the phase"
        return Suspect(cause, "Give the complex values, I + jQ")
    if _copied_backgrounds(capture):
        return SAME_BACKGROUND
    links = channels(capture)[1:]
    if len(links) < 2 or profiles.has_peak(links).any():
        return None
    if not profiles.has_peak(links[1:] * links[:-1].conj()).all():
        return None  # whatever was sent cancels between two links, and noise does not
    if not _has_symbols(capture):
        cause = "the responses seem to be received symbols, with the pilots still on them"
        return Suspect(cause, "Give what was sent as pilots, or divide by it")
    cause = "the pilots do not match the symbols that the responses carry"
    return Suspect(cause, "Give the pilots that were sent, each at its own subcarrier")


def _sparser_readings(capture: Capture, links: Complexes) -> Iterator[Suspect]:
    """The readings under which the links are sparser in delay, or the one that is proven."""
    chance = 8 / np.sqrt(links.size)  # four deviations of what noise does to the sparsity
    sample = profiles.sample(capture)
    # A wrong reading can hide a receiver's spike, so it must beat leaving the spike out.
    given = max(sparsity(links), sparsity(profiles.without_spikes(links)))
    hinted, best, most = [], None, 0.0
    for suspect in (*_pilot_readings(capture), *_seam_readings(links), *_domain_readings(links)):
        gain = sparsity(channels(suspect.undone(sample))) - given - chance
        if gain > 0:
            hinted.append((gain, suspect._replace(doubt=HINTED)))
        if gain > most + chance / 2:  # the simpler come first, and win a tie
            best, most = suspect, gain
    if best and most > PROOF_NATS:
        yield best._replace(doubt=PROVEN)
    else:
        yield from (suspect for _, suspect in sorted(hinted, key=lambda pair: -pair[0])[:2])


def _pilot_readings(capture: Capture) -> Iterator[Suspect]:
    if capture.pilots is None or (capture.pilots.all() and not _has_symbols(capture)):
        return
    yield _fft_order(LINKS, fft.fftshift)
    if not _has_symbols(capture):
        return
    yield Suspect(
        "the pilots seem to be divided out of the responses already",
        "Leave out pilots, or give only ones and zeros",
        partial(_changed, ("pilots",), lambda pilots: pilots != 0),
        "they only mark the subcarriers in use",
    )
    changes = {"conjugated": np.conj, "descending": np.flip, "in FFT order": fft.fftshift}
    for how, change in changes.items():
        yield Suspect(
            f"the pilots seem to be {how}, compared with the responses",
            "Store both in the same way",
            partial(_changed, ("pilots",), change),
            "that was undone",
        )


def _seam_readings(links: Complexes) -> Iterator[Suspect]:
    if not len(starts := profiles.seams(links)):
        return
    count, start = links.shape[1], int(starts[0])
    yield _fft_order(EVERYTHING, fft.fftshift)
    if count % 2:
        yield _fft_order(EVERYTHING, fft.ifftshift)
    for turn in (-1, 1j, -1j):
        turns = np.where(np.arange(count) < start, 1, turn)
        yield _jumps(starts[:1], partial(_changed, DOWNLINK, partial(np.multiply, turns)))
    for missing in (1, 3, 5) if count + 5 <= MAX_SUBCARRIERS else ():
        yield Suspect(
            f"unused subcarriers, such as DC, seem to have been cut out before subcarrier {start}",
            "Keep every subcarrier in its place, with a zero if it is unused",
            partial(
                _changed,
                (*DOWNLINK, "pilots"),
                partial(np.insert, obj=[start] * missing, values=0, axis=-1),
            ),
            f"a gap of {missing} was put back",
        )
    yield _jumps(starts, partial(_without_seams, starts))


def _domain_readings(links: Complexes) -> Iterator[Suspect]:
    if profiles.is_spiky(links):
        # The band may have been shifted before the inverse FFT.
        for spectrum in (fft.fft, lambda taps: fft.fftshift(fft.fft(taps), axes=-1)):
            yield Suspect(
                "the responses seem to be impulse responses, in the time domain",
                "Give their FFT, by ascending frequency",
                partial(_changed, LINKS, spectrum),
                "they were transformed to the frequency domain",
            )
    if profiles.is_polar(links):
        for unit, radians in (("radians", 1), ("degrees", np.pi / 180)):
            yield Suspect(
                f"the responses seem to hold magnitude and phase, in {unit}, in place of I and Q",
                "Give magnitude × exp(j phase)",
                partial(_changed, LINKS, partial(_from_polar, radians)),
                "they were converted",
            )


def _conjugations(links: Complexes) -> Iterator[Suspect]:
    before, after = profiles.lean(links)
    at_bs = before[0] > after[0] + LEANING_NATS
    at_ues = before[1:].sum() > after[1:].sum() + LEANING_NATS
    is_plain = (before > 10 * (after + 1)).all() and len(links) > 2
    groups: dict[str, tuple[str, ...]] = {"the responses": EVERYTHING} if at_bs or at_ues else {}
    if at_ues and after[0] > before[0] + LEANING_NATS:
        groups["the UEs' responses"] = AT_UES
    if at_bs and not at_ues:
        groups["the BS's responses"] = AT_BS
    for which, names in groups.items():
        yield Suspect(
            f"{which} seem to be conjugated, since echoes come before the direct path (descending "
            "subcarriers, or I and Q swapped, do the same)",
            "Conjugate them, so that a delay τ gives exp(-2πj f τ)",
            partial(_changed, names, np.conj),
            "that was undone",
            PROVEN if is_plain else HINTED,
        )


def _backgrounds(capture: Capture, links: Complexes) -> Iterator[Suspect]:
    pairs = [pair for pair in (AT_BS, AT_UES) if vars(capture)[pair[1]] is not None]
    if copied := _copied_backgrounds(capture):
        yield SAME_BACKGROUND._replace(
            undo=partial(replace, **dict.fromkeys(copied)),
            change="it was left out, so anything that reflects may be taken for a target",
        )
    elif pairs:
        more = profiles.count_paths(channels(capture, background=True)) - profiles.count_paths(
            links
        )
        if np.sign(more).sum() >= (0.7 * len(links) if AT_UES in pairs else 1):
            swapped = {new: vars(capture)[old] for a, b in pairs for new, old in ((a, b), (b, a))}
            yield Suspect(
                "the responses and the backgrounds seem to be swapped, since the latter "
                "hold the echoes",
                "Give the recording without targets as the background",
                partial(replace, **swapped),
                "they were swapped back",
            )


def _copied_backgrounds(capture: Capture) -> list[str]:
    fields = vars(capture)
    same = [
        b for a, b in (AT_BS, AT_UES) if fields[a].any() and np.array_equal(fields[a], fields[b])
    ]
    # Without noise, an empty scene does repeat its background.
    return same if same and profiles.is_noisy(channels(capture)) else []


def _has_symbols(capture: Capture) -> bool:
    return capture.pilots is not None and len(set(capture.pilots[capture.pilots != 0])) > 1


def _fft_order(names: tuple[str, ...], shift: Callable[..., Complexes]) -> Suspect:
    return Suspect(
        "the subcarriers seem to be in FFT order, with the carrier first",
        f"Apply {shift.__name__} along them, so that they ascend",
        partial(_changed, names, partial(shift, axes=-1)),
        "they were rearranged",
    )


def _jumps(starts: Ints, undo: Callable[[Capture], Capture]) -> Suspect:
    where = ", ".join(map(str, sorted(starts)))
    return Suspect(
        f"the phase seems to jump between sub-bands, at subcarrier {where}",
        "Undo the rotation that the radio gives each sub-band",
        undo,
        "each sub-band was turned to continue the one before",
    )


def _changed(
    names: tuple[str, ...], change: Callable[[Complexes], Complexes], capture: Capture
) -> Capture:
    fields = {name: vars(capture)[name] for name in names if vars(capture)[name] is not None}
    changed: dict[str, Any] = {name: change(values) for name, values in fields.items()}
    return replace(capture, **changed)


def _from_polar(radians: float, links: Complexes) -> Complexes:
    return links.real * np.exp(1j * radians * links.imag)


def _without_seams(starts: Ints, capture: Capture) -> Capture:
    def joined(links: Complexes) -> Complexes:
        rows = profiles.over_pilots(np.atleast_2d(links), capture.pilots)
        turns = [profiles.seam_turns(row[None], starts)[0] for row in rows]
        return links * np.reshape(turns, links.shape)

    return _changed(DOWNLINK, joined, capture)
