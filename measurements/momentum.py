"""What momentum theory tells of a rotor's thrust from its power."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .frames import Array

STANDARD_DENSITY = 1.225  # kg/m³

# Electrical power over an ideal disc's at the same thrust. An assumption; the IEA 15 MW turbine has 0.78 to 0.85.
_EFFICIENCY = 0.8
_INDUCTION = np.linspace(0.0, 0.3, 61)


def induction_from_power(power_coefficient: ArrayLike) -> Array:
    """The induction factor a, from Cp = η·4a·(1 − a)²."""
    known = _EFFICIENCY * 4 * _INDUCTION * (1 - _INDUCTION) ** 2
    return np.asarray(np.interp(np.asarray(power_coefficient, dtype=float), known, _INDUCTION))


def wind_power(diameter: float, speed: ArrayLike) -> Array:
    """½ρA·U³ in W, at the standard density."""
    return np.asarray(STANDARD_DENSITY * np.pi / 8 * diameter**2 * np.asarray(speed, dtype=float) ** 3)
