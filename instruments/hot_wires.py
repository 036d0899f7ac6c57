"""A rake of hot wires."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..flowfields import Flow
from ..flowfields.flow import FlowSum
from ..flowfields.mann_synthesis import add_white_noise, noise_key
from ..measurements import WindtruthError
from ..measurements.frames import Array, rotate
from ..measurements.records import dates, wire_record
from ..measurements.snapshots import chunk_slices
from ..runtime.compiled import in_order, kernel
from ..runtime.progress import track
from .placement import Placement

MOST_WIRE_SAMPLES = 400_000_000
_WIRE_CHUNKS = 4  # to each chunk of snapshots' size
_SMOOTH_STEPS = 4  # between a wire's samples of the flow's smooth parts


@dataclass(frozen=True)
class HotWires:
    """Single wires along y, which feel the wind in x and z. The default rake is like that of Raibaudo et al. (2023)."""

    positions: tuple[tuple[float, float], ...] = tuple(
        (0.16 * y, 0.16 * z) for z in (0.47, 1.25) for y in (-1.0, -0.6, -0.2, 0.2, 0.6, 1.0)
    )
    rate: float = 1410.0  # Hz
    noise: float = 0.01  # m/s
    flow_rate: float = math.inf  # Hz that resolves the flow. Samples at twice this rate or more are interpolated
    wind_speed: float = math.inf  # m/s. With it, the flow's smooth parts are worked out less often

    def measure(
        self, flow: Flow, placement: Placement, duration: float, *, start: np.datetime64, seed: int = 1
    ) -> xr.Dataset:
        if duration * self.rate * len(self.positions) > MOST_WIRE_SAMPLES:
            raise WindtruthError(
                f"A hot-wire record holds at most {MOST_WIRE_SAMPLES:,} samples. Lower hot_wires.rate or duration."
            )
        count = int(duration * self.rate) + 1
        wires = np.column_stack([np.zeros(len(self.positions)), self.positions])
        stamps, speed = np.empty(count, "datetime64[ns]"), np.empty((count, len(wires)), np.float32)
        # Samples for each one at which the flow is worked out.
        stride = max(int(self.rate / self.flow_rate), 1)
        parts = [
            np.s_[part.start * stride : min(part.stop * stride, count)]
            for part in chunk_slices(-(-count // stride), len(wires) * max(stride, _WIRE_CHUNKS))
        ]
        placed = placement.pose(np.zeros(1))
        flow.velocity(placed[0] + rotate(placed[2], wires), 0.0)  # a deferred wake is worked out once, by all threads

        def felt(part: slice) -> Array:
            if stride == 1:
                return self._felt(flow, placement, wires, np.arange(part.start, part.stop), 1 / self.rate)
            steps = np.arange(part.start // stride - 1, (part.stop - 1) // stride + 3)
            return _upsampled(self._felt(flow, placement, wires, steps, stride / self.rate), stride)[
                : part.stop - part.start
            ]

        for part, values in zip(
            parts, track(in_order(felt, parts), "Measuring with the hot wires", len(parts)), strict=True
        ):
            stamps[part] = dates(np.arange(part.start, part.stop) / self.rate, start)
            speed[part] = values
        add_white_noise(speed, 0, noise_key(seed), float(self.noise))
        return wire_record(stamps, speed)

    def _felt(self, flow: Flow, placement: Placement, wires: Array, steps: Array, interval: float) -> Array:
        """The speed (steps, wires) across each wire, at successive whole `steps` of `interval` seconds."""
        time = steps * interval
        if placement.mount.on == "ground":
            origin, _, (attitude,) = placement.pose(time[:1])
            wind = self._at_rest(flow, origin + wires @ attitude.T, steps, interval)
            return _across(wind, attitude[:, 1].copy())
        origin, own_velocity, attitude = placement.pose(time)
        wind = flow.velocity(origin + rotate(attitude, wires[:, None]), time) - own_velocity
        squares = np.sum(wind**2, axis=-1) - np.sum(wind * attitude[..., 1], axis=-1) ** 2
        return np.asarray(np.sqrt(np.maximum(squares, 0.0)).T)

    def _at_rest(self, flow: Flow, points: Array, steps: Array, interval: float) -> Array:
        """The wind (steps, points, 3). Its smooth parts are interpolated linearly between every few steps."""
        smooth, rough = flow._split(_SMOOTH_STEPS * interval * self.wind_speed)
        wind = FlowSum(tuple(rough))._on_rake(points, steps * interval)
        if smooth:
            nodes = np.arange(steps[0] // _SMOOTH_STEPS, steps[-1] // _SMOOTH_STEPS + 2)
            known = FlowSum(tuple(smooth))._on_rake(points, nodes * (_SMOOTH_STEPS * interval))
            _add_between(known, int(steps[0] % _SMOOTH_STEPS), wind)
        return wind


def _upsampled(values: Array, factor: int) -> Array:
    """Rows at `factor` times the rate, by cubic convolution (Keys 1981), from the second row up to the last but one."""
    s = np.arange(factor)[:, None] / factor
    weights = np.hstack([s**3, s**2, s, s**0]) @ [[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]] / 2
    neighbors = np.lib.stride_tricks.sliding_window_view(values, 4, axis=0).swapaxes(1, 2)
    return np.asarray(weights @ neighbors).reshape(-1, values.shape[1])


@kernel
def _add_between(known: Array, first: int, out: Array) -> None:
    for n in range(len(out)):
        node, share = (first + n) // _SMOOTH_STEPS, (first + n) % _SMOOTH_STEPS / _SMOOTH_STEPS
        for wire in range(out.shape[1]):
            for c in range(3):
                out[n, wire, c] += known[node, wire, c] + share * (known[node + 1, wire, c] - known[node, wire, c])


@kernel
def _across(wind: Array, wire: Array) -> Array:
    """The size of the part of each wind (steps, wires, 3) at right angles to the unit vector `wire`."""
    speed = np.empty(wind.shape[:2])
    for n in range(wind.shape[0]):
        for k in range(wind.shape[1]):
            u, v, w = wind[n, k, 0], wind[n, k, 1], wind[n, k, 2]
            speed[n, k] = math.sqrt(max(u * u + v * v + w * w - (u * wire[0] + v * wire[1] + w * wire[2]) ** 2, 0.0))
    return speed
