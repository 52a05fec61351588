"""The counts from which the model's values are estimated."""

import math

import numpy as np

from ....records.basics import Floats, Ints
from ....runtime.compiling import compiled
from .algebra import dot
from .state import HIDDEN, MISSED, Hypothesis, Model


@compiled
def log_unheard(detection: float, blocked: float, slots: int) -> float:
    """The log probability that a UE gives none of the echoes that it could have."""
    return math.log(blocked + (1 - blocked) * (1 - detection) ** slots)


@compiled
def tally(model: Model, scene: Hypothesis) -> tuple[Floats, Ints, int, int, int, Floats, float]:
    """What a hypothesis has chosen.

    Returns 1 for each echo that is clutter, each UE's count of direct echoes, the counts of missed,
    hidden and blurred echoes at the UEs that have any, the log likelihood of each level of GPS
    error, and the log weight of the choices between sharp and blurred.
    """
    free, heard = np.ones(len(model.echo_m)), np.zeros(len(scene.ues), np.int64)
    by_level, missed, hidden, blurred, log_weight = np.zeros(len(model.gps_weights)), 0, 0, 0, 0.0
    for echo in scene.bs_echo:
        if echo == MISSED:
            missed += 1
        else:
            free[echo] = 0.0
    for ue in range(len(scene.ues)):
        ue_missed = ue_hidden = 0
        for link in range(model.first_link[ue], model.first_link[ue + 1]):
            for k in range(len(scene.polar)):
                echo = scene.echo[link, k]
                ue_missed += echo == MISSED
                ue_hidden += echo == HIDDEN
                if echo >= 0:
                    free[echo] = 0.0
                    heard[ue] += 1
                    blurred += scene.blur[link, k] > 0
        if heard[ue]:
            missed, hidden = missed + ue_missed, hidden + ue_hidden
            log_weight += scene.blur_log_weight[ue]
            for level in range(len(by_level)):
                by_level[level] += math.log(dot(model.gps_weights[level], scene.by_grade[ue]))
    return free, heard, missed, hidden, blurred, by_level, log_weight
