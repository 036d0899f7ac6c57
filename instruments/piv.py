"""Stereo PIV at the level of vectors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..flowfields import Flow
from ..flowfields.curtain import Curtain
from ..flowfields.mann_synthesis import add_white_noise, noise_key
from ..measurements import WindtruthError
from ..measurements.frames import Array
from ..measurements.records import dates
from ..measurements.snapshots import SnapshotWriter, chunk_slices
from ..runtime.compiled import in_order, kernel
from ..runtime.progress import track
from .lidar import Effects
from .placement import Placement

MOST_VECTORS = 2_000_000_000  # in one record, which is kept on disk
_UPRIGHT = 1 - 1e-12  # the cosine between the vertical and an axis of a sheet that stands upright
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
        _, chance, jump = np.random.default_rng(seed).spawn(3)
        parts = chunk_slices(len(time), x.size * y.size)
        # A deferred wake is worked out here, once and by all threads.
        plane.velocity(flow, np.array([x[0], y[0], 0.0]), time[:1])

        def noisy(part: slice) -> Array:
            wind = self._windows(flow, plane, x, y, time[part])
            for axis, deviation in enumerate(self.noise()) if self.effects.noise else ():
                add_white_noise(wind[axis].reshape(wind.shape[1], -1), part.start, noise_key(seed, axis), deviation)
            return wind

        for wind in track(in_order(noisy, parts), "Measuring with the PIV", len(parts)):
            valid = np.ones(wind.shape[1:], dtype=bool)
            if self.effects.outliers:
                draw = chance.random(valid.shape)
                spurious, valid = np.flatnonzero(draw < self.spurious_share), draw < 1 - self.missing_share
                jumps = jump.uniform(-1, 1, (len(spurious), 3)) * _LARGEST_JUMP * self.pixel_size / self.pulse_delay
                wind.reshape(3, -1)[:, spurious] += jumps.T
                wind.reshape(3, -1)[:, np.flatnonzero(~valid)] = np.nan
            writer.append(wind, valid)
        return writer.record(dates(time, start), "S-PIV")

    def _windows(self, flow: Flow, plane: Plane, x: Array, y: Array, time: Array) -> Array:
        """(3, time, y, x). Four points stand for a window, and neighbors share them as their windows overlap."""
        if not self.effects.range_weighting:
            wind = plane.velocity(flow, np.stack(np.broadcast_arrays(x, y[:, None], 0.0), axis=-1), time)
            return np.ascontiguousarray(np.moveaxis(wind, -1, 0), np.float32)
        corner_x, corner_y = (np.r_[axis, axis[-1] + self.spacing] - self.spacing / 2 for axis in (x, y))
        depth = self.sheet_thickness / 4 * (-1.0) ** np.add.outer(np.arange(len(corner_y)), np.arange(len(corner_x)))
        corners = np.stack(np.broadcast_arrays(corner_x, corner_y[:, None], depth), axis=-1)
        means = np.empty((3, len(time), len(y), len(x)), np.float32)
        _window_means(plane._on_checkerboard(flow, corners, time), means)
        return means


@kernel
def _window_means(corners: Array, out: Array) -> None:
    """The mean of each four neighbors in `corners` (3, time, y, x)."""
    for c in range(3):
        for n in range(out.shape[1]):
            for i in range(out.shape[2]):
                low, high = corners[c, n, i], corners[c, n, i + 1]
                for j in range(out.shape[3]):
                    out[c, n, i, j] = np.float32(0.25) * (low[j] + low[j + 1] + high[j] + high[j + 1])


@kernel
def _in_axes(wind: Array, frame: Array, out: Array) -> None:
    """The wind on a curtain (time, lines, heights, 3) as components (3, time, heights, lines) along `frame`."""
    for n in range(len(wind)):
        for line in range(wind.shape[1]):
            for height in range(out.shape[2]):
                u, v, w = wind[n, line, height, 0], wind[n, line, height, 1], wind[n, line, height, 2]
                for c in range(3):
                    out[c, n, height, line] = u * frame[0, c] + v * frame[1, c] + w * frame[2, c]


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

    def _on_checkerboard(self, flow: Flow, points: Array, time: Array) -> Array:
        """`velocity` as float32 (3, time, y, x), at a grid of points (y, x, 3) whose depths repeat every other row.

        If the sheet stands still and upright, each half of the rows is a curtain.
        """
        origin, _, attitude = self.placement.pose(time[:1])
        frame = attitude[0] @ self.axes
        if self.placement.mount.on != "ground" or np.abs(frame[2, :2]).max() < _UPRIGHT:
            return np.ascontiguousarray(np.moveaxis(self.velocity(flow, points, time), -1, 0), np.float32)
        out = np.empty((3, len(time), *points.shape[:2]), np.float32)
        places, wind = origin[0] + points @ frame.T, out
        if abs(frame[2, 0]) >= _UPRIGHT:
            places, wind = places.swapaxes(0, 1), wind.swapaxes(2, 3)
        if places[0, 0, 2] > places[-1, 0, 2]:
            places, wind = places[::-1], wind[:, :, ::-1]
        # The halves take turns in one curtain, so that the second finds its eddies in the cache.
        rows = 2 * np.arange(-(-len(places) // 2))
        halves = np.tile([0, 1], len(time))
        heights = places[np.minimum([rows, rows + 1], len(places) - 1), 0, 2]
        curtain = Curtain.of(places[halves, :, 0], places[halves, :, 1], heights[halves], np.repeat(time, 2))
        on_curtain = flow._on_curtain(curtain)
        for half in range(2):
            _in_axes(on_curtain[half::2], (self.reported_share * frame).astype(np.float32), wind[:, :, half::2])
        return out
