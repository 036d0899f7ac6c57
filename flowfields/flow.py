"""A flow is a function of place and time, and flows add up."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..measurements import WindtruthError
from ..measurements.frames import Array
from ..runtime.compiled import share_out
from .curtain import Curtain

_BATCH = 8192  # points a call: its arrays stay in cache
_MEAN_BATCH = 2**18
_CURTAIN_BATCH = 2**16


class Flow(ABC):
    """A velocity field. A new flow writes one method, `add_velocity`."""

    # Meters, and in moving air the time to pass them, over which it is so smooth that samples need lie no closer.
    _smooth_over = 0.0

    @abstractmethod
    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        """Add this flow's velocity at `points` (n, 3) and `time` (n,) to `out` (n, 3).

        All three are contiguous, finite float64. Several threads may call at once.
        """

    def velocity(self, points: ArrayLike, time: ArrayLike) -> Array:
        """Velocity (..., 3) in m/s at `points` (..., 3) in m, and at `time` in s, which broadcasts."""
        points, time = np.asarray(points, dtype=float), np.asarray(time, dtype=float)
        if points.shape[-1:] != (3,):
            raise WindtruthError(f"Points need a last axis of length 3 (x, y, z), not shape {points.shape}.")
        try:
            shape = np.broadcast_shapes(points.shape[:-1], time.shape)
        except ValueError:
            raise WindtruthError(
                f"Times of shape {time.shape} do not broadcast with points of shape {points.shape}."
            ) from None
        if not (np.isfinite(points).all() and np.isfinite(time).all()):
            raise WindtruthError("Points and times must be finite.")
        flat_points = np.broadcast_to(points, (*shape, 3)).reshape(-1, 3)
        flat_time = np.broadcast_to(time, shape).reshape(-1)
        out = np.zeros((len(flat_time), 3))

        def work(batches: range) -> None:
            for batch in batches:
                part = slice(batch * _BATCH, (batch + 1) * _BATCH)
                self.add_velocity(flat_points[part].copy(), flat_time[part].copy(), out[part])

        share_out(-(-len(out) // _BATCH), work)
        return out.reshape(*shape, 3)

    def mean_velocity(self, points: ArrayLike, times: ArrayLike) -> Array:
        """The mean over `times` (n,) of the velocity at `points` (..., 3), in constant memory."""
        points, times = np.asarray(points, dtype=float), np.asarray(times, dtype=float).ravel()
        step = max(1, 3 * _MEAN_BATCH // max(points.size, 1))
        total = np.zeros(points.shape)
        for first in range(0, len(times), step):
            total += self.velocity(points[..., None, :], times[first : first + step]).sum(axis=-2)
        return total / len(times)

    def _on_curtain(self, curtain: Curtain) -> Array:
        """The same as `velocity` at the curtain's points, in single precision: (times, lines, heights, 3)."""
        out = curtain.still_air()
        size = max(1, 4 * _CURTAIN_BATCH * len(out) // max(out.size, 1))

        def work(batches: range) -> None:
            for batch in batches:
                part = slice(batch * size, (batch + 1) * size)
                self._add_on_curtain(curtain.part(part), out[part])

        share_out(-(-len(out) // size), work)
        return out[..., :3]

    def _add_on_curtain(self, curtain: Curtain, out: Array) -> None:
        """Point by point. A flow that can share its work along a line has a faster way."""
        coarse = curtain.coarse() if self._is_smooth_on(curtain) else None
        points = (coarse.curtain if coarse else curtain).points()
        wind = np.zeros(points.shape)
        self.add_velocity(points.reshape(-1, 3), np.repeat(curtain.time, points[0].size // 3), wind.reshape(-1, 3))
        if coarse:
            out += coarse.spread(wind)
        else:
            out[..., :3] += wind

    def _on_rake(self, points: Array, time: Array) -> Array:
        """The same as `velocity` for a few `points` (n, 3) that stand still, at many times: (times, n, 3)."""
        out, size = np.zeros((len(time), len(points), 3)), max(1, 2 * _BATCH // len(points))

        def work(batches: range) -> None:
            for batch in batches:
                part = slice(batch * size, (batch + 1) * size)
                self._add_on_rake(points, time[part], out[part])

        share_out(-(-len(out) // size), work)
        return out

    def _add_on_rake(self, points: Array, time: Array, out: Array) -> None:
        """Point by point. For points that stand abreast, some flows have a faster way."""
        self.add_velocity(np.tile(points, (len(time), 1)), np.repeat(time, len(points)), out.reshape(-1, 3))

    def _is_smooth_on(self, curtain: Curtain) -> bool:
        """Whether a cubic across the curtain and a cubic up it describe this flow."""
        return False

    def _resolved(self, wavelength: float) -> Flow:
        """For a sampler that averages out all shorter waves: this flow, less any turbulence that has no longer ones."""
        return self

    def _split(self, step: float) -> tuple[list[Flow], list[Flow]]:
        """The parts that are smooth over `step` meters, and the others."""
        return ([self], []) if self._smooth_over >= step else ([], [self])

    def __add__(self, other: Flow) -> Flow:
        return FlowSum((self, other))


@dataclass(frozen=True)
class FlowSum(Flow):
    """The sum of any number of flows; of none, still air."""

    parts: tuple[Flow, ...] = ()

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        for part in self.parts:
            part.add_velocity(points, time, out)

    def _add_on_curtain(self, curtain: Curtain, out: Array) -> None:
        for part in self.parts:
            part._add_on_curtain(curtain, out)

    def _add_on_rake(self, points: Array, time: Array, out: Array) -> None:
        for part in self.parts:
            part._add_on_rake(points, time, out)

    def _resolved(self, wavelength: float) -> Flow:
        return FlowSum(tuple(part._resolved(wavelength) for part in self.parts))

    def _split(self, step: float) -> tuple[list[Flow], list[Flow]]:
        halves = [part._split(step) for part in self.parts]
        return [one for smooth, _ in halves for one in smooth], [one for _, rough in halves for one in rough]
