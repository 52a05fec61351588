"""Tracks on a map: all at once, at one instant, or under a time slider."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..records import Ranges, Recording, Tracks
from ..records.basics import Floats
from ..records.routes import anchors_at, last_reports
from . import scene

COLOURS = ["#CC3377", "#332288", "#E69F00", "#44AA99", "#882255", "#999933", "#56B4E9", "#661100"]
ELLIPSES_A_TRACK = 8
MOST_LABELS = 24  # more ids than this would hide the map
SLIDER_STEPS = 100


def plot_tracks(
    tracks: Tracks,
    data: Recording | Ranges | None = None,
    *,
    time_s: float | None = None,
    true_routes: Sequence[Floats] = (),
    true_ues: ArrayLike | None = None,
    walls: ArrayLike = (),
    magnify: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """Each track as a line with some of its 95% ellipses, and its id where it ends.

    `data` adds the BS, and the UEs where they report to be and where the tracks put them in the
    end. With `time_s` the tracks are drawn up to then, in the view that holds them all. The truth
    is as in `simulate.Walk`: waypoints (time_s, x, y) for each person, and `walls` (W, 2, 2).
    A UE that moves is drawn on its route: at `time_s`, or else at its last report.
    """
    ax = scene.map_axes(ax)
    for wall in np.reshape(walls, (-1, 2, 2)):
        ax.plot(*wall.T, color="0.55", linewidth=3, solid_capstyle="butt", label="wall")
    reported = tracks.ue_positions if data is None else last_reports(data.ue_positions)
    if data is not None:
        names = data.ue_names if isinstance(data, Ranges) else None
        then = _reports_at(data, time_s)
        scene.plot_routes(ax, data.ue_positions)
        scene.plot_anchors(ax, data.bs_position, then, tracks.ue_trusted, names)
        # Only the last correction is known, so it goes along with a UE that moves.
        scene.plot_corrections(ax, then, tracks.ue_positions + (then - reported)[:, :2])
    if true_ues is not None:
        scene.plot_true_ues(ax, true_ues, reported)
    for route in map(np.asarray, true_routes):
        ax.plot(*route[:, 1:].T, color="0.82", linewidth=4, zorder=1, label="true route")
        if time_s is not None and route[0, 0] <= time_s <= route[-1, 0]:
            here = [np.interp(time_s, route[:, 0], route[:, axis]) for axis in (1, 2)]
            scene.plot_targets(ax, here, "person")
    ax.update_datalim(tracks.positions)
    ids = np.unique(tracks.ids)
    for number, each in enumerate(ids):
        rows = np.flatnonzero(tracks.ids == each)
        rows = rows[np.argsort(tracks.times_s[rows], kind="stable")]
        has_ended = time_s is not None and time_s > tracks.times_s[rows[-1]] + _step_s(tracks)
        if time_s is not None:
            rows = rows[tracks.times_s[rows] <= time_s + 1e-6]
        if not len(rows):
            continue
        colour, places = COLOURS[number % len(COLOURS)], tracks.positions[rows]
        ax.plot(*places.T, color=colour, alpha=0.4 if has_ended else 1, zorder=5, label="track")
        if has_ended:
            continue
        shown = rows[:: -int(np.ceil(len(rows) / ELLIPSES_A_TRACK))]
        look: dict[str, Any] = {"label": "_", "magnify": magnify, "marker": "", "color": colour}
        scene.plot_estimates(ax, tracks.positions[shown], tracks.covariances[shown], **look)
        ax.plot(*places[-1], ".", color=colour, zorder=6)
        if len(ids) <= MOST_LABELS:
            _write_ahead(ax, f"id {each}", places[-1], tracks.velocities[rows[-1]], colour)
    ax.autoscale_view()
    if ax.get_legend_handles_labels()[0]:
        scene.map_legend(ax)
    return ax


def explore_tracks(tracks: Tracks, data: Recording | Ranges | None = None, **options: Any) -> None:
    """`plot_tracks` under a slider of the time since the first row. It needs a running notebook."""
    from .explorer import Slider, explore  # only a notebook needs ipywidgets

    start_s = float(tracks.times_s.min()) if len(tracks.times_s) else 0.0
    span_s = float(tracks.times_s.max(initial=start_s)) - start_s

    def draw(since_s: float) -> Any:
        return plot_tracks(tracks, data, time_s=start_s + since_s, **options).figure

    step_s = max(_step_s(tracks), span_s / SLIDER_STEPS) or 1.0
    explore(draw, since_s=Slider("since the first row (s)", span_s, 0.0, span_s, step_s))


def _reports_at(data: Recording | Ranges, time_s: float | None) -> Floats:
    """(M, D): where the UEs report to be then. Without a time, in the end."""
    if time_s is None or not isinstance(data, Ranges):
        return last_reports(data.ue_positions)
    ues = np.arange(len(data.ue_positions))
    return anchors_at(data, ues, np.full(len(ues), time_s))


def _write_ahead(ax: Axes, text: str, place: Floats, velocity: Floats, colour: str) -> None:
    """In the direction of travel, where the track's own line is not."""
    heading = np.arctan2(velocity[1], velocity[0])
    ax.annotate(
        text,
        tuple(place),
        xytext=(16 * np.cos(heading), 11 * np.sin(heading)),
        textcoords="offset points",
        horizontalalignment="center",
        verticalalignment="center",
        color=colour,
        fontsize="small",
    )


def _step_s(tracks: Tracks) -> float:
    """The usual time from one instant to the next."""
    steps_s = np.diff(np.unique(tracks.times_s))
    return float(np.median(steps_s)) if len(steps_s) else 0.0
