"""The ray-traced scenes in scenes/, and how tracks are scored on them."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from uesense_lib import Ranges
from uesense_lib.study.track_scores import WARM_UP_S, score_frames

NAMES = ("street", "carried", "drones")


def load(name):
    """The range table, and the truth. scenes/README.md lists its attributes."""
    with np.load(Path(__file__).parent / "scenes" / f"{name}.npz") as file:
        fields = {key: file[key][()] for key in file}
    true = [key for key in fields if key.startswith("true_")]
    truth = SimpleNamespace(**{key.removeprefix("true_"): fields.pop(key) for key in true})
    return Ranges(**fields), truth


def score(truth, tracks):
    """After the warm-up: `visible`, the fields of a `TrackScore`, and each UE's level error."""
    late, frame_s = truth.times_s >= WARM_UP_S, truth.times_s[1] - truth.times_s[0]
    positions = truth.positions[late, :, : 3 if truth.flies else 2]
    counts = score_frames(
        truth.times_s[late], positions, tracks, frame_s, truth.found_within_m, truth.visible[late]
    )
    ue_errors_m = np.linalg.norm(tracks.ue_positions - truth.ue_positions[:, :2], axis=1)
    return SimpleNamespace(visible=counts.present, ue_errors_m=ue_errors_m, **counts._asdict())
