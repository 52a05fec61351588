"""The records that data flows through, Capture to Ranges to Fix, and the model of a range.

`Capture` and `Ranges` accept lists and arrays of any numeric type, check them, and keep read-only
copies in double precision. To change a field, use `dataclasses.replace`.

On the way in, `checks` sees to single fields. `links` brings a capture's responses to one row a
link, for which `layouts` tells the axes apart and `symbols` averages. `paths` reads a ray tracer's.
"""

from .assumptions import Assumptions
from .basics import SPEED_OF_LIGHT_M_S, InputError
from .capture import Capture
from .fix import Fix
from .measurement import BS, PATHS, expected_ranges, predict
from .ranges import Ranges
from .recording import Recording
from .tracks import Tracks

__all__ = [
    "BS",
    "PATHS",
    "SPEED_OF_LIGHT_M_S",
    "Assumptions",
    "Capture",
    "Fix",
    "InputError",
    "Ranges",
    "Recording",
    "Tracks",
    "expected_ranges",
    "predict",
]
