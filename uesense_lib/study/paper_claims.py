"""Each claim in the paper's results section, with a verdict computed from Monte Carlo tables.

The paper's text gives no plotted value, so the numbers put on words such as "quite low" are ours.
A comparison counts only if the 95% intervals settle it.
"""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..records.basics import Floats
from .metrics import interval
from .paper_schemes import hypotheses_interval
from .paper_tables import Tables

__all__ = ["claims_table", "claims_text"]

QUITE_LOW, HIGH_ACCURACY, UNACCEPTABLE = 0.05, 0.10, 0.50
TIMED_TRIALS, TIMING_MARGIN = 1000, 0.1  # CPU time has no interval; from this size, allow 10%
HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "too few trials to tell"
PASSIVE, NARROW, WIDE = "Passive", "Active, 20 MHz", "Active, 100 MHz"
I_S, III, IV = "Benchmark I-S", "Benchmark III", "Benchmark IV"


class Curve(NamedTuple):
    """A quantity and its interval at each point of a figure."""

    x: Floats
    value: Floats
    low: Floats
    high: Floats
    form: str = "{:.1%}"

    def __str__(self) -> str:
        ends = dict.fromkeys(self.form.format(value) for value in self.value[[0, -1]])
        return " to ".join(ends)


def _rates(rows: pd.DataFrame, count: str = "missed") -> Curve:
    """A scene's targets tend to fail together, so these intervals count each scene as one draw."""
    rates, trials = rows[f"{count}_rate"].to_numpy(), rows["trials"].to_numpy()
    bounds = [interval(round(rate * n), n) for rate, n in zip(rates, trials, strict=True)]
    return Curve(rows["x"].to_numpy(), rates, *np.transpose(bounds))


def _hypotheses(rows: pd.DataFrame) -> Curve:
    mean = rows["hypotheses_mean"].to_numpy()
    return Curve(rows["x"].to_numpy(), mean, *hypotheses_interval(rows), "{:.0f}")


def _times(rows: pd.DataFrame) -> Curve:
    x, time_ms = rows["x"].to_numpy(), 1e3 * rows["cpu_per_trial_s"].to_numpy()
    if rows["trials"].min() < TIMED_TRIALS:
        return Curve(x, time_ms, 0 * time_ms, time_ms + np.inf, "untimed")
    low, high = (1 - TIMING_MARGIN) * time_ms, (1 + TIMING_MARGIN) * time_ms
    return Curve(x, time_ms, low, high, "{:.2f} ms")


class Claim(NamedTuple):
    """That `lesser` is under `share` times `greater`. Each is a scheme's name, or a level."""

    figure: int
    words: str
    lesser: str | float
    greater: str | float
    measure: Callable[[pd.DataFrame], Curve] = _rates
    share: float = 1
    test: str = ""  # in words, where the usual ones do not fit


_sto = partial(_rates, count="sto_wrong")
CLAIMS = [
    Claim(1, "STO errors are quite rare", "strong", QUITE_LOW, _sto),
    Claim(
        1,
        "They grow with the number of UEs",
        "fewest",
        "most",
        _sto,
        test="the fewest against the most",
    ),
    Claim(
        1,
        "More power makes them rarer, as its two curves imply",
        "most",
        "most, weak",
        _sto,
        0.9,
        "by a tenth, with the most UEs",
    ),
    Claim(2, "Passive mode is highly accurate", PASSIVE, HIGH_ACCURACY),
    Claim(2, "Passive mode beats Benchmark I-S", PASSIVE, I_S, test="fewer errors"),
    Claim(2, "Active mode is highly accurate", NARROW, HIGH_ACCURACY),
    Claim(2, "Active mode beats Benchmark I-S", NARROW, I_S, test="fewer errors"),
    Claim(3, "Benchmark I is unacceptable", UNACCEPTABLE, "Benchmark I"),
    Claim(3, "Benchmark II is unacceptable", UNACCEPTABLE, "Benchmark II"),
    Claim(3, "The proposed scheme is highly accurate", PASSIVE, HIGH_ACCURACY),
    Claim(3, "It beats Benchmark III", PASSIVE, III),
    Claim(3, "Benchmark IV bounds it from below", IV, PASSIVE),
    Claim(3, "Its gap to Benchmark IV is small", PASSIVE, IV, _rates, 2, "under twice its errors"),
    Claim(4, "Active mode errs less than passive", NARROW, PASSIVE),
    Claim(4, "100 MHz errs less than 20 MHz", WIDE, NARROW),
    Claim(5, "Active mode tries far fewer associations", NARROW, PASSIVE, _hypotheses, 0.5),
    Claim(5, "100 MHz tries fewer than 20 MHz", WIDE, NARROW, _hypotheses),
    Claim(5, "Active mode takes far less CPU time, even pruned", NARROW, PASSIVE, _times, 0.5),
    Claim(5, "100 MHz takes less CPU time than 20 MHz, even pruned", WIDE, NARROW, _times),
]


class Outcome(NamedTuple):
    """What one variant of the experiment says of a claim."""

    condition: str | None  # "" if it holds everywhere, the range where it does, or None
    refuted: bool
    evidence: str


def claims_table(tables: Tables) -> pd.DataFrame:
    """Columns: figure, claim, test, verdict, and evidence from the two ends of the x axis."""
    figures = {
        1: ("M", _sto_variants(tables["sto"])),
        2: ("ineffective UEs", _readings(tables["one_target"], "ineffective_ues")),
    } | dict.fromkeys([3, 4, 5], ("K", _readings(tables["many_targets"], "targets")))
    rows = []
    for claim in CLAIMS:
        axis, variants = figures[claim.figure]
        found = {name: _outcome(claim, variant, axis) for name, variant in variants.items()}
        evidence = "; ".join(f"{name}: {each.evidence}" for name, each in found.items())
        rows.append((claim.figure, claim.words, _test(claim), _verdict(found), evidence))
    return pd.DataFrame(rows, columns=["figure", "claim", "test", "verdict", "evidence"])


def claims_text(claims: pd.DataFrame) -> str:
    """A claims table to print."""
    indented = partial(textwrap.fill, width=100, initial_indent=" " * 8, subsequent_indent=" " * 8)
    return "\n".join(
        f"Fig. {row.figure}  {row.claim} ({row.test})\n     => {row.verdict}\n"
        + indented(str(row.evidence))
        for row in claims.itertuples()
    )


def _readings(table: pd.DataFrame, x: str) -> dict[str, Tables]:
    """For each reading of the paper, each scheme's rows in the order of the column "x"."""
    names = {"amended": "amended", "literal": "read literally"}
    return {
        names[str(reading)]: dict(list(rows.assign(x=rows[x]).sort_values("x").groupby("scheme")))
        for reading, rows in table.groupby("reading")
    }


def _sto_variants(table: pd.DataFrame) -> dict[str, Tables]:
    """The same for figure 1, which compares powers and numbers of UEs instead of schemes."""
    variants: dict[str, Tables] = {}
    table = table.assign(x=table["effective_ues"]).sort_values("x")
    for (error_m, noise_db), rows in table.groupby(["effective_error_m", "noise_figure_db"]):
        positions = f"GPS errs by {error_m:g} m" if error_m else "positions are exact"
        by_power = [at_power for _, at_power in rows.groupby("bs_power_w")]
        weak, strong = by_power[0], by_power[-1]
        named = {
            "strong": strong,
            "fewest": strong[:1],
            "most": strong[-1:],
            "most, weak": weak[-1:],
        }
        variants[f"{positions} (noise figure {noise_db:g} dB)"] = named
    return variants


def _outcome(claim: Claim, variant: Tables, axis: str) -> Outcome:
    """Whether the claim holds at every point of the figure, or at some only."""
    sides = claim.lesser, claim.greater
    curves = {side: claim.measure(variant[side]) for side in sides if isinstance(side, str)}
    x = next(iter(curves.values())).x
    lesser, greater = (
        curves[side] if isinstance(side, str) else Curve(x, *np.full((3, len(x)), side))
        for side in sides
    )
    shown = lesser.high < claim.share * greater.low
    refuted = lesser.low >= claim.share * greater.high
    condition = "" if shown.all() else None
    if shown.any() and refuted.any():
        condition = f"{axis} = {', '.join(f'{value:g}' for value in x[shown])}"
    return Outcome(condition, bool(refuted.any()), " against ".join(map(str, curves.values())))


def _test(claim: Claim) -> str:
    if isinstance(claim.greater, float):
        return f"under {claim.greater:.0%}"
    if isinstance(claim.lesser, float):
        return f"over {claim.lesser:.0%}"
    return claim.test or ("under half" if claim.share == 0.5 else "at every K")


def _verdict(found: dict[str, Outcome]) -> str:
    """A claim holds outright only if it does at every point of every variant."""
    conditions = {name: one.condition for name, one in found.items() if one.condition is not None}
    if not conditions:
        return FAILS if all(one.refuted for one in found.values()) else UNDECIDED
    if len(conditions) == len(found) and len(set(conditions.values())) == 1:
        shared = next(iter(conditions.values()))
        return f"holds if {shared}" if shared else HOLDS
    cases = ", or if ".join(" and ".join(filter(None, case)) for case in conditions.items())
    is_open = any(one.condition is None and not one.refuted for one in found.values())
    return f"holds if {cases}" + (f"; otherwise {UNDECIDED}" if is_open else "")
