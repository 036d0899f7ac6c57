"""Where each parameter of the inflow stands in the vectors that both methods fit."""

from __future__ import annotations

import numpy as np

from ...measurements.frames import Array
from ..fitting import Estimate, speed_and_direction

U = 0  # m/s at hub height
SHEAR = 1  # du/dz, 1/s
V = 2  # m/s at hub height
VEER = 3  # dv/dz, 1/s
INDUCTION = 4  # the factor a in the published method; a·U in m/s in the corrected one, whose model is then linear
BEND = slice(5, 7)  # the corrected method's alone: the square and the cube of u's profile, in m/s

FREE_WIND = slice(U, VEER + 1)
WIND_AND_INDUCTION = slice(U, INDUCTION + 1)


def estimate_of(parameter: int, values: Array, matrix: Array) -> Estimate:
    """One parameter, from the values of all and their interval matrix."""
    return Estimate(values[parameter], np.sqrt(np.abs(matrix[parameter, parameter])))


def wind_estimates(values: Array, matrix: Array) -> dict[str, Estimate]:
    """The quantities of the free wind, in the table's order."""
    return {
        "u": estimate_of(U, values, matrix),
        "v": estimate_of(V, values, matrix),
        **speed_and_direction(values[U], values[V], matrix[np.ix_([U, V], [U, V])]),
        "shear": estimate_of(SHEAR, values, matrix),
        "veer": estimate_of(VEER, values, matrix),
    }
