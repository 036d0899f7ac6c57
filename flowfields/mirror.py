"""The sea, or a tunnel's floor, as a wall that no flow passes through."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..measurements.frames import Array
from .curtain import Curtain
from .flow import Flow


@dataclass(frozen=True)
class Mirrored(Flow):
    """A flow plus its mirror image in z = 0. Their vertical speeds cancel there, and the others double.

    For a rotor's induction, the image is that of a second rotor as far below the sea as the real one is above it.
    """

    flow: Flow

    def _split(self, step: float) -> tuple[list[Flow], list[Flow]]:
        return ([], [self]) if self.flow._split(step)[1] else ([self], [])

    def _is_smooth_on(self, curtain: Curtain) -> bool:
        return self.flow._is_smooth_on(curtain)

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        self.flow.add_velocity(points, time, out)
        reflected = points.copy()
        reflected[:, 2] *= -1
        image = np.zeros_like(out)
        self.flow.add_velocity(reflected, time, image)
        image[:, 2] *= -1
        out += image
