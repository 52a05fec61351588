"""Constants, array types and the error that every layer shares."""

import numpy as np
from numpy.typing import NDArray

SPEED_OF_LIGHT_M_S = 299_792_458.0
ELLIPSE_95 = -2 * np.log(0.05)  # the 95% point of chi-squared with two degrees of freedom

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class InputError(ValueError):
    """Bad input. The message names the field or row, and the cause."""
