"""What can be wrong with an instrument without its record showing it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..measurements import WindtruthError, beam_direction, rotation
from ..measurements.frames import Array, opened, rotate

_HOUR = 3600.0  # s


@dataclass(frozen=True)
class Faults:
    """Errors that the record does not show and the analyst does not know."""

    azimuth_deg: float = 0.0  # true minus reported
    elevation_deg: float = 0.0
    jitter_deg: float = 0.0  # standard deviation from ray to ray, on both axes
    range: float = 0.0  # m, true minus reported
    clock: float = 0.0  # s by which the lidar's clock is ahead
    mount_roll_deg: float = 0.0  # a turn of the whole instrument that its inclinometer does not show
    mount_pitch_deg: float = 0.0
    mount_yaw_deg: float = 0.0
    radial_gain: float = 0.0  # true speed = reported · (1 + radial_gain) + radial_offset
    radial_offset: float = 0.0  # m/s, positive away from the lidar
    opening_angle_deg: float = 0.0  # true minus reported angle between each beam and the axis of the beams' cone
    probe_length: float = 0.0  # m, true minus stated width of the range weighting

    def __post_init__(self) -> None:
        if not self.radial_gain > -1:
            raise WindtruthError("The fault radial_gain must be above -1. It is a share: 0.01 reads 1 % low.")

    def true_beams(self, angles: Array, cone_axis: Array) -> Array:
        """Unit vectors in the mount's axes, for true azimuths and elevations (..., 2) on a lidar that stands askew."""
        beams = beam_direction(angles[..., 0], angles[..., 1])
        if self.opening_angle_deg:
            beams = opened(beams, cone_axis, self.opening_angle_deg)
        return rotate(rotation(self.mount_roll_deg, self.mount_pitch_deg, self.mount_yaw_deg), beams)

    def reported_speed(self, true_speed: Array) -> Array:
        return (true_speed - self.radial_offset) / (1 + self.radial_gain)


@dataclass(frozen=True)
class MotionFaults:
    """Errors of a motion log, true minus reported. A drift is per hour, and starts from zero at time zero."""

    surge_bias: float = 0.0  # m
    sway_bias: float = 0.0
    heave_bias: float = 0.0
    roll_bias_deg: float = 0.0
    pitch_bias_deg: float = 0.0
    yaw_bias_deg: float = 0.0
    surge_drift: float = 0.0
    sway_drift: float = 0.0
    heave_drift: float = 0.0
    roll_drift_deg: float = 0.0
    pitch_drift_deg: float = 0.0
    yaw_drift_deg: float = 0.0
    delay: float = 0.0  # s by which each sample is older than its time stamp

    def true_minus_reported(self, time: Array) -> Array:
        """Bias and drift (times, 6), in the order of a `Motion`'s pose."""
        position_bias = (self.surge_bias, self.sway_bias, self.heave_bias)
        angle_bias = (self.roll_bias_deg, self.pitch_bias_deg, self.yaw_bias_deg)
        position_drift = (self.surge_drift, self.sway_drift, self.heave_drift)
        angle_drift = (self.roll_drift_deg, self.pitch_drift_deg, self.yaw_drift_deg)
        return np.asarray(np.add(position_bias + angle_bias, np.outer(time / _HOUR, position_drift + angle_drift)))
