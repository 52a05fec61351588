"""Fit the weights of `uesense_lib.tracking.clues`, by logistic regression.

The tracker runs with its present weights, and each track in each scan is one example. The weights
decide which tracks live, so a second fit differs a little from the first.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import uesense_lib as ues
from uesense_lib.simulate import Walk, WalkSetup
from uesense_lib.tracking import clues, situation

SIMULATED, SEED = 48, 900
UNCLEAR = 1.5  # tolerances; a track between one and that from a walker is no example
BARE = dict.fromkeys(["rate_mps", "rate_accuracy_mps", "snr_db", "direct_snr_db"])


def traced(case):
    walk = case.walk

    def truth(time_s):
        return walk["positions"][abs(walk["frame_times_s"] - time_s).argmin()]

    return ues.Ranges(**case.detections()["fields"]), truth, walk["tolerance_m"]


def simulated(index):
    """Open ground, crowds and few UEs, which the traced places lack."""
    rng = np.random.default_rng([SEED, index])
    people, good, bad, walls, strays = rng.integers([1, 3, 0, 0, 0], [9, 9, 3, 3, 5]).tolist()
    setup = WalkSetup(
        targets=people, effective_ues=good, ineffective_ues=bad, walls=walls, strays=strays
    )
    walk = Walk(setup.replace(walk_duration_s=4), SEED, index)
    return walk.detections, walk.positions, 1.0


def examples(table, truth, tolerance_m):
    """Rows of the clues, and last whether that track was the best one on a walker."""
    rows, judge = [], situation.Situation._judge

    def watched(self, match, scan, heard):
        with patch.object(situation, "log_odds", wraps=clues.log_odds) as log_odds:
            verdict = judge(self, match, scan, heard)
        places = self.beliefs.grades.applied(self.state).targets[:, :2] + table.bs_position[:2]
        apart = np.linalg.norm(places[:, None] - truth(scan.time_s), axis=-1) / tolerance_m
        is_near, nearest = apart < 1, apart.min(axis=1)
        is_right = (is_near & (is_near.cumsum(axis=0) == 1)).any(axis=1)
        is_used = match.is_taken[:, 0] & ((nearest < 1) | (nearest > UNCLEAR))
        found = log_odds.call_args.args[0]
        rows.extend(np.column_stack([*map(found.get, clues.WEIGHTS), is_right])[is_used])
        return verdict

    with patch.object(situation.Situation, "_judge", watched):
        ues.track(table)
    return rows


def regression(features, is_right):
    """The intercept, then the weights."""
    design = np.column_stack([np.ones(len(features)), features])

    def loss(weights):
        odds = design @ weights
        return np.mean(np.logaddexp(0, odds) - is_right * odds), (
            (expit(odds) - is_right) @ design / len(design)
        )

    return minimize(loss, np.zeros(design.shape[1]), jac=True).x


def report(cases):
    rows = []
    for number, (table, *rest) in enumerate(
        [*map(traced, cases), *map(simulated, range(SIMULATED))]
    ):
        rows += examples(replace(table, **BARE) if number % 7 == 6 else table, *rest)
    features, is_right = np.array(rows)[:, :-1], np.array(rows)[:, -1]
    names, present = (
        ["WITHOUT_CLUES", *clues.WEIGHTS],
        [clues.WITHOUT_CLUES, *clues.WEIGHTS.values()],
    )
    lines = [
        f"| {name} | {weight:.2f} | {old:.2f} |"
        for name, weight, old in zip(names, regression(features, is_right), present, strict=True)
    ]
    title = f"{len(rows)} tracks and scans, of which {is_right.sum():.0f} were on a walker"
    return "\n".join([title, "| Clue | Fitted | In use |\n|---|---|---|", *lines])
