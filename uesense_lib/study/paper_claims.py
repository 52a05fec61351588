"""Each claim in the paper's results section, with a verdict computed from Monte Carlo tables.

The paper's text gives no plotted value, so the numbers put on words such as "quite low" are ours.
A comparison counts only if the 95% intervals settle it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..records.basics import Floats
from .paper_schemes import hypotheses_interval
from .paper_tables import Tables
from .tables import report

__all__ = ["claims_table", "claims_text"]

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "open"
PASSIVE, NARROW, WIDE = "Passive", "Active, 20 MHz", "Active, 100 MHz"
I_S, IV = "Benchmark I-S", "Benchmark IV"


class Claim(NamedTuple):
    """That `lesser` is under `share` times `greater`. Each is a curve's name, or a level."""

    figure: int
    words: str
    test: str
    lesser: str | float
    greater: str | float
    share: float = 1


CLAIMS = [
    Claim(1, "STO errors are quite rare", "under 5%", "strong", 0.05),
    Claim(1, "They grow with the number of UEs", "fewest to most", "fewest", "most"),
    Claim(1, "More power makes them rarer", "by a tenth", "most", "most, weak", 0.9),
    Claim(2, "Passive mode is highly accurate", "under 10%", PASSIVE, 0.1),
    Claim(2, "Passive mode beats Benchmark I-S", "fewer errors", PASSIVE, I_S),
    Claim(2, "Active mode is highly accurate", "under 10%", NARROW, 0.1),
    Claim(2, "Active mode beats Benchmark I-S", "fewer errors", NARROW, I_S),
    Claim(3, "Benchmark I is unacceptable", "over 50%", 0.5, "Benchmark I"),
    Claim(3, "Benchmark II is unacceptable", "over 50%", 0.5, "Benchmark II"),
    Claim(3, "The proposed scheme is highly accurate", "under 10%", PASSIVE, 0.1),
    Claim(3, "It beats Benchmark III", "fewer errors", PASSIVE, "Benchmark III"),
    Claim(3, "Benchmark IV bounds it from below", "fewer errors", IV, PASSIVE),
    Claim(3, "Its gap to Benchmark IV is small", "under twice", PASSIVE, IV, 2),
    Claim(4, "Active mode errs less than passive", "fewer errors", NARROW, PASSIVE),
    Claim(4, "100 MHz errs less than 20 MHz", "fewer errors", WIDE, NARROW),
    Claim(5, "Active mode tries far fewer associations", "under half", NARROW, PASSIVE, 0.5),
    Claim(5, "100 MHz tries fewer than 20 MHz", "fewer", WIDE, NARROW),
]


def claims_table(tables: Tables) -> pd.DataFrame:
    """Columns: figure, claim, test, verdict, and evidence from the two ends of the x axis."""
    figures = {
        1: _sto_variants(tables["sto"]),
        2: _readings(tables["one_target"], "ineffective_ues"),
    } | dict.fromkeys([3, 4, 5], _readings(tables["many_targets"], "targets"))
    rows = []
    for claim in CLAIMS:
        found = {name: _judge(claim, curves) for name, curves in figures[claim.figure].items()}
        verdict = _overall({name: verdict for name, (verdict, _) in found.items()})
        evidence = "; ".join(f"{name}: {evidence}" for name, (_, evidence) in found.items())
        rows.append((claim.figure, claim.words, claim.test, verdict, evidence))
    return pd.DataFrame(rows, columns=["figure", "claim", "test", "verdict", "evidence"])


def claims_text(claims: pd.DataFrame) -> str:
    """A claims table to print: a line for each claim, with every column but the evidence."""
    return report(claims, *claims.columns.drop("evidence"))


def _readings(table: pd.DataFrame, x: str) -> dict[str, Tables]:
    """For each reading of the paper, each scheme's rows in the order of `x`."""
    return {
        str(reading): dict(list(rows.sort_values(x).groupby("scheme")))
        for reading, rows in table.groupby("reading")
    }


def _sto_variants(table: pd.DataFrame) -> dict[str, Tables]:
    """The same for figure 1, which compares powers and numbers of UEs instead of schemes."""
    variants: dict[str, Tables] = {}
    for error_m, rows in table.sort_values("effective_ues").groupby("effective_error_m"):
        by_power = [at_power for _, at_power in rows.groupby("bs_power_w")]
        weak, strong = by_power[0], by_power[-1]
        name = f"GPS errs by {error_m:g} m" if error_m else "positions are exact"
        ends = {"fewest": strong[:1], "most": strong[-1:], "most, weak": weak[-1:]}
        variants[name] = {"strong": strong, **ends}
    return variants


def _judge(claim: Claim, curves: Tables) -> tuple[str, str]:
    """One variant's verdict and evidence. A claim must hold at every point, and fails at any."""
    sides, evidence = [], []
    for side in (claim.lesser, claim.greater):
        if isinstance(side, str):
            value, *interval = _measure(claim.figure, curves[side])
            form = "{:.0f}" if claim.figure == 5 else "{:.1%}"
            evidence.append(" to ".join(dict.fromkeys(map(form.format, value[[0, -1]]))))
        sides.append(interval if isinstance(side, str) else [np.array(side)] * 2)
    (low, high), (other_low, other_high) = sides
    holds, fails = np.all(high < claim.share * other_low), np.any(low >= claim.share * other_high)
    return HOLDS if holds else FAILS if fails else UNDECIDED, " against ".join(evidence)


def _measure(figure: int, rows: pd.DataFrame) -> list[Floats]:
    """What that figure draws, and the two ends of its interval."""
    if figure == 5:
        return [rows["hypotheses_mean"].to_numpy(), *hypotheses_interval(rows)]
    rate = "sto_wrong" if figure == 1 else "missed"
    return [rows[f"{rate}_{part}"].to_numpy() for part in ("rate", "low", "high")]


def _overall(verdicts: dict[str, str]) -> str:
    """A claim holds, or fails, outright only if it does in every variant."""
    if len(kinds := set(verdicts.values())) == 1:
        return kinds.pop()
    if HOLDS not in kinds:
        return "fails if " + " or ".join(name for name, one in verdicts.items() if one == FAILS)
    cases = " or ".join(name for name, one in verdicts.items() if one == HOLDS)
    return f"holds if {cases}" + (f", else {UNDECIDED}" if UNDECIDED in kinds else "")
