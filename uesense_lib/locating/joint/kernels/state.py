"""The arrays that the kernels work on: the model of the echoes, and one explanation of them."""

from typing import NamedTuple

from ....records.basics import Floats, Ints
from ....runtime.effort import Meter

# In place of an echo's index: there is none, or it is merged into another path.
MISSED, HIDDEN = -1, -2
# Grades of GPS error: the good ones come first. See `gps`.
GOOD_GRADES, CLAIMED, BAD = 8, 2, 9


class Model(NamedTuple):
    """The measurements, and the values that say how they err. The BS is at the origin.

    A link is one UE's list of one kind of range. There are M UEs, L links and E echoes.
    """

    reported: Floats  # (M, 2)
    ue_z: Floats  # (M,)
    first_link: Ints  # (M + 1,) UE m has links first_link[m] to first_link[m + 1] - 1
    link_ue: Ints  # (L,)
    link_kind: Ints  # (L,) as `predict` takes it
    first_echo: Ints  # (L + 2,) likewise for each link's echoes; the BS's come last
    echo_m: Floats  # (E,) ascending within a link
    echo_variance: Floats  # (E,)
    blur_variance: Floats  # (E,) added when an echo is really two, merged
    gps_variance: Floats  # (M, G) a UE's error comes from one of G Gaussian grades
    gps_weights: Floats  # (V, G) each grade's probability, at each level of the good UEs' error
    log_target_density: float  # per metre of range and radian of bearing
    meter: Meter  # kernels count their work here, and stop early when it runs out

    # These are estimated along with the scene.
    target_z: float
    gps_level: int  # a row of gps_weights, and the grade of a usual good UE
    range_error_m: float  # added in quadrature to each echo's own
    detection: float  # probability that a link lists a target's direct echo
    blocked: float  # probability that a UE has no direct path, which spoils all its ranges
    blurred: float  # probability that an echo is merged with another path
    log_clutter: Floats  # (E,) log density, per metre, of echoes that are no target's direct one


class Hypothesis(NamedTuple):
    """Where K targets and the UEs are, and which echo is whose. Kernels update it in place."""

    polar: Floats  # (K, 2) each target's horizontal range and bearing from the BS
    bs_echo: Ints  # (K,) or MISSED
    echo: Ints  # (L, K) or MISSED or HIDDEN
    blur: Floats  # (L, K) variance added to that echo
    ues: Floats  # (M, 2)
    grade: Ints  # (M,) column of gps_variance
    by_grade: Floats  # (M, G) the likelihood of each grade, over that of the chosen one
    blur_log_weight: Floats  # (M,) of the choices between sharp and blurred


class Anchors(NamedTuple):
    """What a bearing scan believes about the UEs."""

    ues: Floats  # (M, 2)
    covariance: Floats  # (M, 2, 2)
    trust: Floats  # (M,) probability that this Gaussian holds at all
