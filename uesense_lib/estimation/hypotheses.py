"""The hypothesis before any detection, and the edits that a search makes to one."""

import numpy as np

from ..model.geometry import BIAS, OFFSET, POSITION, QUANTITIES, STATES, positions
from ..model.gps import CLAIMED
from ..model.scan import Scan
from ..model.site import Site
from ..records.basics import Bools, Floats, Ints
from .fit import Fit, Hypothesis

VAGUE = 100.0  # the deviation of a state that only a mixture, or only detections, will tell


def anchors_alone(site: Site) -> Hypothesis:
    """No target, and every UE where it reports."""
    state, deviation = np.zeros((2, 1 + len(site.reports), STATES))
    state[1:, POSITION : POSITION + 3] = site.reports
    deviation[0, BIAS:] = [quantity.calibration for quantity in QUANTITIES]
    deviation[1:, site.ues.states] = VAGUE
    deviation[1:, :OFFSET] = VAGUE * site.ues_move
    deviation[1:, POSITION + 2 : BIAS : 3] *= site.flies[:, None]
    is_free = deviation > 0
    return Hypothesis(
        state=state,
        column=_columns(is_free),
        prior_mean=state[is_free],
        prior_information=np.diag(deviation[is_free] ** -2),
        component=np.full(len(state), CLAIMED),
        extent=np.zeros(0, int),
        extent_past=np.zeros((0, len(site.extents.level_prior))),
        y=np.zeros((0, 0, 0)),
        w=np.zeros((0, 0, 0)),
        gain=np.zeros((0, 0)),
    )


def facing(hypothesis: Hypothesis, scan: Scan) -> Hypothesis:
    """Ready for a new scan, of which it has heard nothing."""
    y, w = np.zeros((2, len(hypothesis.extent), *scan.measures.shape))
    return hypothesis._replace(y=y, w=w, gain=np.ones((len(y), len(scan.z))))


def _columns(is_free: Bools) -> Ints:
    return np.where(is_free, is_free.cumsum().reshape(is_free.shape) - 1, -1)


def anchor_count(hypothesis: Hypothesis) -> int:
    return len(hypothesis.state) - len(hypothesis.extent)


def target_states(hypothesis: Hypothesis) -> Floats:
    return hypothesis.state[anchor_count(hypothesis) :]


def with_targets(
    old: Hypothesis, states: Ints, x: Floats, component: Ints, extent: Ints, y: Floats, w: Floats
) -> Hypothesis:
    """With further targets, whose unknown `states` start at x (K, n) and have a vague prior."""
    state, is_free = np.zeros((len(x), STATES)), np.zeros((len(x), STATES), bool)
    state[:, states], is_free[:, states] = x, True
    before = len(old.prior_mean)
    information = np.eye(before + x.size) / VAGUE**2
    information[:before, :before] = old.prior_information
    return Hypothesis(
        state=np.concatenate([old.state, state]),
        column=_columns(np.concatenate([old.column >= 0, is_free])),
        prior_mean=np.concatenate([old.prior_mean, x.ravel()]),
        prior_information=information,
        component=np.concatenate([old.component, component]),
        extent=np.concatenate([old.extent, extent]),
        extent_past=np.concatenate([old.extent_past, np.zeros((len(x), old.extent_past.shape[1]))]),
        y=np.concatenate([old.y, y]),
        w=np.concatenate([old.w, w]),
        gain=np.concatenate([old.gain, np.ones((len(x), old.gain.shape[1]))]),
    )


def reborn(site: Site, anchors: Hypothesis, other: Hypothesis, state: Floats) -> Hypothesis:
    """Another hypothesis at `state`, as if it had grown from `anchors` in this scan alone."""
    count, states = len(anchors.state), site.target_states
    anchors = anchors._replace(state=state[:count], component=other.component[:count])
    parts = other.component[count:], other.extent, other.y, other.w
    return with_targets(anchors, states, state[count:, states], *parts)


def keeping(old: Hypothesis, targets: Bools) -> Hypothesis:
    """With only some of its targets. The others are integrated out of the prior."""
    nodes = np.concatenate([np.ones(anchor_count(old), bool), targets])
    kept = nodes[np.nonzero(old.column >= 0)[0]]
    A = old.prior_information
    information, coupling = A[np.ix_(kept, kept)], A[np.ix_(~kept, kept)]
    if coupling.any():
        information = information - coupling.T @ np.linalg.solve(A[np.ix_(~kept, ~kept)], coupling)
    return Hypothesis(
        old.state[nodes],
        _columns(old.column[nodes] >= 0),
        old.prior_mean[kept],
        information,
        old.component[nodes],
        old.extent[targets],
        old.extent_past[targets],
        old.y[targets],
        old.w[targets],
        old.gain[targets],
    )


def relative_variances(fit: Fit) -> Floats:
    """(N, STATES): each state's variance if the scene's rotation about the BS were known.

    No range or rate changes when everything turns together, so that part of the uncertainty
    must not widen a gate.
    """
    state, column = fit.hypothesis.state, fit.hypothesis.column
    P, variances = fit.covariance, np.zeros(state.shape)
    diagonal = P.diagonal()
    if fit.heard.any():
        x, y, _ = positions(state[1 : anchor_count(fit.hypothesis)]).T
        offsets = column[1 : 1 + len(x), OFFSET : OFFSET + 2]
        turn = (np.array([-y, x]).T / diagonal[offsets].sum(axis=1, keepdims=True)).ravel()
        with_turn = P[:, offsets.ravel()] @ turn
        diagonal = diagonal - with_turn**2 / (with_turn[offsets.ravel()] @ turn + 1e-300)
    variances[column >= 0] = np.maximum(diagonal, 0)
    return variances
