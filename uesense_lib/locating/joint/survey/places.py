"""From the cells' probabilities to a list of targets."""

import numpy as np

from ....records.basics import Floats
from ..kernels.state import MISSED, Model
from ..model import Posed
from ..report import SAME_PLACE_M, Finding
from .weighing import Belief, Candidate

LEAST_TELLING = 1.7  # echoes that tell the bearing, on average. One fits some place by itself


def likely_places(
    posed: Posed, model: Model, candidates: list[Candidate], beliefs: list[Belief], good: Floats
) -> Finding | None:
    """Neighbouring BS echoes pool their probability, since either may be the direct one."""
    places = np.concatenate([each.circle.grid.places for each in candidates])
    weights = np.concatenate([belief.probability for belief in beliefs])
    source = np.repeat(np.arange(len(beliefs)), [len(belief.probability) for belief in beliefs])
    left, rows = weights.copy(), []
    while True:
        near = abs(places[np.argsort(-left)[:100], None] - places) < 0.9 * SAME_PLACE_M
        pooled = near[(near @ left).argmax()] * left
        if not pooled.sum() >= posed.assumptions.report_probability:
            break
        index = np.bincount(source, pooled).argmax()
        centre = np.average(places, weights=pooled * (source == index))
        by_cell = pooled[source == index] / pooled[source == index].sum()
        if by_cell @ beliefs[index].telling < LEAST_TELLING:
            left[pooled > 0] = 0
            continue
        grid, offsets = candidates[index].circle.grid, (places - centre)[:, None].view(float)
        own = np.maximum(pooled, (source == index) * weights)
        elsewhere = own * (abs(places - centre) > SAME_PLACE_M)
        spread = grid.cell_m**2 / 12 + model.echo_variance[grid.bs_echo]
        covariance = offsets.T * own @ offsets / own.sum() + spread * np.eye(2)
        direct = by_cell @ beliefs[index].direct
        echoes = np.full(len(model.link_ue), MISSED)
        echoes[posed.echo_link[direct > 0.5]] = np.flatnonzero(direct > 0.5)
        rows.append(
            (centre, covariance, grid.bs_echo, echoes, places[elsewhere.argmax()], elsewhere.sum())
        )
        left[abs(places - centre) < max(posed.assumptions.target_size_m, SAME_PLACE_M)] = 0
    if not rows:
        return None
    centres, covariances, bs_echo, echoes, rivals, doubts = map(np.array, zip(*rows, strict=True))
    used = (echoes >= 0).any(axis=0) @ posed.links_of_ues > 0
    return Finding(
        model=model,
        targets=centres[:, None].view(float),
        covariances=covariances,
        bs_echo=bs_echo,
        echoes=echoes.T,
        rival=rivals[:, None].view(float),
        doubt=doubts,
        ues=np.zeros_like(model.reported),
        trusted=used & (good > 0.5),
        used=used,
    )
