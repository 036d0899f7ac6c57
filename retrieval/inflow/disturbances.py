"""What may be in a period's mean wind beside the model: a layer, such as a jet, or a wind that is uneven across.

Each is a smooth random field of some size. The cells' means say how likely each one is, and the fit follows it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...measurements import Setup
from ...measurements.frames import Array

Kind = Literal["none", "layer", "uneven"]


@dataclass(frozen=True)
class Disturbance:
    """A change of the wind that stays the same along the wind."""

    kind: Kind
    probability: float  # before the record is seen
    share: float = 0.0  # its standard deviation, over the wind speed
    depth: float = np.inf  # m, of its Gaussian correlation in height
    width: float = np.inf  # m, the same across the wind
    upward: float = 0.0  # the standard deviation of a uniform upward wind, over the wind speed

    def between(self, a: Array, along_a: Array, b: Array, along_b: Array, axis: Array) -> Array:
        """Covariance, over the squared speed, of the wind's components at points a (n, 3) and b (m, 3)."""
        side = np.array([-axis[1], axis[0], 0.0])
        sideways = np.subtract.outer(a @ side, b @ side) / self.width
        upwards = np.subtract.outer(a[:, 2], b[:, 2]) / self.depth
        correlation = np.exp(-(sideways**2 + upwards**2) / 2)
        of_speed = self.share**2 * np.outer(along_a @ axis, along_b @ axis) * correlation
        return np.asarray(of_speed + self.upward**2 * np.outer(along_a[:, 2], along_b[:, 2]))


def disturbances(setup: Setup) -> list[Disturbance]:
    """The sizes span those of low jets and of wakes from 3 to 15 D upwind. All the figures are assumptions."""
    height, diameter = setup.hub_height, setup.rotor_diameter
    return [
        Disturbance("none", 0.7),
        Disturbance("none", 0.15, upward=0.06),  # an inflow angle, which the fit copes with
        Disturbance("layer", 0.05, share=0.04, depth=0.25 * height),
        Disturbance("layer", 0.03, share=0.15, depth=0.25 * height),
        Disturbance("layer", 0.02, share=0.2, depth=0.6 * height),
        Disturbance("uneven", 0.03, share=0.06, depth=0.5 * diameter, width=0.5 * diameter),
        Disturbance("uneven", 0.02, share=0.18, depth=0.5 * diameter, width=0.5 * diameter),
    ]
