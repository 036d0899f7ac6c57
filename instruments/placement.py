"""Where an instrument is at each moment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..measurements import Motion, Mount, Setup, rotation
from ..measurements.frames import Array


@dataclass(frozen=True)
class Placement:
    """A mount on a moving floater, or on the ground."""

    setup: Setup
    mount: Mount
    motion: Motion  # of the floater that carries it
    askew_deg: tuple[float, float, float] = (0.0, 0.0, 0.0)  # roll, pitch and yaw from the mount, about its own axes

    def pose(self, time: Array) -> tuple[Array, Array, Array]:
        """The instrument's position (..., 3), velocity (..., 3) and attitude (..., 3, 3)."""
        motion = Motion.fixed() if self.mount.on == "ground" else self.motion
        tower = self.setup._tower(self.mount)
        position, velocity, attitude = motion.follow(self.setup.rest_position(self.mount) - tower, time)
        return position + tower, velocity, np.matmul(attitude, self.mount.attitude @ rotation(*self.askew_deg))

    def held_still(self, duration: float) -> Placement:
        """The same instrument, held at the floater's mean pose."""
        return replace(self, motion=Motion.fixed(self.motion.mean_pose(0.0, duration)))
