"""Tune the Stone Soup tracker on the tuning walks, for peer_settings.py.

One setting at a time is stepped up or down its list for as long as the mean GOSPA, in units of each
family's tolerance, improves. The two settings that only choose which rows to report cost no run of
the filter, so every step is judged at their best.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from .methods import peer_input
from .peer_settings import TUNED
from .scoring import score

STEPS = {
    "span_db": [4, 7, 10, 15, 20, 25, 30, 40, 100],
    "votes": [2, 3, 4, 5, 6, 7],
    "range_error_m": [0.0, 0.08, 0.15, 0.3, 0.6],
    "rate_error_mps": [0.0, 0.03, 0.06, 0.1, 0.2, 0.4],
    "gps_share": [0.15, 0.3, 0.5, 0.8, 1.2],
    "noise_diffusion": [0.01, 0.03, 0.1, 0.2, 0.5, 1.5],
    "gate": [2.0, 2.5, 3.0, 3.5, 4.5],
    "delete_under": [0.15, 0.25, 0.35, 0.45, 0.55],
    "memory": [0.3, 0.5, 0.7, 0.8, 0.9],
    "apart_m": [0.75, 1.5, 3.0, 6.0],
}
REPORTING = {"report_over": [0.3, 0.4, 0.5, 0.6, 0.7, 0.8], "report_after": [2, 5]}


def tune(cases, positions):
    from . import peer  # needs Stone Soup

    inputs = [(case, case.walk, peer_input(case, positions)) for case in cases]

    @cache
    def judged(settings):
        logs = [peer.follow(ranges, settings) for _, _, ranges in inputs]

        def cost(variant):
            return np.mean(
                [
                    score(case, walk, peer.reported(ranges, log, variant))["gospa_m"]
                    / walk["tolerance_m"]
                    for (case, walk, ranges), log in zip(inputs, logs, strict=True)
                ]
            )

        choices = (dict(zip(REPORTING, each, strict=True)) for each in product(*REPORTING.values()))
        best = min((replace(settings, **choice) for choice in choices), key=cost)
        print(f"{cost(best):.3f} {best}", flush=True)
        return cost(best), best

    best = TUNED[positions]
    for name, values in STEPS.items():
        if name == "gps_share" and positions != "phones":  # only phones claim an accuracy
            continue
        start = values.index(getattr(best, name))
        for onward in (values[start + 1 :], values[:start][::-1]):
            for value in onward:
                if judged(best)[0] <= judged(replace(best, **{name: value}))[0]:
                    break
                best = replace(best, **{name: value})
            if getattr(best, name) != values[start]:
                break
    return judged(best)[1]
