"""What the network knows of a walk: the fields that its recording and its detections share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..records.basics import Floats
from .link import claimed_accuracy_m
from .motion import HIGHEST_ON_FOOT_M, follow
from .scene import Scene
from .walk_setup import WalkSetup

JITTER_M = 0.02  # per axis, new in each report of a UE that moves


def draw_reports(
    scene: Scene,
    ue_routes: Sequence[Floats],
    setup: WalkSetup,
    has_heights: bool,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """A UE's GPS error stays as the scene drew it. On foot it knows its height; aloft it errs."""
    true = follow(ue_routes, setup.report_times_s)[0].swapaxes(0, 1)
    is_aloft = true[:, 0, 2] > HIGHEST_ON_FOOT_M
    per_axis_m = np.linalg.norm(scene.reported_ues - scene.ues, axis=1) / np.sqrt(2)
    heights_m = true[:, 0, 2] + is_aloft * rng.normal(0, per_axis_m)
    reported = np.c_[scene.reported_ues, heights_m]
    fields: dict[str, Any] = {"ue_accuracy_m": claimed_accuracy_m(setup)}
    if setup.ue_speed_mps:
        jitter = rng.normal(0, JITTER_M, true.shape)
        jitter[~is_aloft, :, 2] = 0
        reported = reported[:, None] + true - true[:, :1] + jitter
        fields["ue_times_s"] = setup.report_times_s
    if has_heights and setup.height_given:
        fields["target_height_m"] = setup.target_height_m
    bs, axes = np.append(scene.bs, setup.bs_height_m), 3 if has_heights else 2
    return fields | {"bs_position": bs[:axes], "ue_positions": reported[..., :axes]}
