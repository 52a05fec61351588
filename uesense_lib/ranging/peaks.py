"""A textbook Phase I, to compare with: the peaks of each link's Hann-windowed delay profile.

The window brings the direct path's skirt down by 18 dB an octave, at the price of merging paths
that lie within about two taps. It is for simulated downlinks: it uses no pilots, backgrounds or
uplinks, and takes a UE's strongest path for the direct one.
"""

import numpy as np

from ..records import BS, Capture, Ranges
from ..records.basics import SPEED_OF_LIGHT_M_S, Complexes, Floats
from .taps import DOWNLINK_FALSE_ALARM

# What the paper's Phase II sets its thresholds by. On seed 900001, no value did better.
ACCURACY_TAPS = 0.03


def peak_ranges(capture: Capture) -> Ranges:
    """The BS's own ranges, and each UE's excesses over its strongest peak."""
    subcarriers = len(capture.bs_response)
    tap_m = SPEED_OF_LIGHT_M_S / (subcarriers * capture.subcarrier_spacing_hz)
    lengths_m = [peak_delays(capture.bs_response) * tap_m / 2]
    for response in capture.ue_responses:
        delays = peak_delays(response)
        lengths_m.append((delays[1:] - delays[:1]) % subcarriers * tap_m)
    anchor = np.repeat(np.arange(BS, len(capture.ue_responses)), list(map(len, lengths_m)))
    return Ranges(
        capture.bs_position,
        capture.ue_positions,
        anchor,
        np.where(anchor == BS, "own", "excess"),
        np.concatenate(lengths_m),
        np.full(len(anchor), ACCURACY_TAPS * tap_m),
    )


def peak_delays(response: Complexes) -> Floats:
    """The delays in taps of the profile's peaks, strongest first.

    At one sample a tap, a skirt falls steadily. Noise on it makes bumps, so a peak must rise over
    its surroundings by more than noise would. A path's place between taps follows from the heights
    l, c, r round its peak: 2 (r - l) / (l + 2 c + r), for this window.
    """
    from scipy.signal import find_peaks  # slow to import

    size = len(response)
    profile = np.abs(np.fft.ifft(response * np.hanning(size + 1)[:-1]))
    start = profile.argmin()  # the profile is a ring: cut it where no peak is
    profile = np.roll(profile, -start)
    noise = np.median(profile**2) / np.log(2)
    taps = find_peaks(profile, prominence=np.sqrt(noise * np.log(size / DOWNLINK_FALSE_ALARM)))[0]
    taps = taps[np.argsort(-profile[taps])]
    left, centre, right = profile[taps - 1], profile[taps], profile[taps + 1]
    return (start + taps + 2 * (right - left) / (left + 2 * centre + right)) % size
