"""Cut soundings into bursts, at the same places whether they come whole or in parts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...records import Recording
from ...records.basics import SPEED_OF_LIGHT_M_S, Floats, InputError
from ...records.layouts import Array

FEWEST_SOUNDINGS, MOST_SOUNDINGS = 8, 4096
GAP = 3.0  # usual intervals between soundings; a longer pause ends a burst
TURNING_MPS2 = 4.0  # how fast the rate of a walker's path can change
WALKING_MPS = 3.0  # that rate: twice their speed, straight away from both ends of a link
NARROWEST_BAND_HZ = 1e6  # a range cell of 300 m


class Burst(NamedTuple):
    times_s: Floats
    links: list[Array]  # (T, N) each, the BS's first

    def piece(self, start: int, stop: int) -> "Burst":
        return Burst(self.times_s[start:stop], [link[start:stop] for link in self.links])


class Cutter:
    """A pause ends a burst. So does its length, once that is a power of two and long enough.

    Long enough is sqrt(wavelength / `TURNING_MPS2`), 52 ms at 28 GHz: after that a walker's echo
    drifts from one Doppler cell to the next. What is left over before a pause is not used. What is
    left at the end of a part is kept, in case the next part goes on from it.
    """

    def __init__(self) -> None:
        self._left: Burst | None = None  # from the last sounding of the latest burst, if any
        self._follows = False  # whether `_left` begins with such a sounding
        self._usual_s = 0.0  # between the soundings of the latest burst
        self._latest_s = -np.inf

    def cut(self, recording: Recording) -> Iterator[Burst]:
        part = Burst(recording.times_s, [recording.bs_responses, *recording.ue_responses])
        enough_s = np.sqrt(SPEED_OF_LIGHT_M_S / recording.carrier_hz / TURNING_MPS2)
        held = self._left or part.piece(0, 0)
        _check_sequel(held, self._latest_s, part)
        self._latest_s = part.times_s[-1]
        times_s, first = np.append(held.times_s, part.times_s), len(held.times_s)

        def between(start: int, stop: int) -> Burst:
            if start >= first:
                return part.piece(start - first, stop - first)
            pieces = zip(
                held.piece(start, stop).links,
                part.piece(0, max(stop - first, 0)).links,
                strict=True,
            )
            return Burst(times_s[start:stop], [np.concatenate(pair) for pair in pieces])

        start = int(self._follows)
        while start < len(times_s):
            if self._follows and times_s[start] - times_s[start - 1] > GAP * self._usual_s:
                self._follows = False
            count, is_full = _length(times_s[start : start + MOST_SOUNDINGS], enough_s)
            if count >= FEWEST_SOUNDINGS and (is_full or not self._follows):
                self._usual_s = float(np.diff(times_s[start : start + count]).max())
                yield between(start, start + count)
            elif start + count == len(times_s):
                break
            start, self._follows = start + count, is_full
        # A copy, as the caller may fill the same arrays with the next part.
        left = between(start - self._follows, len(times_s))
        self._left = Burst(left.times_s, [link.copy() for link in left.links])


def _length(times_s: Floats, enough_s: float) -> tuple[int, bool]:
    """Of the burst that begins here, and whether it was cut for its length and not by a pause."""
    counts = 2 ** np.arange(3, 1 + int(np.log2(len(times_s))))
    is_enough = (times_s[counts - 1] - times_s[0] >= enough_s) | (counts == MOST_SOUNDINGS)
    full = int(counts[is_enough.argmax()]) if is_enough.any() else None
    steps_s = np.diff(times_s[:full])
    # Lost packets and uneven times leave holes too. So until a burst is long enough, a pause must
    # be far longer than any step before it, and the more so the more those steps differ.
    mean_s = np.cumsum(steps_s) / np.arange(1, 1 + len(steps_s))
    usual_s = np.append(np.inf, np.maximum.accumulate(steps_s) ** 2 / mean_s)[:-1].clip(0, enough_s)
    if (is_late := np.cumsum(steps_s) - steps_s >= enough_s).any():
        usual_s[is_late] = np.median(steps_s[~is_late])
    if (is_pause := steps_s > GAP * usual_s).any():
        return 1 + int(is_pause.argmax()), False
    return full or len(times_s), full is not None


def _check_sequel(held: Burst, latest_s: float, part: Burst) -> None:
    shapes = [(len(each.links) - 1, each.links[0].shape[1]) for each in (held, part)]
    if shapes[0] != shapes[1]:
        raise InputError(
            f"ue_responses: this part has {shapes[1][0]} UEs and {shapes[1][1]} subcarriers, but "
            f"the last had {shapes[0][0]} and {shapes[0][1]}; give a silent UE rows of NaN"
        )
    if part.times_s[0] <= latest_s:
        raise InputError(
            f"times_s: the parts are out of order: this one begins at {part.times_s[0]:.3f} s, "
            f"and the last ended at {latest_s:.3f} s"
        )


def check_radio(recording: Recording) -> list[str]:
    """Refuse a band or a pace that cannot show a walker, and warn of a pace that barely can."""
    spacing_hz, subcarriers = recording.subcarrier_spacing_hz, recording.bs_responses.shape[1]
    if not NARROWEST_BAND_HZ <= spacing_hz * subcarriers <= 2 * recording.carrier_hz:
        is_narrow = spacing_hz * subcarriers < NARROWEST_BAND_HZ
        kind, meant = ("in kHz", 1e3) if is_narrow else ("the whole bandwidth", 1 / subcarriers)
        raise InputError(
            f"subcarrier_spacing_hz: {subcarriers} subcarriers of {spacing_hz:g} Hz are "
            f"{'too narrow a band to range with' if is_narrow else 'wider than the carrier allows'}"
            f"; if that is {kind}, give {spacing_hz * meant:g}"
        )
    if len(recording.times_s) < FEWEST_SOUNDINGS:
        return []
    step_s = np.median(np.diff(recording.times_s))
    if step_s < 0.5 / spacing_hz:
        raise InputError(
            f"times_s: soundings are {step_s:.3g} s apart, but one symbol lasts "
            f"{1 / spacing_hz:.3g} s; the times seem to be in another unit than seconds"
        )
    wavelength_m = SPEED_OF_LIGHT_M_S / recording.carrier_hz
    fastest_mps = wavelength_m / (2 * step_s)
    if fastest_mps >= WALKING_MPS:
        return []
    cause = (
        f"times_s: soundings {step_s:.2g} s apart are too slow for a walker's Doppler at "
        f"{recording.carrier_hz / 1e9:g} GHz: rates beyond ±{fastest_mps:.2g} m/s alias, and a "
        f"walker's reach {WALKING_MPS:g}. Sound every {500 * wavelength_m / WALKING_MPS:.2g} ms"
    )
    if fastest_mps > WALKING_MPS / 2:
        return [f"{cause}; as it is, those who walk briskly may be lost"]
    for unit, unit_s in (("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9)):
        if step_s >= 0.1 and fastest_mps / unit_s > WALKING_MPS / 2:
            raise InputError(f"{cause}. If the unit is {unit}, multiply the times by {unit_s:g}")
    raise InputError(cause)
