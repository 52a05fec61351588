"""Which subcarriers of a capture are in use."""

from ..records import Capture
from ..records.basics import Complexes
from ..records.checks import MIN_SUBCARRIERS


def downlink_pilots(capture: Capture) -> Complexes | None:
    """The capture's pilots or, without any, ones wherever some link is not exactly zero.

    A channel estimate often comes with its guard and DC subcarriers zeroed. None means all ones.
    """
    if capture.pilots is not None or capture.bs_response.all():
        return capture.pilots
    used = capture.ue_responses.any(axis=0) | (capture.bs_response != 0)
    return used.astype(complex) if MIN_SUBCARRIERS <= used.sum() < len(used) else None
