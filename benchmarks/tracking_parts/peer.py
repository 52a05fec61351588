"""A Stone Soup tracker on our detections: an extended Kalman filter on each link's range and rate.

The links update the tracks in turn, each through Stone Soup's global nearest neighbour association,
in which established tracks choose before new ones. Stone Soup has no bistatic range-and-rate
initiator, and no deleter that counts sensors, so those are written here. Like any general tracker
it takes the UEs' positions as given, and knows nothing of walls.
"""

from datetime import datetime, timedelta
from itertools import count

import numpy as np
from stonesoup.base import Property
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

import uesense_lib as ues
from uesense_lib.records import BS, PATHS, predict

from .peer_births import Rows, births

EPOCH = datetime(2000, 1, 1)
ESTABLISHED = 3  # bursts
BIRTH_COVARIANCE = np.diag([4.0, 1.0, 4.0, 1.0])  # wide: the voters then update it


class RangeAndRate(NonLinearGaussianMeasurement):
    kind: int = Property(doc="The kind of path")
    anchor: tuple = Property(doc="x, y, z from the BS")
    target_z: float = Property(doc="The targets' height over the BS")

    ndim_meas = 2

    def function(self, state, noise=False, **kwargs):
        x, vx, y, vy = np.asarray(state.state_vector)
        length_m, slope, _ = predict(self.kind, (x, y, self.target_z), self.anchor)
        return np.array([length_m, slope[0] * vx + slope[1] * vy]).view(StateVectors)


class OncePredictor(KalmanPredictor):
    """The links of a burst share one instant, and a prediction over no time is not free."""

    def predict(self, prior, timestamp, **kwargs):
        return prior.state if prior.timestamp == timestamp else super().predict(prior, timestamp)


class GatedHypothesiser(DistanceHypothesiser):
    """Stone Soup's, shown only the detections near a track, which saves most of its time."""

    def hypothesise(self, track, detections, timestamp, near, **kwargs):
        shown = [detection for detection in near[track] if detection in detections]
        return super().hypothesise(track, shown, timestamp, **kwargs)


def track(ranges, settings):
    return reported(ranges, follow(ranges, settings), settings)


def follow(ranges, settings):
    """A row for each live track and burst: time, id, age, support, its state and its covariance."""
    axis = ConstantVelocity(settings.noise_diffusion)
    predictor = OncePredictor(CombinedLinearGaussianTransitionModel([axis, axis]))
    updater = ExtendedKalmanUpdater(force_symmetric_covariance=True)
    associator = GNNWith2DAssignment(
        GatedHypothesiser(predictor, updater, Mahalanobis(), missed_distance=settings.gate)
    )
    table, target_z = _rows(ranges, settings), -ranges.heights_m[0]
    links, ids, age, support, log = 1 + len(ranges.ue_positions), count(), {}, {}, []
    for time_s in np.unique(ranges.time_s):
        now = EPOCH + timedelta(seconds=time_s)
        rows = table.only(_strong_rows(ranges, time_s, settings.span_db))
        is_free, hits = np.ones(len(rows.anchor), bool), dict.fromkeys(age, 0)
        for each in age:
            each.append(predictor.predict(each, timestamp=now))
        for anchor in np.unique(rows.anchor):
            for is_established in (True, False):
                tracks = [each for each in age if (age[each] >= ESTABLISHED) == is_established]
                offered = np.flatnonzero(is_free & (rows.anchor == anchor))
                near, row_of = _near(tracks, rows, offered, target_z, now, settings.gate)
                chosen = associator.associate(near, row_of, now, near=near) if near else {}
                for each, hypothesis in chosen.items():
                    if hypothesis:
                        each.append(updater.update(hypothesis))
                        is_free[row_of[hypothesis.measurement]] = False
                        hits[each] += 1
        for each, hit in hits.items():
            age[each] += 1
            support[each] += (1 - settings.memory) * (hit / links - support[each])
            if support[each] < settings.delete_under:
                del age[each], support[each]
        free = rows.only(is_free)
        for start, voters in births(free, target_z, settings):
            gaps_m = (np.hypot(*(each.state_vector[::2, 0] - start[::2])) for each in age)
            if min(gaps_m, default=np.inf) > settings.apart_m:
                state = GaussianState(start, BIRTH_COVARIANCE, now)
                for row in voters:
                    detection = _detection(free, row, target_z, now)
                    state = updater.update(SingleHypothesis(state, detection))
                born = Track([state], id=next(ids))
                age[born], support[born] = 1, len(voters) / links
        for each in age:
            state, covariance = np.ravel(each.state_vector), np.ravel(each.covar[::2, ::2])
            log.append([time_s, each.id, age[each], support[each], *state, *covariance])
    return np.reshape(log, (-1, 12))


def reported(ranges, log, settings):
    """The rows of the tracks that are old enough and well supported."""
    log = log[(log[:, 2] >= settings.report_after) & (log[:, 3] >= settings.report_over)]
    return ues.Tracks(
        times_s=log[:, 0],
        ids=log[:, 1].astype(int),
        positions=log[:, [4, 6]] + ranges.bs_position[:2],
        velocities=log[:, [5, 7]],
        covariances=log[:, 8:].reshape(-1, 2, 2),
        ue_trusted=np.ones(len(ranges.ue_positions), bool),
        ue_positions=ranges.ue_positions[:, :2],
    )


def _rows(ranges, settings):
    places = np.vstack([ranges.bs_position, ranges.ue_positions])[:, :2] - ranges.bs_position[:2]
    places = np.column_stack([places, ranges.heights_m - ranges.heights_m[0]])
    claimed_m = np.zeros(len(places))
    if ranges.ue_accuracy_m is not None:
        claimed_m[1:] = settings.gps_share * ranges.ue_accuracy_m
    link, one_way = ranges.anchor - BS, np.where(ranges.path == "own", 0.5, 1)
    range_m = np.hypot(
        np.hypot(ranges.accuracy_m, one_way * settings.range_error_m), claimed_m[link]
    )
    rate_mps = np.hypot(ranges.rate_accuracy_mps, one_way * settings.rate_error_mps)
    kinds = np.array([PATHS.index(path) for path in ranges.path], dtype=int)
    values = np.column_stack([ranges.range_m, ranges.rate_mps])
    return Rows(ranges.anchor, kinds, places[link], values, np.column_stack([range_m, rate_mps]))


def _strong_rows(ranges, time_s, span_db):
    rows = np.flatnonzero(ranges.time_s == time_s)
    same_link = ranges.anchor[rows, None] == ranges.anchor[rows]
    strongest_db = np.where(same_link, ranges.snr_db[rows], -np.inf).max(axis=1)
    return rows[ranges.snr_db[rows] >= strongest_db - span_db]


def _near(tracks, rows, offered, target_z, now, gate):
    """For each track, the detections within a box around its gate; and each detection's row."""
    near, made = {}, {}
    for each in tracks if len(offered) else ():
        x, vx, y, vy = np.ravel(each.state_vector)
        length_m, slope, _ = predict(
            rows.kind[offered[0]], (x, y, target_z), rows.place[offered[0]]
        )
        covariance, slope = np.asarray(each.covar), np.array(slope[:2])
        spread = [slope @ covariance[part::2, part::2] @ slope for part in (0, 1)]
        gaps = rows.value[offered] - [length_m, slope @ [vx, vy]]
        # Twice the gate in rate, whose spread also depends a little on the position's.
        is_near = gaps**2 < (spread + rows.deviation[offered] ** 2) * [gate**2, 4 * gate**2]
        for row in offered[is_near.all(axis=1)]:
            made[row] = made.get(row) or _detection(rows, row, target_z, now)
            near.setdefault(each, []).append(made[row])
    return near, {detection: row for row, detection in made.items()}


def _detection(rows, row, target_z, now):
    model = RangeAndRate(
        ndim_state=4,
        mapping=(0, 2),
        noise_covar=np.diag(rows.deviation[row] ** 2),
        kind=rows.kind[row],
        anchor=tuple(rows.place[row]),
        target_z=target_z,
    )
    return Detection(rows.value[row], timestamp=now, measurement_model=model)
