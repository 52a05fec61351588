"""The arrays that the kernels work on: what was measured, and one explanation of it."""

from typing import NamedTuple

from ....records.basics import Floats, Ints
from ....runtime.effort import Meter

MISSED = -1  # in place of an echo's index


class Problem(NamedTuple):
    """The measurements and their statistical model.

    A link is one UE's list of one kind of range. Its echoes follow
    `via_bs |b - a| + |a - u| - less_direct |b - u|` for a target at a and the UE at u.
    """

    reported: Floats  # (M, 2)
    bs_height: float  # above the targets
    ue_height: Floats  # (M,) above the targets
    gps_variance: Floats  # (M, C) a UE's error comes from one of C Gaussian grades
    gps_log_weight: Floats  # (M, C)
    first_link: Ints  # (M + 1,) UE m has links first_link[m] to first_link[m + 1] - 1
    link_ue: Ints  # (L,)
    via_bs: Floats  # (L,) 0 or 1
    less_direct: Floats  # (L,) 0 or 1
    first_echo: Ints  # (L + 2,) likewise for each link's echoes; the BS's come last
    echo_m: Floats  # (E,) ascending within a link
    snr_db: Floats  # (E,) NaN where it is not known
    echo_variance: Floats  # (E,)
    blur_variance: Floats  # (E,) added when an echo is really two, merged
    blurred: float  # probability of that
    log_clutter: Floats  # (E,) log density, per metre, of echoes that are no target's own
    direct_shadow_m: float  # an echo this close behind the direct path may be hidden in it
    detection: float  # probability that a target's echo is in a link's list
    useless: float  # probability that none of a UE's echoes can be used
    meter: Meter  # kernels count their work here, and stop early when it runs out


class Hypothesis(NamedTuple):
    """Where everything is, and which echo is whose. Kernels update it in place."""

    polar: Floats  # (K, 2) each target's horizontal range and bearing from the BS
    bs_echo: Ints  # (K,) or MISSED
    echo: Ints  # (L, K) or MISSED
    blur: Floats  # (L, K) variance added to that echo
    ues: Floats  # (M, 2)
    grade: Ints  # (M,) column of gps_variance
    ue_log_weight: Floats  # (M,) log probability of each UE's discrete choices


class Anchors(NamedTuple):
    """What a bearing scan believes about the UEs."""

    ues: Floats  # (M, 2)
    covariance: Floats  # (M, 2, 2)
    trust: Floats  # (M,) probability that this Gaussian holds at all
