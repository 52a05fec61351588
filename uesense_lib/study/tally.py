"""What is kept of a scheme's trials: sums and histograms, whose size does not grow with them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ..basics import Floats, Ints
from ..records import Fix
from ..simulate import Scene
from . import metrics

BAD_UE_M = 2.0  # a UE that reports further than this from where it is counts as bad
FAILURES_KEPT = 10


@dataclass
class Tally:
    """Every field is plain JSON data, so that a chunk's tally can be stored and sent as it is."""

    sums: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, Any] = field(default_factory=dict)  # histograms, as {bin: count}
    bad_ue_errors: dict[str, Any] = field(default_factory=dict)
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
            **_rate("missed", sums["missed"], targets),
            **_rate("false", sums["false"], targets),
            **_rate("scenes_missing", sums["scenes_missing"], trials),
            **_rate("scenes_reporting", sums["scenes_reporting"], trials),
            **_rate("scenes_warning", sums["scenes_warning"], trials),
            **_rate("in_ellipse", sums["in_ellipse"], sums["with_ellipse"]),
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
            return _rate(name, value, total)
        return {
            name: value if isinstance(value, int) else float(value),
            f"{name}_of": total,
            f"{name}_mean": float(value / total) if total else np.nan,
        }


class Scorer:
    """Scores one scheme over one chunk. Whatever can wait is done once, for the whole chunk."""

    def __init__(self) -> None:
        self.sums: dict[str, Any] = defaultdict(int)
        self._failed_trials: list[int] = []
        self._errors_m: list[Floats] = [np.empty(0)]
        self._ellipses: list[tuple[Floats, Floats]] = []
        self._ues: list[tuple[Floats, Floats, Floats]] = []
        self._counters: dict[str, list[Any]] = defaultdict(list)

    def score(
        self, index: int, scene: Scene, answer: Fix | Floats | None, counters: Mapping[str, Any]
    ) -> None:
        """Count one trial. Without an answer, all of its targets are lost."""
        self.sums["trials"] += 1
        self.sums["redrawn"] += int(scene.redrawn)
        self.sums["located"] += answer is not None
        for name, value in counters.items():
            if value is not None:
                self._counters[str(name)].append(np.array(value).ravel())
        positions = answer.targets if isinstance(answer, Fix) else answer
        positions = np.empty((0, 2)) if positions is None else positions
        finite = np.isfinite(positions).all(axis=1)
        positions = positions[finite]
        chosen = self._score_positions(index, scene.targets, positions)
        if isinstance(answer, Fix):
            self.sums["scenes_warning"] += bool(answer.warnings)
            self._ues.append((scene.ues, scene.reported_ues, answer.ue_positions))
            paired = chosen >= 0
            offsets_m = positions[chosen[paired]] - scene.targets[paired]
            self._ellipses.append((offsets_m, answer.covariances[finite][chosen[paired]]))

    def _score_positions(self, index: int, truth: Floats, positions: Floats) -> Ints:
        distance_m = metrics.distances_m(truth, positions)
        errors_m, chosen = metrics.match_distances(distance_m)
        found = int(np.count_nonzero(errors_m <= metrics.GATE_M))
        self._errors_m.append(errors_m)
        self.sums["true_targets"] += len(truth)
        self.sums["missed"] += len(truth) - found
        self.sums["false"] += len(positions) - found
        self.sums["scenes_missing"] += found < len(truth)
        self.sums["scenes_reporting"] += len(positions) > 0
        self.sums["gospa_m"] += metrics.gospa_of_distances(distance_m)
        if found < max(distance_m.shape):
            self._failed_trials.append(index)
        return chosen

    def tally(self) -> Tally:
        tally = Tally(dict(self.sums), _sparse(np.concatenate(self._errors_m)))
        tally.failed_trials = self._failed_trials[:FAILURES_KEPT]
        if self._ues:
            offsets_m, covariances = map(np.concatenate, zip(*self._ellipses, strict=True))
            known = np.isfinite(covariances).all(axis=(1, 2))
            inside = metrics.in_ellipse(offsets_m[known], covariances[known])
            tally.sums |= {"in_ellipse": int(inside.sum()), "with_ellipse": len(inside)}
            true, reported, corrected = map(np.concatenate, zip(*self._ues, strict=True))
            bad = np.linalg.norm(reported - true, axis=1) > BAD_UE_M
            tally.bad_ue_errors = _sparse(np.linalg.norm(corrected - true, axis=1)[bad])
        for name, arrays in self._counters.items():
            values = np.concatenate([array for array in arrays if array.size] or arrays)
            if values.dtype.kind not in "biuf":
                raise TypeError(f"the counter {name!r} must be a boolean or a real number")
            values = values[np.isfinite(values)]
            tally.counter_sums[name] = sum(values.tolist())  # Python's integers cannot overflow
            tally.counter_totals[name] = len(values)
            tally.numeric_counters[name] = 0 if values.dtype == bool else len(values)
        return tally


def _rate(name: str, count: int, total: int) -> dict[str, Any]:
    low, high = metrics.interval(count, total)
    return {
        name: count,
        f"{name}_of": total,
        f"{name}_rate": count / total if total else np.nan,
        f"{name}_low": low,
        f"{name}_high": high,
    }


def _percentiles(name: str, histogram: Ints, percents: Iterable[int]) -> dict[str, float]:
    return {f"{name}_p{p}_m": metrics.error_percentile(histogram, p) for p in percents}


def _sparse(errors_m: Floats) -> dict[str, int]:
    bins, counts = np.unique(metrics.error_bins(errors_m), return_counts=True)
    return dict(zip(map(str, bins.tolist()), counts.tolist(), strict=True))


def _dense(sparse: Mapping[str, int]) -> Ints:
    histogram = np.zeros(len(metrics.ERROR_EDGES_M) + 1, dtype=np.int64)
    histogram[[int(key) for key in sparse]] = list(sparse.values())
    return histogram
