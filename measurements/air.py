"""The density of air, as IEC 61400-12-1 works it out."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .frames import Array

_DRY_AIR, _VAPOR = 287.05, 461.5  # gas constants, J/(kg·K)
_GRAVITY = 9.80665  # m/s²
_LAPSE_RATE = 0.0065  # K/m, of the standard atmosphere (ISO 2533)


def moist_density(temperature: ArrayLike, pressure: ArrayLike, humidity: ArrayLike) -> Array:
    """ρ = (B/R₀ − φ·Pw·(1/R₀ − 1/Rw))/T in kg/m³, with the vapor pressure Pw = 0.0000205·exp(0.0631846·T)."""
    kelvin = np.asarray(temperature, dtype=float)
    vapor = np.asarray(humidity) * 0.0000205 * np.exp(0.0631846 * kelvin)
    return np.asarray((np.asarray(pressure) / _DRY_AIR - vapor * (1 / _DRY_AIR - 1 / _VAPOR)) / kelvin)


def lifted(temperature: float, pressure: float, rise: float) -> tuple[float, float]:
    """Temperature and pressure `rise` meters higher up, in the standard atmosphere."""
    above = temperature - _LAPSE_RATE * rise
    return above, pressure * (above / temperature) ** (_GRAVITY / (_DRY_AIR * _LAPSE_RATE))
