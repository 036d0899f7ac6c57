"""The wake behind the rotor, as a time mean or at an instant. docs/truth.md defines each quantity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, RectBivariateSpline

from ....flowfields import Wake
from ....measurements import rotation
from ....measurements.frames import Array, rotate
from ....measurements.motion import DEGREES_OF_FREEDOM
from ....retrieval.wake.published import PERIOD
from ....retrieval.wake.turbulence import HALF_WIDTH
from ....runtime.errors import WindtruthError
from ....simulator import Simulation
from ..sampling import Span, instrument_of, once_per_flow, period_of, transit_time

_FAINTEST_WAKE = 0.005  # a shallower one has no center or width
_LINE_STEP = 0.5  # D between the lines on which the wake is sampled
_USUAL_REACH, _FARTHEST = 10.0, 60.0  # D; lines reach a multiple of the first, so that methods share them
_PAIRS, _MOST_PAIRS = 16, 128  # of points on a level line, in a steady wind and in the most unsteady
_DIRECTION_SAMPLES = 60
_SWING_MARGIN = 1.5  # times the wake's farthest swing, added in quadrature to a line's reach
_AXIS_STEP = 0.02  # of the distance, for the slope of the wake's axis
_STEEPEST = math.radians(80)
_SENSORS = np.linspace(-6 / 7, 6 / 7, 7)  # the middles of equal parts of a line across the wake
_QUANTITIES = ("speed", "misalignment_deg", "center", "sigma", "deficit")


@dataclass(frozen=True, eq=False)
class _Axes:
    """Level axes from the mean rotor center of a period."""

    origin: Array  # (3,) in the site frame
    heading_deg: float  # from the site's x axis towards its y axis

    @classmethod
    def of(cls, simulation: Simulation, period: Span, *, with_nacelle: bool) -> _Axes:
        """Along the nacelle's mean heading, or else along the site's own axes."""
        yaw = simulation.motion.mean_pose(period.start, period.end)[DEGREES_OF_FREEDOM.index("yaw_deg")]
        return cls(period.rotor_center(simulation), float(yaw) if with_nacelle else 0.0)

    def site_points(self, points: Array) -> Array:
        return np.asarray(self.origin + rotate(rotation(yaw_deg=self.heading_deg), points))

    def components(self, site_vectors: Array) -> Array:
        return rotate(rotation(yaw_deg=-self.heading_deg), site_vectors)


def turns_with_nacelle(simulation: Simulation, instrument: str) -> bool:
    """Whether this instrument's axes follow the floater's yaw. One that stands elsewhere knows only the site's."""
    return simulation.setup._described(instrument).mount._follows_rotor


@dataclass(frozen=True, eq=False)
class MeanWake:
    """The time-mean flow on a plane through the mean rotor center: level, or upright along the axis."""

    distances: Array  # (n,) D behind the rotor
    across: Array  # (n, m) y or z from the rotor center, in m
    free: Array  # (n, m, 3) without the turbine's own effect
    effect: Array  # (n, m, 3) its own effect
    reference: Array  # (n, 2) the mean free u and v at hub height

    @classmethod
    def sample(
        cls, simulation: Simulation, span: Span, axes: _Axes, distances: Array, *, upright: bool = False
    ) -> MeanWake:
        diameter = simulation.setup.rotor_diameter
        x, transit = distances * diameter, transit_time(simulation)
        widening = 1 + np.maximum(distances, 0)[:, None] / 12
        if upright:
            across = np.linspace(-0.95 * axes.origin[2], 1.2 * diameter * widening[:, 0], 25).T
        else:
            across = _level_lines(simulation, span, axes, x, 1.2 * diameter * widening[:, 0])
        along_line = [0, 0, 1] if upright else [0, 1, 0]
        points = axes.site_points(x[:, None, None] * [1, 0, 0] + across[..., None] * along_line)
        effect = axes.components(simulation.own_effect.mean_velocity(points, span.moments(transit / 6)))
        # The free flow's mean is smooth: every other point across, and a few distances, are enough.
        nodes = np.unique(np.linspace(0, len(x) - 1, 6).astype(int))
        coarse = simulation.free_flow.mean_velocity(points[nodes, ::2], span.moments(transit / 4))
        free = _refined(axes.components(coarse), x[nodes], x, across.shape[1])
        if upright:
            reference = np.array(
                [[np.interp(0.0, z, wind[:, c]) for c in (0, 1)] for z, wind in zip(across, free, strict=True)]
            )
        else:
            reference = free[..., :2].mean(axis=1)
        return cls(distances, across, free, effect, reference)

    @property
    def deficit(self) -> Array:
        """(n, m): the speed lost along the mean wind, as a share of it."""
        lost: Array = -np.einsum("nmc,nc->nm", self.effect[..., :2], self.reference)
        return np.asarray(lost / np.sum(self.reference**2, axis=1)[:, None])

    @cached_property
    def quantities(self) -> dict[str, Array]:
        """Each quantity at each distance. No shape is assumed; for a Gaussian they are its parameters."""
        index = np.arange(self.across.shape[1])
        fine = np.linspace(0, index[-1], 8 * len(index))
        deficit, across = (
            np.maximum(CubicSpline(index, self.deficit, axis=1)(fine), 0.0),
            CubicSpline(index, self.across, axis=1)(fine),
        )
        peak, total = deficit.max(axis=1), np.maximum(deficit.sum(axis=1), 1e-300)
        found = np.where(peak > _FAINTEST_WAKE, 1.0, np.nan)
        return {
            "speed": np.hypot(*self.reference.T),
            "misalignment_deg": np.degrees(np.arctan2(self.reference[:, 1], self.reference[:, 0])),
            "center": found * np.sum(deficit * across, axis=1) / total,
            "sigma": found
            * total
            * (across[:, 1] - across[:, 0])
            / (math.sqrt(2 * math.pi) * np.maximum(peak, 1e-300)),
            "deficit": peak,
        }


def _level_lines(simulation: Simulation, span: Span, axes: _Axes, x: Array, half_width: Array) -> Array:
    """(x, m): y from the rotor center, on lines that hold the wake wherever the wind of this span sends it."""
    ambient = simulation._ambient
    path = axes.origin + np.outer(x, [1.0, math.tan(math.radians(ambient.direction_deg)), 0.0])
    path[:, 2] = simulation.setup.hub_height
    # The air that now carries the wake set out in the direction that it still has.
    wind = ambient.slow.velocity(path[:, None], span.moments((span.end - span.start) / _DIRECTION_SAMPLES))
    wind = axes.components(wind)
    offset = x[:, None] * np.tan(np.clip(np.arctan2(wind[..., 1], wind[..., 0]), -_STEEPEST, _STEEPEST))
    middle = offset.mean(axis=1, keepdims=True)
    reach = np.hypot(half_width, _SWING_MARGIN * np.abs(offset - middle).max(axis=1))
    pairs = min(round(_PAIRS * float((reach / half_width).max())), _MOST_PAIRS)
    return np.asarray(middle + reach[:, None] * np.linspace(-1, 1, 2 * pairs + 1))


def _refined(coarse: Array, nodes: Array, x: Array, count: int) -> Array:
    """(nodes, m, 3) on every other point across, interpolated to (x, count, 3)."""
    if len(nodes) == 1:
        coarse, nodes = np.concatenate([coarse, coarse]), np.r_[nodes, nodes + 1]
    every_other = np.arange(0, count, 2)
    splines = [RectBivariateSpline(nodes, every_other, coarse[..., c], kx=1, ky=1) for c in range(3)]
    return np.stack([spline(x, np.arange(count)) for spline in splines], axis=-1)


@once_per_flow
def _sampled(
    simulation: Simulation, span: Span, frame: Span, reach: float, upright: bool, with_nacelle: bool
) -> MeanWake:
    distances = np.arange(1.0, reach + _LINE_STEP / 2, _LINE_STEP)
    return MeanWake.sample(
        simulation, span, _Axes.of(simulation, frame, with_nacelle=with_nacelle), distances, upright=upright
    )


def mean_wake(
    simulation: Simulation, span: Span, frame: Span, where: Array, *, upright: bool, with_nacelle: bool = True
) -> MeanWake:
    """Over `span`, out to all the distances `where` (in D) from the mean rotor center of `frame`."""
    farthest = min(np.nanmax(where, initial=0.0), _FARTHEST)
    reach = _USUAL_REACH * max(1, math.ceil(farthest / _USUAL_REACH))
    return _sampled(simulation, span, frame, reach, upright, with_nacelle)


def _center_in(axes: _Axes, wake: Wake, x: float, time: Array) -> Array:
    """y and z (time, 2) where the wake's axis crosses the upright plane `x` meters along these axes."""
    heading = math.radians(axes.heading_deg)
    center = axes.components(wake.center(axes.origin[0] + x * math.cos(heading), time) - axes.origin)
    if heading:  # the plane is askew to the site's, so the axis is followed from the one to the other
        step = _AXIS_STEP * x
        farther = axes.components(wake.center(axes.origin[0] + x * math.cos(heading) + step, time) - axes.origin)
        center += (farther - center) * (x - center[:, :1]) / (farther - center)[:, :1]
    return center[:, 1:]


def wake_center(
    simulation: Simulation, distance: ArrayLike, time: ArrayLike, period: float = PERIOD, *, site_axes: bool = True
) -> Array:
    """y and z (..., 2) in m of the wake's center, `distance` rotor diameters downwind, at `time` seconds of the run.

    Both broadcast. Places count from the mean rotor center of the clock's `period` in which the time falls,
    along the site's axes or, without `site_axes`, along the nacelle's mean heading in that period.
    The center is NaN where there is no wake: upwind, beyond 60 D, or with `wake.model = "none"`.
    """
    distance, time = np.broadcast_arrays(np.asarray(distance, dtype=float), np.asarray(time))
    if time.dtype.kind not in "fiu":
        raise WindtruthError("wake_center takes seconds of the run: seconds(dates, simulation.scenario.start_time).")
    center = np.full((*time.shape, 2), np.nan)
    waiting = (distance > 0) & (distance <= _FARTHEST) & np.isfinite(time)
    while simulation.wake is not None and waiting.any():
        earliest = time[waiting].min()
        frame = Span.period_at(simulation, earliest, period)
        is_last = frame.end >= simulation.scenario.duration
        in_frame = waiting & ((time < frame.end) | (time == earliest) | is_last)
        axes = _Axes.of(simulation, frame, with_nacelle=not site_axes)
        for x in np.unique(distance[in_frame]):
            here = in_frame & (distance == x)
            center[here] = _center_in(axes, simulation.wake, x * simulation.setup.rotor_diameter, time[here])
        waiting = waiting & ~in_frame
    return center


def _between_lines(wake: MeanWake, where: Array) -> dict[str, Array]:
    return {
        name: np.interp(where, wake.distances, values, left=np.nan, right=np.nan)
        for name, values in wake.quantities.items()
    }


def true_wake(
    simulation: Simulation, start: float, end: float, distances: ArrayLike, *, site_axes: bool = False
) -> dict[str, Array]:
    """The truth of `wake`'s level quantities between two times of the run, by name, at `distances` (in D, from 1).

    The axes follow the nacelle's mean heading, or with `site_axes` the site's, as for a lidar on the ground.
    """
    span, where = Span(start, end), np.asarray(distances, dtype=float)
    return _between_lines(mean_wake(simulation, span, span, where, upright=False, with_nacelle=not site_axes), where)


@once_per_flow
def _turbulence(simulation: Simulation, span: Span, frame: Span, reach: float, with_nacelle: bool) -> Array:
    """The `ti` at each of the mean wake's distances."""
    wake = _sampled(simulation, span, frame, reach, False, with_nacelle)
    axes, diameter = _Axes.of(simulation, frame, with_nacelle=with_nacelle), simulation.setup.rotor_diameter
    center = np.where(np.isnan(wake.quantities["center"]), wake.across.mean(axis=1), wake.quantities["center"])
    across = center[:, None] + diameter * HALF_WIDTH * _SENSORS
    points = axes.site_points(wake.distances[:, None, None] * [diameter, 0, 0] + across[..., None] * [0, 1, 0])
    wind = axes.components(simulation.flow.velocity(points[:, :, None], span.moments(transit_time(simulation) / 6)))
    streamwise = (
        np.einsum("xmtc,xc->xmt", wind[..., :2], wake.reference) / np.sum(wake.reference**2, axis=1)[:, None, None]
    )
    return np.asarray(np.sqrt(streamwise.var(axis=-1).mean(axis=1)))


def true_mean_field(simulation: Simulation, span: Span, x: Array, y: Array, *, with_nacelle: bool) -> Array:
    """The mean wind (y, x, 3) at hub height, at places in m from the mean rotor center."""
    axes = _Axes.of(simulation, span, with_nacelle=with_nacelle)
    points = axes.site_points(np.stack(np.broadcast_arrays(x, y[:, None], 0.0), axis=-1))
    return axes.components(simulation.flow.mean_velocity(points, span.moments(transit_time(simulation) / 3)))


def true_values(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    span, period = Span(start, end), period_of(rows)
    frame, where = span.frame(simulation, period), rows["where"].to_numpy()
    with_nacelle = turns_with_nacelle(simulation, instrument_of(rows))
    values = np.full(len(rows), np.nan)
    for quantity, indices in rows.groupby("quantity").indices.items():
        upright, name = quantity.endswith("_z"), quantity.removesuffix("_z")
        if name == "center" and start == end:
            center = wake_center(simulation, where[indices], start, period)
            values[indices] = center[:, 1 if upright else 0]
        elif quantity == "ti" and end > start:
            wake = mean_wake(simulation, span, frame, where, upright=False, with_nacelle=with_nacelle)
            ti = _turbulence(simulation, span, frame, float(wake.distances[-1]), with_nacelle)
            values[indices] = np.interp(where[indices], wake.distances, ti, left=np.nan, right=np.nan)
        elif name in _QUANTITIES:
            wake = mean_wake(simulation, span, frame, where, upright=upright, with_nacelle=with_nacelle)
            values[indices] = _between_lines(wake, where)[name][indices]
    return values
