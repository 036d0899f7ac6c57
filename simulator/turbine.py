"""Thrust, power and rotor speed against wind speed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..measurements.frames import Array, rotation

AIR_DENSITY = 1.225  # kg/m³

Curve = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Turbine:
    """Outside its thrust curve the turbine is parked. Without a power curve, power is ½ρA·Cp·U³ up to rated."""

    rotor_diameter: float
    hub_height: float
    rated_power: float  # W
    thrust_curve: Curve  # (wind speed, thrust coefficient)
    power_curve: Curve = ()  # (wind speed, W)
    thrust_coefficient: float | None = None  # a constant in place of the curve
    power_coefficient: float = 0.46
    tip_speed_ratio: float = 8.0
    top_tip_speed: float = 80.0  # m/s
    overhang: float = 0.0  # m upwind of the tower's axis
    tilt_deg: float = 0.0  # of the shaft, nose up. The curves hold with this tilt

    @property
    def area(self) -> float:
        return float(np.pi * self.rotor_diameter**2 / 4)

    @property
    def cut_out(self) -> float:
        """The highest speed at which its curves give power."""
        curves = [self.power_curve] if self.thrust_coefficient is not None else [self.power_curve, self.thrust_curve]
        return min(max((speed for speed, value in curve if value), default=np.inf) for curve in curves)

    @property
    def shaft(self) -> Array:
        """The rotor's axis at rest, pointing downwind."""
        return rotation(pitch_deg=self.tilt_deg)[:, 0]

    def thrust_coefficient_at(self, speed: ArrayLike) -> Array:
        if self.thrust_coefficient is not None:
            return np.full(np.shape(speed), self.thrust_coefficient)
        speeds, values = np.transpose(self.thrust_curve)
        return np.asarray(np.interp(np.asarray(speed, dtype=float), speeds, values, left=0.0, right=0.0))

    def thrust(self, speed: ArrayLike) -> Array:
        """Steady thrust in N."""
        force: Array = AIR_DENSITY / 2 * self.area * self.thrust_coefficient_at(speed) * np.square(speed)
        return force

    def power(self, speed: ArrayLike) -> Array:
        """Steady power in W."""
        speed = np.asarray(speed, dtype=float)
        if self.power_curve:
            speeds, values = np.transpose(self.power_curve)
            power = np.interp(speed, speeds, values, left=0.0, right=0.0)
        else:
            power = np.minimum(AIR_DENSITY / 2 * self.area * self.power_coefficient * speed**3, self.rated_power)
        return np.where((self.thrust_coefficient_at(speed) > 0) & (speed > 0), power, 0.0)

    def rotor_speed(self, speed: ArrayLike) -> Array:
        """In rad/s."""
        tip = np.clip(self.tip_speed_ratio * np.asarray(speed), 1e-3, self.top_tip_speed)
        turning: Array = tip / (self.rotor_diameter / 2)
        return turning


def _curve(speeds: ArrayLike, values: ArrayLike) -> Curve:
    return tuple((float(u), float(v)) for u, v in zip(np.ravel(speeds), np.ravel(values), strict=True))


# fmt: off
TURBINES = {
    # No public thrust curve exists. This one is a calibration to the pitch angles and induction
    # factors in Angelou et al. (2023), Figs. 2 and 7.
    "swt-6.0-154": Turbine(
        154.0, 98.6, 6e6,
        _curve([3, 10.5, 11, 11.5, 12, 13, 14, 16, 18, 20, 22, 25],
               [0.92, 0.92, 0.87, 0.72, 0.59, 0.445, 0.345, 0.22, 0.152, 0.113, 0.089, 0.066]),
        top_tip_speed=88.0,
    ),
    # NREL's published steady curve, thinned.
    "nrel-5mw": Turbine(
        126.0, 90.0, 5e6,
        _curve([3, 4, 5, 6, 7, 8, 10.2, 11.3, 11.6, 12, 13, 14, 15, 16, 18, 20, 22, 25],
               [1.132, 0.999, 0.918, 0.861, 0.815, 0.787, 0.783, 0.745, 0.638, 0.543, 0.399, 0.311, 0.249,
                0.204, 0.143, 0.107, 0.082, 0.058]),
        power_coefficient=0.452, tip_speed_ratio=7.55,
    ),
    # Size, cut-in and rated speed from Schneemann et al. (2021). The curve is a generic one, as there.
    "ad-5-116": Turbine(
        116.0, 92.0, 5e6,
        _curve([4, 10.5, 11.5, 12.5, 14, 16, 18, 20, 22, 25],
               [0.82, 0.82, 0.76, 0.60, 0.38, 0.245, 0.17, 0.125, 0.096, 0.068]),
    ),
    # The wind-tunnel model of Hubert et al. (2025) and Raibaudo et al. (2023).
    "porous-disc": Turbine(0.16, 0.12, 100.0, _curve([0, 100], [0.65, 0.65]), power_coefficient=0.25),
    # IEA Wind Task 37's steady curves (Gaertner et al. 2020, as revised with its windIO file), thinned.
    "iea-15mw": Turbine(
        241.94, 150.0, 15e6,
        _curve([3, 3.55, 5.8, 6.97, 7.16, 10.21, 10.66, 10.75, 11.17, 11.7, 12.26, 12.85, 14.11, 15.47, 16.92, 18.44,
                20.03, 22.49, 25],
               [0.808, 0.785, 0.79, 0.786, 0.779, 0.779, 0.772, 0.7, 0.562, 0.463, 0.389, 0.33, 0.241, 0.18, 0.137,
                0.106, 0.083, 0.06, 0.044]),
        _curve([3, 3.55, 4.068, 4.554, 5.006, 5.424, 5.807, 6.153, 6.462, 6.966, 7.313, 7.676, 7.97, 8.422, 8.706,
                9.027, 9.386, 9.78, 10.21, 10.658, 25],
               1e3 * np.array([43, 292, 608, 981, 1402, 1858, 2337, 2823, 3302, 4178, 4855, 5631, 6315, 7463, 8238,
                               9168, 10_285, 11_617, 13_194, 15_000, 15_000])),
        power_coefficient=0.446, tip_speed_ratio=9.0, top_tip_speed=95.0, overhang=12.03, tilt_deg=6.0,
    ),
    # Vestas V80, the 2 MW class of Floatgen's turbine. The hub height is an assumption.
    "v80": Turbine(
        80.0, 60.0, 2e6,
        _curve(range(4, 26),
               [0.818, 0.806, 0.804, 0.805, 0.806, 0.807, 0.793, 0.739, 0.709, 0.409, 0.314, 0.249, 0.202, 0.167,
                0.140, 0.119, 0.102, 0.088, 0.077, 0.067, 0.060, 0.053]),
        power_coefficient=0.44, top_tip_speed=70.0,
    ),
}
# fmt: on
