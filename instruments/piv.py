"""Stereo PIV at the level of vectors, and a rake of hot wires."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..flowfields import Flow
from ..measurements import WindtruthError
from ..measurements.frames import Array, rotate
from ..measurements.records import dates, wire_record
from ..measurements.snapshots import SnapshotWriter, chunk_slices
from ..runtime.progress import track
from .lidar import Effects
from .placement import Placement

MOST_VECTORS = 2_000_000_000  # in one record, which is kept on disk
MOST_WIRE_SAMPLES = 400_000_000
_MARGIN = 1.2  # of the sensor's view over the measured field
_LARGEST_JUMP = 8.0  # px; a spurious peak lies anywhere in the search area


@dataclass(frozen=True)
class StereoPIV:
    """Two cameras at ±`camera_angle_deg` from the sheet's normal. The defaults are those of Hubert et al. (2025).

    Vectors lie `spacing` apart, and each is the mean over a window twice as wide and over the sheet.
    """

    x_range: tuple[float, float] = (-0.24, 0.24)  # m in the plane
    y_range: tuple[float, float] = (0.056, 0.328)
    spacing: float = 0.008
    rate: float = 14.1  # Hz
    sheet_thickness: float = 0.003  # m between the points of 1/e² intensity
    pulse_delay: float = 350e-6  # s
    camera_angle_deg: float = 45.0
    sensor: tuple[int, int] = (2560, 2160)  # pixels across and down
    pixel_noise: float = 0.08  # px of displacement in each camera, for a 32 px window; a calibration to rendered images
    spurious_share: float = 0.005
    missing_share: float = 0.005
    effects: Effects = Effects()  # noqa: RUF009 (frozen)

    def __post_init__(self) -> None:
        if not min(np.diff(self.x_range)[0], np.diff(self.y_range)[0]) >= 2 * self.spacing > 0:
            raise WindtruthError("x_range and y_range must rise, and span at least two steps of spacing.")

    @property
    def pixel_size(self) -> float:
        """Metres a pixel, at right angles to a camera's line of sight, for a view that just holds the field."""
        width, height = (
            np.diff(self.x_range)[0] * math.cos(math.radians(self.camera_angle_deg)),
            np.diff(self.y_range)[0],
        )
        return float(_MARGIN * max(width / self.sensor[0], height / self.sensor[1]))

    def noise(self) -> Array:
        """Standard deviations of u, v and w in m/s. Each camera sees u·cos θ ∓ w·sin θ, and v.

        A wider window holds more particles, so the error falls as one over its width.
        """
        angle = math.radians(self.camera_angle_deg)
        return np.asarray(
            self.pixel_noise
            * (32 * self.pixel_size / (2 * self.spacing))
            * self.pixel_size
            / self.pulse_delay
            / math.sqrt(2)
            / np.array([math.cos(angle), 1.0, math.sin(angle)])
        )

    def times(self, duration: float) -> Array:
        return np.arange(max(1, math.ceil(duration * self.rate - 1e-6))) / self.rate

    def measure(self, flow: Flow, plane: Plane, duration: float, *, start: np.datetime64, seed: int = 1) -> xr.Dataset:
        counts = [int((last - first) / self.spacing + 1e-6) + 1 for first, last in (self.x_range, self.y_range)]
        if math.prod(counts) * max(duration * self.rate, 100) > MOST_VECTORS:
            raise WindtruthError(
                f"A PIV record holds at most {MOST_VECTORS:,} vectors. Raise piv.spacing or lower duration."
            )
        x, y = (
            limits[0] + self.spacing * np.arange(count)
            for limits, count in zip((self.x_range, self.y_range), counts, strict=True)
        )
        time, writer = self.times(duration), SnapshotWriter(x, y, "uvw")
        noise, chance, jump = np.random.default_rng(seed).spawn(3)
        for part in track(chunk_slices(len(time), x.size * y.size), "Measuring with the PIV"):
            wind, valid = self._windows(flow, plane, x, y, time[part]), np.ones(1, dtype=bool)
            if self.effects.noise:
                wind += self.noise() * noise.standard_normal(wind.shape, np.float32)
            if self.effects.outliers:
                draw = chance.random(wind.shape[:-1])
                spurious, valid = draw < self.spurious_share, draw < 1 - self.missing_share
                wind[spurious] += (
                    jump.uniform(-1, 1, (spurious.sum(), 3)) * _LARGEST_JUMP * self.pixel_size / self.pulse_delay
                )
                wind[~valid] = np.nan
            writer.append(np.moveaxis(wind, -1, 0), np.broadcast_to(valid, wind.shape[:-1]))
        return writer.record(dates(time, start), "S-PIV")

    def _windows(self, flow: Flow, plane: Plane, x: Array, y: Array, time: Array) -> Array:
        """(time, y, x, 3). Four points stand for a window, and neighbors share them as their windows overlap."""
        if not self.effects.range_weighting:
            return plane.velocity(flow, np.stack(np.broadcast_arrays(x, y[:, None], 0.0), axis=-1), time)
        corner_x, corner_y = (np.r_[axis, axis[-1] + self.spacing] - self.spacing / 2 for axis in (x, y))
        depth = self.sheet_thickness / 4 * (-1.0) ** np.add.outer(np.arange(len(corner_y)), np.arange(len(corner_x)))
        wind = plane.velocity(flow, np.stack(np.broadcast_arrays(corner_x, corner_y[:, None], depth), axis=-1), time)
        return np.asarray((wind[:, 1:, 1:] + wind[:, 1:, :-1] + wind[:, :-1, 1:] + wind[:, :-1, :-1]) / 4)


@dataclass(frozen=True, eq=False)
class Plane:
    """A light sheet on a mount. The columns of `axes` are its x, y and normal, in the mount's frame."""

    placement: Placement
    axes: Array
    reported_share: float = 1.0  # of the true speed, as with a pulse delay that is not the stated one

    def velocity(self, flow: Flow, points: Array, time: Array) -> Array:
        """(time, *points): the flow relative to the sheet, at points (..., 3) in the sheet's axes and in those axes."""
        origin, own_velocity, attitude = self.placement.pose(time)
        frame = attitude @ self.axes
        wind = flow.velocity(origin[:, None] + points.reshape(-1, 3) @ frame.swapaxes(1, 2), time[:, None])
        seen = (wind - own_velocity[:, None]) @ (self.reported_share * frame)
        return np.asarray(seen.reshape(len(time), *points.shape))


@dataclass(frozen=True)
class HotWires:
    """Single wires along y, which feel the wind in x and z. The default rake is like that of Raibaudo et al. (2023)."""

    positions: tuple[tuple[float, float], ...] = tuple(
        (0.16 * y, 0.16 * z) for z in (0.47, 1.25) for y in (-1.0, -0.6, -0.2, 0.2, 0.6, 1.0)
    )
    rate: float = 1410.0  # Hz
    noise: float = 0.01  # m/s

    def measure(
        self, flow: Flow, placement: Placement, duration: float, *, start: np.datetime64, seed: int = 1
    ) -> xr.Dataset:
        if duration * self.rate * len(self.positions) > MOST_WIRE_SAMPLES:
            raise WindtruthError(
                f"A hot-wire record holds at most {MOST_WIRE_SAMPLES:,} samples. Lower hot_wires.rate or duration."
            )
        time, rng = np.arange(int(duration * self.rate) + 1) / self.rate, np.random.default_rng(seed)
        wires, speed = (
            np.column_stack([np.zeros(len(self.positions)), self.positions]),
            np.empty((len(time), len(self.positions)), np.float32),
        )
        for part in track(chunk_slices(len(time), len(wires)), "Measuring with the hot wires"):
            origin, own_velocity, attitude = placement.pose(time[part])
            wind = flow.velocity(origin + rotate(attitude, wires[:, None]), time[part]) - own_velocity
            across = np.sum(wind**2, axis=-1) - np.sum(wind * attitude[..., 1], axis=-1) ** 2
            speed[part] = np.sqrt(np.maximum(across, 0.0)).T + self.noise * rng.standard_normal(across.shape[::-1])
        return wire_record(dates(time, start), speed)
