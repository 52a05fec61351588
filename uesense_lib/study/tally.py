"""What is kept of a scheme's trials: sums and histograms, whose size does not grow with them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ..records import Fix
from ..records.basics import Floats, Ints
from ..simulate import Scene
from . import metrics

BAD_UE_M = 2.0  # a UE that reports further than this from where it is counts as bad
FAILURES_KEPT = 10
COUNTER = "counter "  # keeps a scheme's own names apart from the standard ones


@dataclass
class Tally:
    """Every field is plain JSON data, so that a chunk's tally can be stored and sent as it is."""

    sums: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, Any] = field(default_factory=dict)  # histograms, as {bin: count}
    bad_ue_errors: dict[str, Any] = field(default_factory=dict)
    by_scene: dict[str, Any] = field(default_factory=dict)  # as {"count total name": scenes}
    counter_sums: dict[str, Any] = field(default_factory=dict)
    counter_totals: dict[str, Any] = field(default_factory=dict)
    numeric_counters: dict[str, Any] = field(default_factory=dict)  # how many were not booleans
    failed_trials: list[int] = field(default_factory=list)

    def add(self, other: "Tally") -> None:
        """Add exactly, so that the order in which chunks finish cannot change a digit."""
        for name, theirs in vars(other).items():
            if isinstance(theirs, dict):
                mine = getattr(self, name)
                for key, value in theirs.items():
                    exact = value if isinstance(value, int) else Fraction(value)
                    mine[key] = mine.get(key, 0) + exact
        self.failed_trials = sorted(self.failed_trials + other.failed_trials)[:FAILURES_KEPT]

    def row(self) -> dict[str, Any]:
        """The columns of the result table."""
        sums = defaultdict(int, self.sums)
        trials, cpu_s = sums["trials"], float(sums["cpu_s"])
        row: dict[str, Any] = {"trials": trials}
        if sums["located"] or not self.counter_totals:
            row |= self._location_columns(sums)
            if "people" in sums:
                row |= self._rate_over_scenes("switches", sums["switches"], sums["people"])
        row |= _rate("refused", sums["refused"], trials)
        row |= _rate("redrawn", sums["redrawn"], sums["redrawn"] + trials)
        row |= {"cpu_s": cpu_s, "cpu_per_trial_s": cpu_s / trials}
        for name in sorted(self.counter_totals):
            if name in row or name in ("scheme", "seed"):
                raise ValueError(f"the counter {name!r} has the name of a standard column")
            row |= self._counter_columns(name)
        return row

    def _location_columns(self, sums: Mapping[str, Any]) -> dict[str, Any]:
        trials, targets = sums["trials"], sums["true_targets"]
        errors, bad_ue_errors = _dense(self.errors), _dense(self.bad_ue_errors)
        return {
            "true_targets": targets,
            **self._rate_over_scenes("missed", sums["missed"], targets),
            **self._rate_over_scenes("false", sums["false"], targets),
            **_rate("scenes_missing", sums["scenes_missing"], trials),
            **_rate("scenes_reporting", sums["scenes_reporting"], trials),
            **_rate("scenes_warning", sums["scenes_warning"], trials),
            **self._rate_over_scenes("in_ellipse", sums["in_ellipse"], sums["with_ellipse"]),
            **_percentiles("error", errors, (50, 90, 95, 99)),
            "gospa_m": float(sums["gospa_m"] / trials),
            "bad_ues": int(bad_ue_errors.sum()),
            **_percentiles("bad_ue_error", bad_ue_errors, (50, 95)),
            "failed_trials": tuple(self.failed_trials),
            "error_cdf": metrics.error_cdf(errors),
        }

    def _counter_columns(self, name: str) -> dict[str, Any]:
        value, total = self.counter_sums[name], self.counter_totals[name]
        if not self.numeric_counters[name]:
            return self._rate_over_scenes(name, value, total, COUNTER)
        return {
            name: value if isinstance(value, int) else float(value),
            f"{name}_of": total,
            f"{name}_mean": float(value / total) if total else np.nan,
        }

    def _rate_over_scenes(
        self, name: str, count: int, total: int, prefix: str = ""
    ) -> dict[str, Any]:
        keys = ((key.split(" ", 2), scenes) for key, scenes in sorted(self.by_scene.items()))
        seen = [
            (int(x), int(of), scenes) for (x, of, what), scenes in keys if what == prefix + name
        ]
        return _rate(name, count, total, metrics.scene_interval(*np.reshape(seen, (-1, 3)).T))

    def count_scenes(self, name: str, counts_and_totals: Iterable[tuple[int, int]]) -> None:
        """Note how a rate's events fell among the scenes, which its interval depends on."""
        for (count, total), scenes in Counter(counts_and_totals).items():
            self.by_scene[f"{count} {total} {name}"] = scenes


class Scorer:
    """Collects one scheme's answers over a chunk, and scores them together, which is faster."""

    def __init__(self) -> None:
        self.refused, self.cpu_s = 0, 0.0
        self._indices: list[int] = []
        self._scenes: list[Scene] = []
        self._answers: list[Fix | Floats | None] = []
        self._counters: dict[str, list[list[Any]]] = defaultdict(list)

    def add(self, trial: Any, answer: Any, counters: Mapping[str, Any]) -> None:
        """Count one trial. Without an answer, all of its targets are lost."""
        self._indices.append(trial.index)
        self._scenes.append(trial.scene)
        self._answers.append(answer)
        for name, value in counters.items():
            if value is not None:
                self._counters[str(name)].append(np.asarray(value).ravel().tolist())

    def tally(self) -> Tally:
        tally = Tally()
        tally.sums = {
            "trials": len(self._scenes),
            "refused": self.refused,
            "cpu_s": self.cpu_s,
            "redrawn": sum(int(scene.redrawn) for scene in self._scenes),
            "located": sum(answer is not None for answer in self._answers),
        }
        self._score_answers(tally)
        for name, by_scene in self._counters.items():
            values = [value for of_scene in by_scene for value in of_scene]
            if not all(isinstance(value, int | float) for value in values):
                raise TypeError(f"the counter {name!r} must be a boolean or a real number")
            finite = [value for value in values if math.isfinite(value)]
            tally.counter_sums[name], tally.counter_totals[name] = sum(finite), len(finite)
            tally.numeric_counters[name] = sum(not isinstance(value, bool) for value in values)
            if not tally.numeric_counters[name]:
                tally.count_scenes(COUNTER + name, ((sum(one), len(one)) for one in by_scene))
        return tally

    def _score_answers(self, tally: Tally) -> None:
        truth = np.array([scene.targets for scene in self._scenes])
        self._score_fixes(tally, truth, self._score_positions(tally, truth))

    def _score_positions(self, tally: Tally, truth: Floats) -> Ints:
        """Returns the row of the answer that each target (T, K) is paired with, or -1."""
        estimates = [_positions(answer) for answer in self._answers]
        errors_m, chosen, gospa_m = metrics.score_scenes(truth, estimates)
        found = (errors_m <= metrics.GATE_M).sum(axis=1)
        reported = np.array([len(one) for one in estimates])
        missed, false = truth.shape[1] - found, reported - found
        tally.sums |= {
            "true_targets": errors_m.size,
            "missed": int(missed.sum()),
            "false": int(false.sum()),
            "scenes_missing": int((missed > 0).sum()),
            "scenes_reporting": int((reported > 0).sum()),
            "gospa_m": float(gospa_m.sum()),
        }
        for name, counts in {"missed": missed, "false": false}.items():
            tally.count_scenes(name, ((count, truth.shape[1]) for count in counts.tolist()))
        tally.errors = sparse_histogram(errors_m)
        tally.failed_trials = np.array(self._indices)[missed + false > 0][:FAILURES_KEPT].tolist()
        return chosen

    def _score_fixes(self, tally: Tally, truth: Floats, chosen: Ints) -> None:
        fixes = {row: fix for row, fix in enumerate(self._answers) if isinstance(fix, Fix)}
        if not fixes:
            return
        truth, chosen = truth[list(fixes)], chosen[list(fixes)]
        first_rows = np.cumsum([0, *(len(fix.targets) for fix in fixes.values())])[:-1]
        rows = (chosen + first_rows[:, None])[chosen >= 0]
        offsets_m = (
            np.concatenate([fix.targets for fix in fixes.values()])[rows] - truth[chosen >= 0]
        )
        covariances = np.concatenate([fix.covariances for fix in fixes.values()])[rows]
        known = np.isfinite(covariances).all(axis=(1, 2))
        inside = metrics.in_ellipse(offsets_m[known], covariances[known])
        scene_of = np.nonzero(chosen >= 0)[0][known]
        counts, totals = (
            np.bincount(of, minlength=len(fixes)) for of in (scene_of[inside], scene_of)
        )
        tally.count_scenes("in_ellipse", zip(counts.tolist(), totals.tolist(), strict=True))
        tally.sums |= {
            "in_ellipse": int(inside.sum()),
            "with_ellipse": int(known.sum()),
            "scenes_warning": sum(bool(fix.warnings) for fix in fixes.values()),
        }
        true = np.array([self._scenes[row].ues for row in fixes])
        reported = np.array([self._scenes[row].reported_ues for row in fixes])
        corrected = np.array([fix.ue_positions for fix in fixes.values()])
        bad = np.linalg.norm(reported - true, axis=2) > BAD_UE_M
        tally.bad_ue_errors = sparse_histogram(np.linalg.norm(corrected - true, axis=2)[bad])


def _positions(answer: Fix | Floats | None) -> Floats:
    if isinstance(answer, Fix):
        return answer.targets
    return np.empty((0, 2)) if answer is None else answer


def _rate(
    name: str, count: int, total: int, ends: tuple[float, float] | None = None
) -> dict[str, Any]:
    low, high = ends or metrics.interval(count, total)
    return {
        name: count,
        f"{name}_of": total,
        f"{name}_rate": count / total if total else np.nan,
        f"{name}_low": low,
        f"{name}_high": high,
    }


def _percentiles(name: str, histogram: Ints, percents: Iterable[int]) -> dict[str, float]:
    return {f"{name}_p{p}_m": metrics.error_percentile(histogram, p) for p in percents}


def sparse_histogram(errors_m: Floats) -> dict[str, int]:
    bins, counts = np.unique(metrics.error_bins(errors_m), return_counts=True)
    return dict(zip(map(str, bins.tolist()), counts.tolist(), strict=True))


def _dense(sparse: Mapping[str, int]) -> Ints:
    histogram = np.zeros(len(metrics.ERROR_EDGES_M) + 1, dtype=np.int64)
    histogram[[int(key) for key in sparse]] = list(sparse.values())
    return histogram
