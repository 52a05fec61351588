"""Many people on open ground, from the simulator's table of detections."""

import numpy as np

import uesense_lib as ues
from uesense_lib import study
from uesense_lib.simulate import Walk, WalkSetup
from uesense_lib.study.metrics import GATE_M
from uesense_lib.study.tally import BAD_UE_M

from .walk_folder import timed

SETUP = WalkSetup(targets=25, walls=0)


def results(seed, indices):
    ues.track(Walk(SETUP.replace(targets=2)).detections)  # compiles, which is not to be timed
    return [_result(Walk(SETUP, seed, index)) for index in indices]


def _result(walk):
    tracks, cpu_s = timed(ues.track, walk.detections)
    score, scene = study.score_tracks(walk, tracks), walk.scene
    is_bad = np.linalg.norm(scene.reported_ues - scene.ues, axis=1) > BAD_UE_M
    return score._asdict() | {
        "visible": score.present,
        "errors_m": score.errors_m[score.errors_m <= GATE_M],
        "targets": SETUP.targets,
        "inside": int(score.in_ellipse.sum()),
        "matched": score.found,
        "bad_ue_errors_m": np.linalg.norm(tracks.ue_positions - scene.ues, axis=1)[is_bad],
        "cpu_s": cpu_s,
    }
