"""Recordings in which nobody moves."""

from itertools import cycle, islice

import uesense_lib as ues

from .scoring import rate


def report(cases, recordings):
    """The walks' places and radios in turn, without the walkers, and each time with a new seed."""
    in_turn = sorted(cases, key=lambda case: case.path.stem)  # so that families alternate
    has_track = []
    for index, case in enumerate(islice(cycle(in_turn), recordings)):
        walk = case.walk | {"echoes": case.walk["echoes"][:0]}
        recording = ues.Recording(**case.walks.recording(walk, [case.seed, index, 1], case.gps))
        has_track.append(len(ues.track(recording).ids) > 0)
    return f"Recordings where nobody moves that gave a track: {rate(has_track, [1] * recordings)}"
