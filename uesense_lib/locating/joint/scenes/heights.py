"""Targets that are not at the assumed height, such as drones."""

import numpy as np

from ....runtime.effort import ran_out
from ..kernels.fitting import fit
from .explanation import FINAL_STEPS, Explanation, keeping
from .proposals import openings
from .search import Search

RISES_M = np.array([2, 5, 8, 11, 14, 17, 20, 24, 28, 33, 39, 46, 54])
TRIED = 2  # of those, in full
HEIGHT_NATS = 8.0  # against the assumed height being wrong


def at_best_height(assumed: Search, to_beat: float) -> Search:
    """A search at another height if that explains the echoes far better, or else the one given."""
    posed, start = assumed.posed, assumed.posed.model
    to_beat = max(to_beat, assumed.evidence)
    rough, refined = Search(posed), Search(posed)
    for rise_m in RISES_M:
        # A height that is a metre or two off looks like a larger error of GPS.
        model = start._replace(target_z=start.target_z + rise_m, gps_level=start.gps_level + 1)
        if (scene := next(openings(posed, model), None)) is not None:
            rough.attempt(model, scene)
    for found in rough.found[:TRIED]:
        model = start._replace(target_z=fitted_height(found))
        refined.attempt(model, keeping(found.scene))
        refined.open(model, to_beat)
    refined.improve(-np.inf)
    if refined.found and not ran_out(start.meter):
        best = refined.found[0]
        refined.attempt(best.model._replace(target_z=fitted_height(best)), keeping(best.scene))
        assumed.attempt(start, keeping(best.scene))  # it may only have missed this scene
        to_beat = max(to_beat, assumed.evidence)
        if refined.evidence > to_beat + HEIGHT_NATS and refined.found[0].is_sound():
            return refined
    return assumed


def fitted_height(found: Explanation) -> float:
    """The `target_z` that best suits an explanation's echoes, by parabolas through the evidence."""
    model, z = found.model, found.model.target_z
    for step_m in (1.0, 0.3, 0.1):
        low, middle, high = (
            fit(model._replace(target_z=z + off_m), keeping(found.scene), FINAL_STEPS)[0]
            for off_m in (-step_m, 0.0, step_m)
        )
        steps = (high - low) / (2 * max(2 * middle - low - high, 1e-9))
        z += step_m * float(np.clip(np.nan_to_num(steps), -3, 3))
    return z
