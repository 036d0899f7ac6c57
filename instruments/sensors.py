"""Sensors that log a few channels at a steady rate: motion, and wind at a point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..flowfields import Flow
from ..measurements import Motion, motion_record
from ..measurements.frames import Array, rotate
from ..measurements.motion import DEGREES_OF_FREEDOM
from ..measurements.records import dates, series_record
from .faults import MotionFaults
from .placement import Placement

_WANDER_PERIODS = (600.0, 20_000.0)  # s; an assumption


@dataclass(frozen=True)
class MotionSensor:
    """A motion reference unit. The rate is that of Angelou et al. (2023); the noise is assumed."""

    rate: float = 1.0  # Hz
    angle_noise_deg: float = 0.02
    position_noise: float = 0.02  # m
    channels: tuple[str, ...] = DEGREES_OF_FREEDOM
    faults: MotionFaults = MotionFaults()  # noqa: RUF009 (frozen)
    compass_wander_deg: float = 0.0  # standard deviation of an error in yaw that changes over minutes to hours

    def _wander(self, time: Array, seed: int) -> Array:
        generator = np.random.default_rng([seed, 1])
        frequency = 2 * np.pi / np.geomspace(*_WANDER_PERIODS, 12)
        waves = (np.cos(own * time + 2 * np.pi * generator.random()) for own in frequency)
        return np.asarray(self.compass_wander_deg * np.sqrt(2 / len(frequency)) * sum(waves))

    def measure(self, motion: Motion, duration: float, *, start: np.datetime64, seed: int = 1) -> xr.Dataset:
        time = np.arange(np.ceil(duration * self.rate) + 1) / self.rate
        noise = np.repeat([self.position_noise, self.angle_noise_deg], 3)
        sensed = motion.at(time - self.faults.delay)[0] - self.faults.true_minus_reported(time)
        logged = sensed + noise * np.random.default_rng(seed).standard_normal((len(time), 6))
        if self.compass_wander_deg:
            logged[:, DEGREES_OF_FREEDOM.index("yaw_deg")] += self._wander(time, seed)
        return motion_record(dates(time, start), **{n: logged[:, DEGREES_OF_FREEDOM.index(n)] for n in self.channels})


@dataclass(frozen=True)
class SonicAnemometer:
    """u, v and w in the instrument's own frame, relative to its own motion, averaged over its path."""

    rate: float = 10.0  # Hz
    noise: float = 0.01  # m/s
    path_length: float = 0.15  # m

    def measure(
        self, flow: Flow, placement: Placement, duration: float, *, start: np.datetime64, seed: int = 1
    ) -> xr.Dataset:
        time = np.arange(max(1, int(duration * self.rate))) / self.rate
        position, own_velocity, attitude = placement.pose(time)
        ends = self.path_length / np.sqrt(12) * attitude[..., 2]  # two Gauss points on an upright path
        wind = (flow.velocity(position + ends, time) + flow.velocity(position - ends, time)) / 2
        felt = rotate(attitude.swapaxes(-1, -2), wind - own_velocity)
        felt += self.noise * np.random.default_rng(seed).standard_normal(felt.shape)
        return series_record("sonic", dates(time, start), dict(zip("uvw", felt.T, strict=True)))
