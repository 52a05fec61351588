"""A scan is one report from each anchor: the estimator's unit of data. A snapshot is one scan."""

from typing import NamedTuple

import numpy as np

from ..records import BS, PATHS, Assumptions, Ranges
from ..records.basics import Bools, Floats, Ints
from ..records.measurement import OWN, kinds_of
from .clutter import Clutter, clutter_of
from .geometry import LEVEL, QUANTITIES, RANGE, RATE, positions
from .likelihood import SCALE

# A row of detections: its link, time and the SNR of that link's first arrival; z; z's deviations.
LINK, TIME, DIRECT_DB = range(3)
VALUES = slice(3, 3 + len(QUANTITIES))
DEVIATIONS = slice(VALUES.stop, VALUES.stop + len(QUANTITIES))


class Scan(NamedTuple):
    """D detections on L links. A link is one anchor's detections of one kind of path."""

    anchor: Ints  # (L,) its node: 0 is the BS, and UEs count from 1
    kind: Ints  # (L,)
    age_s: Floats  # (L,) how long before the scan's time it reported
    first: Ints  # (L + 1,) where its detections begin; they ascend in range
    measures: Bools  # (L, Q) whether any of them has that quantity
    link: Ints  # (D,)
    z: Floats  # (D, Q) NaN where it was not measured
    R: Floats  # (D, Q) the squared scale of its error
    snr_db: Floats  # (D,)
    clutter: Clutter


def detections_of(table: Ranges) -> Floats:
    """A table's rows in the layout above. An own range, and its rate, become a round trip's."""
    rows, kinds = np.full((len(table.anchor), DEVIATIONS.stop), np.nan), kinds_of(table)
    rows[:, LINK] = (table.anchor - BS) * len(PATHS) + kinds
    rows[:, TIME] = 0.0 if table.time_s is None else table.time_s
    if table.direct_snr_db is not None:
        rows[:, DIRECT_DB] = np.append(table.direct_snr_db, np.nan)[table.anchor]
    values, deviations = rows[:, VALUES], rows[:, DEVIATIONS]
    for q, quantity in enumerate(QUANTITIES):
        if (column := getattr(table, quantity.column)) is not None:
            values[:, q] = column
        if (column := getattr(table, quantity.accuracy_column, None)) is not None:
            deviations[:, q] = np.maximum(column, quantity.finest)
    np.copyto(deviations, [each.unstated for each in QUANTITIES], where=np.isnan(deviations))
    for part in (values, deviations):
        part[np.ix_(kinds == OWN, [RANGE, RATE])] *= 2
    rows[np.isinf(rows)] = np.nan
    return rows


def scan_of(
    rows: Floats, time_s: float, links: Ints, state: Floats, assumptions: Assumptions
) -> Scan:
    """`links` ascend, and may include silent ones. `state` has the anchors' first."""
    rows = rows[np.lexsort(rows.T[[*range(VALUES.stop - 1, VALUES.start - 1, -1), LINK]])]
    rows = rows[
        np.append(True, (np.diff(np.nan_to_num(rows), axis=0) != 0).any(axis=1))[: len(rows)]
    ]
    link, (anchor, kind) = links.searchsorted(rows[:, LINK]), np.divmod(links, len(PATHS))
    z, R = rows[:, VALUES].copy(), (SCALE * rows[:, DEVIATIONS]) ** 2
    snr_db = z[:, LEVEL].copy()

    # By the radar equation, an echo over the direct path is σ d² / (4π |a - b|² |a - u|²).
    direct_m2 = (positions(state[anchor]) ** 2).sum(axis=1)
    gain_db = rows[:, DIRECT_DB] + 10 * np.log10((1 + direct_m2[link]) / (4 * np.pi))
    gain_db[kind[link] == OWN] = np.nan
    if np.isfinite(gain_db).any():  # the BS has no direct path, and is taken to hear as the UEs do
        gain_db[anchor[link] == 0] = np.median(np.unique(gain_db[np.isfinite(gain_db)]))
    z[:, LEVEL] -= gain_db
    R[:, LEVEL] = (SCALE * assumptions.fading_db) ** 2

    age_s, measures = np.zeros(len(links)), np.zeros((len(links), len(QUANTITIES)), bool)
    age_s[link] = time_s - rows[:, TIME]
    np.logical_or.at(measures, link, ~np.isnan(z))
    first = link.searchsorted(np.arange(len(links) + 1))
    clutter = clutter_of(link, z, snr_db, assumptions)
    return Scan(anchor, kind, age_s, first, measures, link, z, R, snr_db, clutter)
