"""From a range table to the arrays that the searches work on, and the choices the paper leaves."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from ...records import BS, Ranges
from ...records.basics import Bools, Floats, InputError, Ints
from ...runtime.compiling import compiled
from ...runtime.effort import Meter, ran_out
from .fit import HEIGHT, WEIGHT

__all__ = ["anchor_table", "pose"]

GOOD_GPS_M = 0.1  # the paper's effective UE, per axis
PAPER_ACCURACY_M = 0.2186  # rounding to the paper's tap of 0.757 m

WORDS = {"reading": ("amended", "literal"), "check": ("all", "next", "none", None)}

MOST_FITS = 10**9
MOST_WORK = 8e9  # on an `effort` meter, for the searches that pruning does not shorten enough
MOST_TARGETS = 32
MOST_TABLE_WORK = 10**6  # past this, the size is judged before the gamma test can reduce it


class SearchTooLarge(InputError):
    """The paper's method cannot finish on this many ranges."""


@dataclass(frozen=True)
class Tuning:
    """What the paper leaves open. It gives only `bs_weight`; the rest were set on seed 900001.

    `check` names the targets on which a step of Algorithm 2 tries its UEs: the "next" one, as
    printed; "all", as amended; or "none", which is Benchmark III. By default it follows `reading`.
    The thresholds hold for the paper's tap width; `for_accuracy` carries them to other ranges.
    """

    reading: Literal["amended", "literal"] = "amended"
    check: Literal["all", "next", "none"] | None = None
    bs_weight: float = 10.0  # v in (P1)
    least_gain_m2: float = 0.15  # theta_th: a removal must lower the residual by more than this
    limit_m2: float = 0.15  # the largest residual that (P5-k-M) accepts
    check_m2: float = 0.15  # the largest residual that passes the check
    gate_m2: float = 0.5  # the largest residual of three anchors in (P6)
    gamma_slack_m: float = 0.8  # gamma_th is half an uplink range step plus this

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in WORDS and isinstance(value, str):
                value = vars(self)[name] = value.lower()
            if name in WORDS and value not in WORDS[name]:
                raise InputError(f"{name}: expected one of {WORDS[name]}, got {value!r}")
            if name not in WORDS and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{name}: expected a positive number, got {value!r}")

    @property
    def literal(self) -> bool:
        return self.reading == "literal"

    def for_accuracy(self, accuracy_m: float) -> "Tuning":
        """The same thresholds in proportion to the variance of a good UE's range."""
        ratio = (GOOD_GPS_M**2 + accuracy_m**2) / (GOOD_GPS_M**2 + PAPER_ACCURACY_M**2)
        if abs(ratio - 1) < 1e-3:
            return self
        scaled = {name: value * ratio for name, value in vars(self).items() if name.endswith("_m2")}
        return replace(self, **scaled, gamma_slack_m=self.gamma_slack_m * math.sqrt(ratio))


class RangeSets(NamedTuple):
    """The paper's range sets, as arrays. Targets are numbered farthest from the BS first."""

    anchors: Floats  # (1 + M, 4), as in `fit`
    tables: Floats  # (K, 1 + M, echoes), as in `pruning`: D^BTU_m(g) - D^BT(k)
    uplink_m: Floats  # (1 + M, echoes) the sets D^UT, padded with NaN
    uplink_step_m: float  # how finely they are measured
    accuracy_m: float  # of a typical range at a UE
    tuning: Tuning  # for that accuracy
    meter: Meter | None = None  # limits the searches; `solve` sets one


def pose(ranges: Ranges, tuning: Tuning) -> RangeSets:
    """Arrange `ranges` for the searches.

    An excess becomes a bistatic range by adding the direct path to the reported position, which
    is what the paper's clock correction does. A UE that has only its own ranges uses those.
    """
    anchors = anchor_table(ranges, tuning.bs_weight)
    row, own = ranges.anchor - BS, ranges.path == "own"
    range_m, excess = ranges.range_m.copy(), ranges.path == "excess"
    if excess.any():
        direct_m = np.linalg.norm(ranges.ue_positions - ranges.bs_position, axis=1)
        range_m[excess] += direct_m[ranges.anchor[excess]]
    counts = np.bincount(row, minlength=len(anchors)).tolist()
    table_work = counts[0] * len(counts) * max(counts) ** 2
    if table_work > MOST_TABLE_WORK:
        refuse_if_too_large(counts[0], counts[1:])
    if table_work > MOST_FITS:
        raise SearchTooLarge(
            f"search too large: the paper's method cannot tabulate {counts[0]:,} BS ranges "
            f"against up to {max(counts[1:]):,} echoes at each of {len(counts) - 1} UEs"
        )
    order = np.argsort(-range_m)
    tables, uplink_m = _tables(row[order], own[order], range_m[order], len(anchors))
    uplink = own & (row > 0)
    accuracy_m = _typical(ranges.accuracy_m, uplink if own.all() else ~own, PAPER_ACCURACY_M)
    step_m = math.sqrt(12) * _typical(ranges.accuracy_m, uplink, 0.0)
    tuning = tuning.for_accuracy(accuracy_m)
    return RangeSets(anchors, tables, uplink_m, step_m, accuracy_m, tuning)


def anchor_table(ranges: Ranges, bs_weight: float) -> Floats:
    """The `anchors` of `fit`. Putting the BS at the origin keeps UTM coordinates precise."""
    anchors = np.zeros((1 + len(ranges.ue_positions), 4))
    anchors[1:, :HEIGHT] = ranges.ue_positions[:, :HEIGHT] - ranges.bs_position[:HEIGHT]
    anchors[0, WEIGHT], anchors[1:, WEIGHT] = bs_weight, 1.0
    anchors[:, HEIGHT] = ranges.heights_m
    return anchors


def refuse_if_too_large(targets: int, echoes: list[int]) -> None:
    """Raise `SearchTooLarge` if Algorithm 2, as printed, could need over MOST_FITS fits."""
    echoes = [count for count in echoes if count]
    hypotheses, ues = math.prod(echoes), len(echoes)
    fits = targets * hypotheses * (1 + (ues - 2) * (ues + 3) // 2)
    if ues >= 2 and (fits > MOST_FITS or targets > MOST_TARGETS):
        raise SearchTooLarge(
            f"search too large: with {targets:,} BS ranges and up to {max(echoes):,} echoes at "
            f"each of {ues} UEs, the paper's method would try {Decimal(hypotheses):.2g} "
            f"associations a target and up to {Decimal(fits):.2g} fits "
            f"(limits: {MOST_TARGETS} targets, "
            f"{Decimal(MOST_FITS):.1g} fits)"
        )


def refuse_if_spent(meter: Meter | None) -> None:
    """Raise `SearchTooLarge` if a search stopped early: its best so far would be arbitrary."""
    if ran_out(meter):
        raise SearchTooLarge(
            "search too large: the paper's method reached its limit of effort, as there are too "
            "many UEs or too many ways to match their echoes"
        )


def _typical(accuracy_m: Floats | None, rows: Bools, default: float) -> float:
    """The median accuracy of those rows, where it is known."""
    known = [] if accuracy_m is None else sorted(accuracy_m[rows & (accuracy_m >= 0)].tolist())
    return known[len(known) // 2] if known else default


@compiled
def _tables(row: Ints, own: Bools, range_m: Floats, rows: int) -> tuple[Floats, Floats]:
    """`RangeSets.tables` and `RangeSets.uplink_m`, from ranges in descending order."""
    counts, column = np.full((rows, 2), 0), np.full(len(row), 0)
    width = 1
    for index in range(len(row)):
        column[index] = counts[row[index], int(own[index])]
        counts[row[index], int(own[index])] += 1
        width = max(width, column[index] + 1)
    tables, uplink_m = np.full((counts[0, 1], rows, width), np.nan), np.full((rows, width), np.nan)
    for index in range(len(row)):
        if row[index] == 0:
            tables[column[index], 0, 0] = range_m[index]
    for index in range(len(row)):
        if own[index] and counts[row[index], 0]:
            uplink_m[row[index], column[index]] = range_m[index]
        elif row[index] > 0:
            for target in range(len(tables)):
                outward_m = 0.0 if own[index] else tables[target, 0, 0]
                tables[target, row[index], column[index]] = range_m[index] - outward_m
    return tables, uplink_m
