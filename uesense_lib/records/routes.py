"""UEs that move: the checks of their reports, and where those put them at a given time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import checks, times
from .basics import Bools, Floats, InputError, Ints
from .measurement import BS

if TYPE_CHECKING:
    from .ranges import Ranges

_ONE_CLOCK = "give both in seconds, on one clock"
USUAL_GAP_S = 2.0  # a GPS receiver reports at least once a second, and may lose a report
_LONG_GAP_S = 5.0
_OUT_OF_STEP_S = 60.0  # a part of a stream may carry a report from before it, but not so old a one
_LEAST_COVERED = 0.1  # of the data's span


def is_reported(ue_positions: Floats) -> Bools:
    """(M, F): which reports were not lost."""
    return ~np.isnan(ue_positions[..., 0])


def last_reports(ue_positions: Floats) -> Floats:
    """(M, D): each UE's latest report, or NaN if it has none. UEs that stand have only the one."""
    if ue_positions.ndim == 2:
        return ue_positions
    latest = np.full(ue_positions.shape[::2], np.nan)
    for ue, kept in enumerate(is_reported(ue_positions)):
        if kept.any():
            latest[ue] = ue_positions[ue, kept][-1]
    return latest


def along(times_s: Floats, route: Floats, at_s: Floats) -> Floats:
    """(T, D): in a straight line between the reports (F, D), and at the nearest beyond them."""
    if not (kept := is_reported(route)).any():
        return np.full((len(at_s), route.shape[1]), np.nan)
    return np.column_stack([np.interp(at_s, times_s[kept], axis) for axis in route[kept].T])


def anchors_at(ranges: "Ranges", anchor: Ints, time_s: Floats | None) -> Floats:
    """(R, D): where each `anchor` reports to be at its time."""
    places = np.vstack([ranges.bs_position, ranges.last_reports])[anchor - BS]
    if ranges.ue_times_s is not None and time_s is not None:
        for ue in np.unique(anchor[anchor != BS]):
            rows = anchor == ue
            places[rows] = along(ranges.ue_times_s, ranges.ue_positions[ue], time_s[rows])
    return places


def checked_routes(record: Any) -> dict[str, Any]:
    """`checks.shared_fields` for a record with `ue_times_s`, whose reports come out in order."""
    times_s, warnings = times.in_seconds("ue_times_s", record.ue_times_s, times.COARSEST_S)
    times_s = checks.vector("ue_times_s", times_s)
    checks.require("ue_times_s", times_s, np.isfinite(times_s), "a time in seconds")
    routes = checks.numbers("ue_positions", record.ue_positions)
    _check_shape(routes.shape, len(times_s))
    is_in_reach = ~(abs(routes) > checks.MAX_LENGTH_M)
    checks.require("ue_positions", routes, is_in_reach, "metres, within ±1e8, or NaN if lost")
    order = np.argsort(times_s)
    times_s, routes = times_s[order], routes[:, order]
    if len(repeated := times_s[1:][np.diff(times_s) == 0]):
        raise InputError(
            f"ue_times_s: has {repeated[0]:.13g} s twice; list each time once, for all the UEs, "
            "with NaN in ue_positions for those that did not report then"
        )
    routes[np.isnan(routes).any(axis=2)] = np.nan
    bs, _ = checks.positions(record.bs_position, np.zeros(routes.shape[::2]))
    fields = checks.fields_beside(record, bs, checks.read_only(routes))
    fields["warnings"] += tuple(warnings)
    return fields | {"ue_times_s": checks.read_only(times_s)}


def _check_shape(shape: tuple[int, ...], reports: int) -> None:
    if len(shape) == 3 and shape[1] == reports and shape[2] in (2, 3):
        return
    advice = ""
    if len(shape) == 2:
        advice = "; for UEs that stand still, leave ue_times_s out"
    elif len(shape) == 3 and shape[0] == reports:
        advice = "; the UEs' axis comes first"
    raise InputError(
        f"ue_positions: expected shape (M, {reports}, 2) or (M, {reports}, 3), a report of each UE "
        f"for each of ue_times_s, got {shape}{advice}"
    )


def check_clock(reports_s: Floats, time_s: Floats) -> None:
    """Refuse what cannot be right even in a part of a stream, which may bring few reports."""
    if not len(reports_s) or not len(time_s):
        return
    ends_s, span_s = np.array([time_s.min(), time_s.max()]), np.ptp(time_s)
    # Counted from zero, milliseconds overlap the seconds that they stand for.
    is_sparse = len(reports_s) > 1 and np.median(np.diff(reports_s)) > _LONG_GAP_S
    for unit_s, unit in times.FINER_UNITS.items():
        if is_sparse and (abs(reports_s[[0, -1]] * unit_s - ends_s) < span_s / 2).all():
            raise InputError(f"{_spans(reports_s, time_s)}, as if in {unit}; {_ONE_CLOCK}")
    if _shared_s(reports_s, time_s) < -_OUT_OF_STEP_S:
        raise InputError(_out_of_step(reports_s, time_s))
    if len(reports_s) == 1 and span_s > _LONG_GAP_S:
        raise InputError(
            f"ue_times_s: a route with one point cannot say where a UE is over {span_s:.3g} s; "
            "give two reports or more, or for UEs that stand still, leave ue_times_s out"
        )


def check_whole(ranges: "Ranges") -> list[str]:
    """Refuse routes that fall short when no other part will add to them. Returns warnings."""
    reports_s, time_s = ranges.ue_times_s, ranges.time_s
    if reports_s is None or time_s is None:
        return []
    span_s = np.ptp(time_s) if len(time_s) else 0.0
    is_long = span_s > USUAL_GAP_S
    for ue, count in enumerate(is_reported(ranges.ue_positions).sum(axis=1)):
        if count == 0:
            raise InputError(
                f"ue_positions[{ue}]: every report of this UE is lost (NaN); give it a position, "
                "or leave it out with its rows"
            )
        if count == 1 and is_long:
            raise InputError(
                f"ue_positions[{ue}], ue_times_s: a route with one point cannot say where this UE "
                f"is over {span_s:.3g} s; give two reports or more, the same if it stands still"
            )
    if not len(time_s):
        return []
    shared_s = _shared_s(reports_s, time_s)
    if shared_s < (_LEAST_COVERED * span_s if is_long else -USUAL_GAP_S):
        raise InputError(_out_of_step(reports_s, time_s))
    step_s = np.median(np.diff(reports_s)) if len(reports_s) > 1 else 0.0
    if span_s - shared_s <= max(USUAL_GAP_S, 2 * step_s):
        return []
    return [
        f"{_spans(reports_s, time_s)}, so for {span_s - shared_s:.3g} s the UEs' positions are a "
        "guess. Are both on one clock?"
    ]


def _shared_s(reports_s: Floats, time_s: Floats) -> float:
    """For how long the two overlap. If negative, it is the gap between them."""
    return float(min(reports_s[-1], time_s.max()) - max(reports_s[0], time_s.min()))


def _spans(reports_s: Floats, time_s: Floats) -> str:
    return (
        f"ue_times_s: the reports run from {reports_s[0]:.2f} to {reports_s[-1]:.2f}, "
        f"and the data from {time_s.min():.2f} to {time_s.max():.2f} s"
    )


def _out_of_step(reports_s: Floats, time_s: Floats) -> str:
    is_one_unix = bool(times.unix_unit_s(reports_s)) != bool(times.unix_unit_s(time_s))
    cause = "only one of them is a Unix time" if is_one_unix else "they are out of step"
    return f"{_spans(reports_s, time_s)}: {cause}; {_ONE_CLOCK}"
