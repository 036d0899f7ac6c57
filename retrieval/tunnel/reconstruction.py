"""Time-resolved fields from a POD and its estimator, and their export at full scale: Raibaudo et al. (2023),
Sect. 6.1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from ...measurements import Scaling, Setup, WindtruthError, box_record, scaling
from ...measurements.frames import Array
from ...runtime.errors import warn
from .pod_lse import Decomposition, pod_lse

GRID_POINTS = 31  # each way, in the paper's box
HALF_WIDTH, TOP = 0.56, 1.38  # of that box, in D
_SHEAR_EXPONENTS = (0.05, 0.5)  # the least and most with which the mean goes on below the view; an assumption
_TIMES_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The flow on the PIV plane at any time that the hot wires cover, in seconds from the first snapshot."""

    _pod: Decomposition
    _setup: Setup

    def _coefficients(self, time: Array) -> Array:
        assert self._pod.estimator is not None
        parts = np.array_split(time, len(time) // _TIMES_AT_ONCE + 1)
        return np.concatenate([self._pod.estimator(part) for part in parts]).astype(np.float32)

    @property
    def span(self) -> tuple[float, float]:
        assert self._pod.estimator is not None
        return self._pod.estimator.span

    @property
    def scaling(self) -> Scaling:
        options = self._setup.tunnel
        return scaling(self._setup.rotor_diameter, self._pod.plane.hub_speed, options.full_diameter, options.full_speed)

    def fields(self, time: ArrayLike) -> xr.Dataset:
        """u, v and w in the site's axes, with dimensions (time, z, y)."""
        plane, time = self._pod.plane, np.atleast_1d(np.asarray(time, dtype=float))
        wind = plane.mean + np.tensordot(self._coefficients(time), self._pod.modes, 1)
        return xr.Dataset(
            {name: (("time", "z", "y"), wind[:, c]) for c, name in enumerate("uvw")},
            {"time": time, "z": plane.z, "y": plane.y},
        )

    def box_axes(self) -> tuple[Array, Array, Array]:
        """Time, y and z of `box`, at model scale."""
        options, diameter = self._setup.tunnel, self._setup.rotor_diameter
        start, end = self.span
        length = min(options.box_duration / self.scaling.time, end - start)
        time = start + np.arange(max(int(length * options.reconstruction_rate), 2)) / options.reconstruction_rate
        return (
            time,
            diameter * np.linspace(-HALF_WIDTH, HALF_WIDTH, GRID_POINTS),
            diameter * np.linspace(0.0, TOP, GRID_POINTS),
        )

    def _regridded(self, fields: Array, exponent: float) -> Array:
        """(..., z, y) as (..., y, z) on the box's grid.

        Below the view, fields fall to zero at the floor as z^exponent.
        """
        plane, (_, y, z) = self._pod.plane, self.box_axes()
        across = make_interp_spline(plane.y, np.eye(len(plane.y)))(np.clip(y, plane.y[0], plane.y[-1]))
        up = make_interp_spline(plane.z, np.eye(len(plane.z)))(np.clip(z, plane.z[0], plane.z[-1]))
        up *= np.minimum(z / max(plane.z[0], 1e-9), 1.0)[:, None] ** exponent
        return np.asarray((up @ fields @ across.T).swapaxes(-1, -2).astype(np.float32))

    def _shear_exponent(self) -> float:
        """Of the power law that fits the inflow within the view."""
        plane = self._pod.plane
        positive = (plane.z > 0) & (plane.inflow > 0)
        slope, _ = np.polyfit(np.log(plane.z[positive]), np.log(plane.inflow[positive]), 1)
        return float(np.clip(slope, *_SHEAR_EXPONENTS))

    def box(self) -> xr.Dataset:
        """A 31 × 31 box record at full scale, from the floor up, to `write` as .bts."""
        plane, factors, (time, y, z) = self._pod.plane, self.scaling, self.box_axes()
        if plane.edges.flag:
            warn(f"The reconstructed box is scaled by a doubtful hub speed: {plane.edges.flag}.")
        # A box's x runs downwind, so its first plane is the last to arrive.
        wind = np.tensordot(self._coefficients(time[::-1]), self._regridded(self._pod.modes, 1.0), 1)
        wind += self._regridded(plane.mean, self._shear_exponent())
        wind *= factors.speed
        speed = self._setup.tunnel.full_speed
        step_x = speed * (time[1] - time[0]) * factors.time
        spacing = (step_x, (y[1] - y[0]) * factors.length, z[1] * factors.length)
        origin = (-step_x * (len(time) - 1), y[0] * factors.length, 0.0)
        return box_record(
            wind.swapaxes(0, 1),
            spacing,
            speed=speed,
            hub_height=self._setup.hub_height * factors.length,
            periodic=False,
            origin=origin,
        )


def reconstruct(record: xr.Dataset, wires: xr.Dataset, setup: Setup) -> Reconstruction:
    """Fit the POD and the estimator of `pod-lse` to a PIV record and a hot-wire record."""
    result = pod_lse(record, setup, wires=wires)
    if not result.details or result.details[0].estimator is None:
        raise WindtruthError(f"The fields cannot be reconstructed: {result.rows[-1].flag}.")
    return Reconstruction(result.details[0], setup)
