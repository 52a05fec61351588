"""Each claim in the paper's results section, with a verdict computed from Monte Carlo tables.

The paper's text gives no plotted value, so the numbers put on words such as "quite low" are ours.
A comparison counts only if the 95% intervals settle it.
"""

import textwrap
from collections.abc import Callable, Iterator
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


class Curve(NamedTuple):
    """A quantity and its interval at each point of a figure."""

    x: Floats
    value: Floats
    low: Floats
    high: Floats
    form: str = "{:.1%}"

    def at(self, index: int) -> "Curve":
        return Curve(self.x[[index]], self.value[[index]], self.low[[index]], self.high[[index]])

    def __str__(self) -> str:
        ends = dict.fromkeys(self.form.format(value) for value in self.value[[0, -1]])
        return " to ".join(ends)


class Finding(NamedTuple):
    """What one variant of the experiment says of a claim."""

    condition: str | None  # "" if it holds everywhere, the range where it does, or None
    refuted: bool
    evidence: str


def claims_table(tables: Tables) -> pd.DataFrame:
    """Columns: figure, claim, test, verdict, and evidence from the two ends of the x axis."""
    rows = [*_sto_claims(tables["sto"])]
    rows += _one_target_claims(tables["one_target"])
    rows += _many_target_claims(tables["many_targets"])
    return pd.DataFrame(rows, columns=["figure", "claim", "test", "verdict", "evidence"])


def claims_text(claims: pd.DataFrame) -> str:
    """A claims table to print."""
    indented = partial(textwrap.fill, width=100, initial_indent=" " * 8, subsequent_indent=" " * 8)
    return "\n".join(
        f"Fig. {row.figure}  {row.claim} ({row.test})\n     => {row.verdict}\n"
        + indented(str(row.evidence))
        for row in claims.itertuples()
    )


Row = tuple[int, str, str, str, str]
Test = Callable[[pd.DataFrame], Finding]


def _sto_claims(table: pd.DataFrame) -> Iterator[Row]:
    variants = {}
    for (error_m, noise_db), rows in table.groupby(["effective_error_m", "noise_figure_db"]):
        positions = f"GPS errs by {error_m:g} m" if error_m else "positions are exact"
        variants[f"{positions} (noise figure {noise_db:g} dB)"] = rows

    def curve(rows: pd.DataFrame, power: str = "max") -> Curve:
        at_power = rows[rows["bs_power_w"] == rows["bs_power_w"].agg(power)]
        return _rates(at_power, "effective_ues", "sto_wrong")

    tests: dict[tuple[str, str], Test] = {
        ("STO errors are quite rare", f"under {QUITE_LOW:.0%}"): lambda rows: _under(
            curve(rows), QUITE_LOW, "M"
        ),
        ("They grow with the number of UEs", "the fewest against the most"): lambda rows: _less(
            curve(rows).at(0), curve(rows).at(-1), "M"
        ),
        (
            "More power makes them rarer, as its two curves imply",
            "by a tenth, with the most UEs",
        ): lambda rows: _less(curve(rows).at(-1), curve(rows, "min").at(-1), "M", 0.9),
    }
    return (_judge(1, *words, test, variants) for words, test in tests.items())


def _one_target_claims(table: pd.DataFrame) -> Iterator[Row]:
    judge = partial(_judge, 2, variants=_readings(table))
    errors = partial(_errors, x="ineffective_ues")
    for mode, scheme in [("Passive", "Passive"), ("Active", "Active, 20 MHz")]:
        accurate = _level_test(errors, scheme, HIGH_ACCURACY, "ineffective UEs")
        yield judge(f"{mode} mode is highly accurate", f"under {HIGH_ACCURACY:.0%}", accurate)
        better = _order_test(errors, scheme, "Benchmark I-S", "ineffective UEs")
        yield judge(f"{mode} mode beats Benchmark I-S", "fewer errors", better)


def _many_target_claims(table: pd.DataFrame) -> Iterator[Row]:
    judge = partial(_judge, variants=_readings(table))
    errors = partial(_errors, x="targets")
    passive, narrow, wide = "Passive", "Active, 20 MHz", "Active, 100 MHz"
    for scheme in ("Benchmark I", "Benchmark II"):
        poor = _level_test(errors, scheme, UNACCEPTABLE, "K", above=True)
        yield judge(3, f"{scheme} is unacceptable", f"over {UNACCEPTABLE:.0%}", poor)
    accurate = _level_test(errors, passive, HIGH_ACCURACY, "K")
    yield judge(3, "The proposed scheme is highly accurate", f"under {HIGH_ACCURACY:.0%}", accurate)
    orders: list[tuple[int, str, Callable[..., Curve], str, str, float]] = [
        (3, "It beats Benchmark III", errors, passive, "Benchmark III", 1),
        (3, "Benchmark IV bounds it from below", errors, "Benchmark IV", passive, 1),
        (3, "Its gap to Benchmark IV is small", errors, passive, "Benchmark IV", 2),
        (4, "Active mode errs less than passive", errors, narrow, passive, 1),
        (4, "100 MHz errs less than 20 MHz", errors, wide, narrow, 1),
        (5, "Active mode tries far fewer associations", _hypotheses, narrow, passive, 0.5),
        (5, "100 MHz tries fewer than 20 MHz", _hypotheses, wide, narrow, 1),
        (5, "Active mode takes far less CPU time, even pruned", _times, narrow, passive, 0.5),
        (5, "100 MHz takes less CPU time than 20 MHz, even pruned", _times, wide, narrow, 1),
    ]
    for figure, claim, measure, lesser, greater, share in orders:
        test = {0.5: "under half", 1: "at every K", 2: "under twice its errors"}[share]
        yield judge(figure, claim, test, _order_test(measure, lesser, greater, "K", share))


def _readings(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    names = {"amended": "amended", "literal": "read literally"}
    return {names[str(reading)]: rows for reading, rows in table.groupby("reading")}


def _judge(
    figure: int, claim: str, words: str, test: Test, variants: dict[str, pd.DataFrame]
) -> Row:
    """A claim holds outright only if it does at every point of every variant."""
    found = {name: test(rows) for name, rows in variants.items()}
    conditions = {
        name: each.condition for name, each in found.items() if each.condition is not None
    }
    if len(conditions) == len(found) and len(set(conditions.values())) == 1:
        shared = next(iter(conditions.values()))
        verdict = f"holds if {shared}" if shared else HOLDS
    elif conditions:
        cases = (" and ".join(filter(None, case)) for case in conditions.items())
        verdict = "holds if " + ", or if ".join(cases)
        if any(each.condition is None and not each.refuted for each in found.values()):
            verdict += f"; otherwise {UNDECIDED}"
    else:
        verdict = FAILS if all(each.refuted for each in found.values()) else UNDECIDED
    evidence = "; ".join(f"{name}: {each.evidence}" for name, each in found.items())
    return figure, claim, words, verdict, evidence


def _level_test(
    measure: Callable[..., Curve], scheme: str, level: float, axis: str, above: bool = False
) -> Test:
    return lambda rows: _under(measure(rows, scheme), level, axis, above)


def _order_test(
    measure: Callable[..., Curve], lesser: str, greater: str, axis: str, share: float = 1
) -> Test:
    return lambda rows: _less(measure(rows, lesser), measure(rows, greater), axis, share)


def _under(curve: Curve, level: float, axis: str, above: bool = False) -> Finding:
    bound = Curve(curve.x, *np.full((3, len(curve.x)), level))
    found = _less(bound, curve, axis) if above else _less(curve, bound, axis)
    return found._replace(evidence=str(curve))


def _less(lesser: Curve, greater: Curve, axis: str, share: float = 1) -> Finding:
    """Whether `lesser` is under `share` times `greater`: everywhere, or at some points only."""
    shown, refuted = lesser.high < share * greater.low, lesser.low >= share * greater.high
    condition = "" if shown.all() else None
    if shown.any() and refuted.any():
        condition = f"{axis} = {', '.join(f'{x:g}' for x in lesser.x[shown])}"
    return Finding(condition, bool(refuted.any()), f"{lesser} against {greater}")


def _rates(rows: pd.DataFrame, x: str, count: str) -> Curve:
    """A scene's targets tend to fail together, so these intervals count each scene as one draw."""
    rows = rows.sort_values(x)
    rates, trials = rows[f"{count}_rate"].to_numpy(), rows["trials"].to_numpy()
    bounds = [interval(round(rate * n), n) for rate, n in zip(rates, trials, strict=True)]
    return Curve(rows[x].to_numpy(), rates, *np.transpose(bounds))


def _errors(table: pd.DataFrame, scheme: str, x: str) -> Curve:
    return _rates(table[table["scheme"] == scheme], x, "missed")


def _hypotheses(table: pd.DataFrame, scheme: str) -> Curve:
    rows = table[table["scheme"] == scheme].sort_values("targets")
    mean = rows["hypotheses_mean"].to_numpy()
    return Curve(rows["targets"].to_numpy(), mean, *hypotheses_interval(rows), "{:.0f}")


def _times(table: pd.DataFrame, scheme: str) -> Curve:
    rows = table[table["scheme"] == scheme].sort_values("targets")
    targets, time_ms = rows["targets"].to_numpy(), 1e3 * rows["cpu_per_trial_s"].to_numpy()
    if rows["trials"].min() < TIMED_TRIALS:
        return Curve(targets, time_ms, 0 * time_ms, time_ms + np.inf, "untimed")
    low, high = (1 - TIMING_MARGIN) * time_ms, (1 + TIMING_MARGIN) * time_ms
    return Curve(targets, time_ms, low, high, "{:.2f} ms")
