"""Mistakes in data over time that show without tracking it twice."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ..records import BS, Capture, InputError, Ranges, Recording
from ..records.layouts import measured
from ..records.routes import last_reports
from .conventions import beyond_repair, convention_suspects
from .geometry import LEAST_SPREAD_M, impossible_lengths
from .suspect import PROVEN, Suspect

# Between an anchor's reports. After the longer a walker could be anywhere, and nothing measures
# as often as the shorter.
SHORTEST_STEP_S, LONGEST_STEP_S = 2e-4, 4.0
LAG_S = 0.5  # long enough for a range to change by more than its error, and a rate hardly at all
MOST_PAIRS, MOST_ROWS = 50, 64  # of an anchor's reports, and in each, that the sign is judged by
SOUNDINGS_TRIED, ENOUGH_ROWS = 16, 10
_DEAF_BS = (
    "the BS has no echoes, and the UEs' alone gave no track. If it was listening, are its "
    "rows missing, or does its link not keep its phase and timing between soundings?"
)


class Watch:
    """Looks over the parts of one stream of data, and keeps what it has to say about them."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._sounding: Capture | None = None
        self._hints: list[str] = []
        self._has_judged_lengths = False
        self._rows_at_bs = self._rows_at_ues = 0

    def check(self, part: Recording | Ranges) -> None:
        """Refuse positions or times in the wrong unit, and what a sounding proves wrong."""
        _check_positions(part)
        if isinstance(part, Ranges):
            _check_pace(part)
        elif self._sounding is None and (sounding := _one_sounding(part)):
            suspects = list(convention_suspects(sounding))
            proven = (suspect for suspect in suspects if suspect.doubt == PROVEN)
            if mistake := next(proven, None) or beyond_repair(sounding):
                raise InputError(f"bs_responses, ue_responses: {mistake.cause}. {mistake.remedy}")
            self._sounding, self._hints = sounding, list(map(_unmended, suspects[:1]))

    def hear(self, table: Ranges) -> None:
        """Judge the lengths by the first rows in which most anchors take part."""
        at_bs = int(np.sum(table.anchor == BS))
        self._rows_at_bs += at_bs
        self._rows_at_ues += len(table.anchor) - at_bs
        if self._has_judged_lengths or np.isnan(table.last_reports).any():
            return
        if len({*table.anchor[~np.isnan(table.range_m)]}) > 1 + len(table.ue_positions) / 2:
            self._has_judged_lengths = True
            if table.ue_times_s is not None:  # only the scene's size matters here
                table = replace(table, ue_positions=table.last_reports, ue_times_s=None)
            if mistake := impossible_lengths(self._sounding or table, table):
                self.warnings.append(_unmended(mistake))

    def why_nobody(self) -> list[str]:
        """Doubts that are worth telling only if nothing was tracked."""
        is_deaf = not self._rows_at_bs and self._rows_at_ues >= ENOUGH_ROWS
        return self._hints or [_DEAF_BS] * is_deaf


def _unmended(mistake: Suspect) -> str:
    return f"{mistake.cause}. Nothing was changed. {mistake.remedy}"


def _one_sounding(recording: Recording) -> Capture | None:
    """One that most links heard, the BS's among them."""
    tried = np.linspace(0, len(recording.times_s) - 1, SOUNDINGS_TRIED).astype(int)
    links = np.vstack([recording.bs_responses[None, tried], recording.ue_responses[:, tried]])
    is_heard = np.count_nonzero(measured(links), axis=2) > 0
    if (counts := is_heard[0] * is_heard.sum(axis=0)).max() < 2:
        return None
    links = measured(links[:, counts.argmax()]).astype(complex)
    site = recording.bs_position, recording.ue_positions, recording.subcarrier_spacing_hz
    return Capture(*site, links[0], links[1:], recording.pilots)


def _check_positions(part: Recording | Ranges) -> None:
    places = np.vstack([part.bs_position, last_reports(part.ue_positions)])[:, :2]
    if np.isnan(places).any():
        return  # a UE has not reported in this part
    if (spread_m := np.ptp(places, axis=0).max()) < LEAST_SPREAD_M:
        could_be_degrees = 0 < spread_m < abs(places).max() / 100 < 3.6
        meant = "latitude and longitude, in degrees" if could_be_degrees else "in kilometres"
        raise InputError(
            f"bs_position, ue_positions: all lie within {spread_m:.2g} m, too close to place "
            f"anything. Are they {meant}? Give metres east and north of some point"
        )


def _check_pace(table: Ranges) -> None:
    if table.time_s is None or not len(table.time_s):
        return
    steps_s = [np.diff(np.unique(table.time_s[table.anchor == each])) for each in {*table.anchor}]
    if sum(map(len, steps_s)) < ENOUGH_ROWS:  # a few stray echoes may be any time apart
        return
    quickest_s, step_s = np.quantile(np.concatenate(steps_s), [0.1, 0.5])
    if quickest_s > LONGEST_STEP_S:
        unit = ("milli", "micro", "nano")[min(int(np.log10(step_s / LONGEST_STEP_S) // 3), 2)]
        raise InputError(
            f"time_s: each anchor reports every {step_s:.3g} s, which is too seldom to follow a "
            f"walker. If the unit is {unit}seconds, give seconds, or name the unit in the title"
        )
    if step_s < SHORTEST_STEP_S:
        raise InputError(
            f"time_s: each anchor reports every {step_s:.3g} s, so the times seem to be in another "
            "unit, such as hours or days. Give seconds, and one time to all the rows of a report"
        )


def with_rates_mended(table: Ranges) -> Ranges:
    """Doppler is positive on approach, and a rate is not. The ranges' own changes tell which."""
    if table.rate_mps is None or table.time_s is None:
        return table
    votes = np.zeros(2)
    for anchor in np.unique(table.anchor):
        rows = np.flatnonzero((table.anchor == anchor) & np.isfinite(table.rate_mps))
        rows = rows[np.argsort(table.time_s[rows], kind="stable")]
        times_s, starts = np.unique(table.time_s[rows], return_index=True)
        reports = np.split(rows, starts[1:])
        later = times_s.searchsorted(times_s + LAG_S)
        pairs = np.flatnonzero(later < len(times_s))
        for first in islice(pairs, 0, None, 1 + len(pairs) // MOST_PAIRS):
            one, other = reports[first][:MOST_ROWS, None], reports[later[first]][:MOST_ROWS]
            rates_mps = table.rate_mps[one], table.rate_mps[other]
            way_m = (times_s[later[first]] - times_s[first]) * (rates_mps[0] + rates_mps[1]) / 2
            is_steady = abs(rates_mps[1] - rates_mps[0]) < abs(rates_mps[0]) / 3
            grown_m = table.range_m[other] - table.range_m[one]
            votes += [(is_steady & (abs(grown_m - m) < abs(m) / 3)).sum() for m in (way_m, -way_m)]
    as_given, flipped = votes
    if flipped < 2 * as_given + 3 * np.sqrt(votes.sum()) + 1:
        return table
    warning = (
        "rate_mps seems to have the wrong sign, since ranges shrink where it is positive. "
        "It was negated. Give how fast the range grows"
    )
    return replace(table, rate_mps=-table.rate_mps, warnings=(warning, *table.warnings))
