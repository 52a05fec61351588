"""A scan is what the anchors heard in one round of reports: the tracker's unit of work."""

from typing import Any, NamedTuple

import numpy as np

from ..records import Ranges
from ..records.basics import Floats, Ints
from ..records.measurement import BS, EXCESS, OWN, PATHS, kinds_of
from .leading import chance_direct

UNSTATED = (0.2, 0.1)  # the accuracy of a range and of a rate, if the table gives none
FINEST = (0.02, 0.01)  # a person is no point, however good the radio
CORE = 0.7  # of a stated accuracy: the scale of Student's t with that much in its heavy tails
ANCHOR, KIND, TIME, COLUMNS = 0, 1, 2, 9
RATE_SPAN_MPS = 4.0  # over which the rates of clutter spread


class Scan(NamedTuple):
    """R rows on L links. A link is one anchor's ranges of one kind, at one instant."""

    time_s: float
    anchor: Ints  # (L,) 0 is the BS, and UEs count from 1
    kind: Ints  # (L,)
    age_s: Floats  # (L,) how long before `time_s` it reported
    link: Ints  # (R,) rows are sorted by link, then by range
    measured: Floats  # (R, 2) range and rate; the rate may be NaN
    variance: Floats  # (R, 2)
    level_db: Floats  # (R,) over the link's direct path, or NaN
    clutter: Floats  # (R,) the density of rows around it
    lead: Floats  # (R,) the log of its chance to be a direct echo, over the scan's best

    @property
    def first_row(self) -> Ints:
        return np.searchsorted(self.link, np.arange(len(self.anchor)))

    def by_link(self, of_rows: Any, join: np.ufunc = np.add) -> Any:
        """(..., R) to (..., L)."""
        return join.reduceat(of_rows, self.first_row, axis=-1)

    def among_walls(self, share: float) -> "Scan":
        """A row that leads is less likely to be clutter, and the more so where copies are usual."""
        lead = self.lead * (1 + share) / 2  # some copies always go unseen
        chance = np.exp(lead)
        usual = chance.sum() / max(len(chance), 1)
        return self._replace(clutter=self.clutter * usual / chance, lead=lead)


def rows_of(table: Ranges) -> Floats:
    """(R, 9): anchor, kind, time, range, rate, their deviations, level and SNR."""

    def column(values: Floats | None) -> Floats:
        return np.full(len(table.range_m), np.nan) if values is None else values

    kinds = kinds_of(table)
    deviation = np.column_stack([column(table.accuracy_m), column(table.rate_accuracy_mps)])
    deviation = np.maximum(np.where(np.isnan(deviation), UNSTATED, deviation), FINEST)
    direct_db = np.nan if table.direct_snr_db is None else table.direct_snr_db[table.anchor]
    level_db = np.where(kinds == EXCESS, column(table.snr_db) - direct_db, np.nan)
    measured = column(table.time_s), table.range_m, column(table.rate_mps)
    return np.column_stack(
        [table.anchor - BS, kinds, *measured, deviation, level_db, column(table.snr_db)]
    )


def scan_of(rows: Floats, time_s: float) -> Scan:
    rows = rows[np.lexsort(rows.T[::-1])]
    _, first_row, link, counts = np.unique(
        rows[:, ANCHOR] * len(PATHS) + rows[:, KIND],
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    anchor, kind, times_s = rows[first_row, :3].T
    measured, deviation = rows[:, 3:5], rows[:, 5:7]
    span_m = 4 * measured[:, 0].std() + 30 * deviation[:, 0] if len(rows) else 1.0
    spans = span_m * np.where(np.isnan(measured[:, 1]), 1, RATE_SPAN_MPS)
    links = anchor.astype(int), kind.astype(int), time_s - times_s
    variance = (CORE * deviation) ** 2
    legs = np.where(kind[link] == OWN, 2, 1)[:, None]
    direct = chance_direct(link, measured * legs, rows[:, 8])
    lead = np.log(direct / direct.max(initial=0))
    return Scan(time_s, *links, link, measured, variance, rows[:, 7], counts[link] / spans, lead)
