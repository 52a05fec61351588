"""Time the joint method, from capture to fix, on one core."""

import resource
import statistics
import sys
import time

import numpy as np

import uesense_lib as ues
from uesense_lib.simulate import Setup, Trial

PHYSICAL = Setup(channel="physical", sampling="all")


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def times_ms(scenes, **layout):
    """Of `localize` on each scene, and of NumPy's FFT of the same responses (best of 5)."""
    ours, ffts = [], []
    for index in range(1 + scenes):
        capture = Trial(PHYSICAL.replace(**layout), 1, index).capture
        responses = np.vstack([capture.bs_response, capture.ue_responses])
        ours.append(1e3 * seconds(ues.localize, capture))
        ffts.append(1e3 * min(seconds(np.fft.fft, responses) for _ in range(5)))
    return ours[1:], statistics.median(ffts)  # the first call loads the compiled code


def main():
    small, fft = times_ms(300)
    small = statistics.median(small)
    ratio = f"{small / fft:4.1f} x the FFT's {fft:.3f} ms"
    print(f"K = 4, 5 UEs    median {small:6.1f} ms = {ratio} (at most 50 x)")
    many = statistics.median(times_ms(40, effective_ues=30, ineffective_ues=20)[0])
    print(f"K = 4, 50 UEs   median {many:6.1f} ms = {many / small:4.1f} x that (at most 15 x)")
    large = times_ms(20, targets=20, effective_ues=24, ineffective_ues=16)[0]
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(
        f"K = 20, 40 UEs  median {statistics.median(large):6.1f} ms, slowest {max(large):.0f} ms, "
        f"peak memory {peak_mb:.0f} MB (at most 1 s and 500 MB)"
    )


if __name__ == "__main__":
    main()
