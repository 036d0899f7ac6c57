"""The wake of a moving rotor: dynamic wake meandering around any deficit model."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..measurements import WindtruthError
from ..measurements.frames import Array
from . import wake_slices as slices
from .curtain import Curtain
from .deficits import DeficitModel
from .flow import Flow
from .meandering import Meander
from .rotor import RotorTrack
from .wake_eddies import INTENSITY
from .wake_energy import added_energy

_THRUST_STEP = 0.025
_FADE = 16.0  # D; the last stretch, over which what is left of the wake is faded out

# A slice drifts against the rotor's skew at this share of the skew angle times its own mean deficit.
# Behind a uniformly loaded rotor, that is the usual deflection angle 0.3·γ·(1 − √(1 − Ct)).
_DEFLECTION = 0.3


def _tabulate(model: DeficitModel, thrusts: Array, ti: float, turbulent: bool) -> tuple[Array, Array]:
    """Deficit and added turbulence (Ct, x, r, 4), and the drift for each radian of skew (Ct, x, 1)."""
    x = slices.LENGTH * np.linspace(0, 1, slices.X_COUNT) ** 2
    r = (1 + x[:, None] / slices.WIDENING) * np.linspace(0, slices.REACH, slices.R_COUNT)
    fade = np.minimum((slices.LENGTH - x[:, None]) / _FADE, 1.0)
    table = np.zeros((len(thrusts), *r.shape, 4), np.float32)
    drift = np.zeros((len(thrusts), len(x), 1), np.float32)
    for i in np.flatnonzero(thrusts > 0):
        deficit = np.asarray(model.deficit(float(thrusts[i]), ti, x, r), dtype=float)
        if deficit.shape != r.shape or not np.isfinite(deficit).all():
            raise WindtruthError(f"{type(model).__name__}.deficit must return finite values in the shape of r.")
        if turbulent:
            level, tilt, correlation = added_energy(deficit, x, r, ti)
            edge = fade**2 * np.minimum(10 * (1 - r / r[:, -1:]), 1.0)  # no step where the table ends
            table[i, ..., slices.ENERGY :] = np.stack([edge * level, edge * tilt, correlation], axis=-1)
        table[i, ..., slices.DEFICIT] = deficit = deficit * fade
        mean = (deficit**2 * r).sum(axis=1) / np.maximum((deficit * r).sum(axis=1), 1e-12)
        drift[i, 1:, 0] = _DEFLECTION * np.cumsum((mean[1:] + mean[:-1]) / 2 * np.diff(x))
    return table, drift


def _source(rotor: RotorTrack, thrust_row: Array, motion_gain: float) -> Array:
    """The rotor's track as the kernels read it."""
    source = np.column_stack([(rotor.center - rotor.center[0]) / rotor.diameter, rotor.axis, rotor.speed, thrust_row])
    if motion_gain != 1 and len(source) > 1:
        swinging = [slices.Y, slices.Z, slices.AXIS_Y, slices.AXIS_Z]
        source[:, swinging] += (motion_gain - 1) * (source[:, swinging] - source[:, swinging].mean(axis=0))
        source[:, slices.SPEED] -= (motion_gain - 1) * np.gradient(rotor.center[:, 0], rotor.step)
    return source


class Wake(Flow):
    """Slices of deficit leave the rotor with its position, skew and thrust of that moment.

    The mean wind blows at `speed` towards `direction_deg`. The slow part of `changes`, a flow on top of that wind,
    turns the whole wake and alters its speed. Slices travel at the share `advection` of the wind's speed; with None
    that share follows the thrust. They are deflected by yaw and tilt if `deflection`, lean with `veer` (1/s), and
    meander with the large eddies of `meandering`. With `sea`, the wake stays above z = 0.

    `added` is a field of isotropic eddies whose components have a standard deviation of `speed`/8. It is scaled to the
    energy that the wake's shear makes, which `shear` (du/dz in 1/s) raises above the hub and lowers below. `ti` is the
    streamwise turbulence intensity that the rotor meets. `motion_gain` is an empirical factor on the response to the
    rotor's motion; at 1 the slices are passive. A `deferred` wake is worked out only when a point behind the rotor
    is first asked for.
    """

    def __init__(
        self,
        rotor: RotorTrack,
        model: DeficitModel,
        *,
        speed: float,
        ti: float,
        direction_deg: float = 0.0,
        veer: float = 0.0,
        deflection: bool = True,
        meandering: Flow | None = None,
        added: Flow | None = None,
        motion_gain: float = 1.0,
        meander_reach: float = slices.LENGTH,
        shear: float = 0.0,
        sea: bool = False,
        advection: float | None = 1.0,
        changes: Flow | None = None,
        deferred: bool = False,
    ) -> None:
        self.rotor, self.added = rotor, added
        self._origin, self._speed = rotor.center[0], speed
        if sea and self._origin[2] <= 0:
            raise WindtruthError("A wake over the sea needs a rotor above z = 0.")
        if advection is not None and not advection > 0:
            raise WindtruthError(f"A wake's advection is a positive share of the wind speed, not {advection}.")
        steps = rotor.thrust_coefficient / _THRUST_STEP
        lowest = math.floor(steps.min())
        thrusts = _THRUST_STEP * np.arange(lowest, math.ceil(steps.max()) + 1)
        follow = partial(Meander.follow, rotor, speed, direction_deg, changes=changes, advection=advection)
        straight = follow(eddies=None, reach=0.0)
        # Without its tables and its meandering, it still knows which points lie behind the rotor.
        self._outline = slices.Slices(
            _source(rotor, steps - lowest, motion_gain),
            float(rotor.start),
            float(rotor.step),
            straight.course,
            straight.offsets,
            float(straight.start),
            float(straight.step),
            np.ones((1, slices.X_COUNT, slices.R_COUNT, 4), np.float32),
            np.zeros((1, slices.X_COUNT, 1), np.float32),
            veer=float(veer * rotor.diameter / speed),
            shear=float(shear * rotor.diameter / speed),
            height=float(self._origin[2] / rotor.diameter) if sea else math.inf,
        )
        swing = 2 * np.abs(rotor.center - self._origin).max() * max(motion_gain, 1.0)
        self._bounds = straight.course[:, 0].min(), np.abs(straight.course[:, 1]).max(), swing  # of heading and place
        self._tabulated = partial(_tabulate, model, thrusts, ti, added is not None)
        self._meander, self._deflection = partial(follow, eddies=meandering, reach=meander_reach), deflection
        self._whole = None if deferred else self._worked_out()

    def _worked_out(self) -> slices.Slices:
        table, drift = self._tabulated()
        return self._outline._replace(offsets=self._meander().offsets, table=table, drift=drift * self._deflection)

    @property
    def _slices(self) -> slices.Slices:
        if self._whole is None:
            self._whole = self._worked_out()
        return self._whole

    def _sampled(self, points: Array, time: Array) -> Array:
        return slices.sample((points - self._origin) / self.rotor.diameter, time, self._slices)

    def _is_clear_of(self, points: Array, time: Array) -> bool:
        """Whether all the points lie upwind of the rotor."""
        cos, sin, swing = self._bounds
        x, y = points[:, 0] - self._origin[0], points[:, 1] - self._origin[1]
        near = np.flatnonzero((x > 0) | (x * cos + np.abs(y) * sin > -swing))
        place = (points[near] - self._origin) / self.rotor.diameter
        return not slices.sample(place, time[near], self._outline)[:, [slices.LOST, slices.LEFT, slices.UP]].any()

    def center(self, x: float, time: ArrayLike) -> Array:
        """Where the wake's center passes the plane at the site's `x`, within 64 D behind the rotor: (times, 3)."""
        time = np.array(time, dtype=float, ndmin=1)
        points = np.tile([x, *self._origin[1:]], (len(time), 1))
        # Each move along the plane meets another slice, and with veer the center's y depends on its height.
        for _ in range(8):
            found = self._sampled(points, time)
            move = np.column_stack([found[:, slices.LEFT] / np.maximum(found[:, slices.COS], 0.1), found[:, slices.UP]])
            points[:, 1:] -= self.rotor.diameter * move
            if np.all(np.abs(move) < 1e-4):
                break
        return points

    def add_velocity(self, points: Array, time: Array, out: Array) -> None:
        if self._whole is None and self._is_clear_of(points, time):
            return
        found = self._sampled(points, time)
        slices.add_deficit(found, out)
        if self.added is None:
            return
        inside = np.flatnonzero(found[:, slices.STRENGTH] > 0)
        if inside.size:
            points, eddies = points.take(inside, axis=0), np.zeros((inside.size, 3))
            self.added.add_velocity(points, time[inside], eddies)
            above_sea = (points[:, 2] - self._origin[2]) / self.rotor.diameter + self._slices.height
            slices.add_eddies(found, inside, eddies, above_sea, 1 / (INTENSITY * self._speed), out)

    def _add_on_curtain(self, curtain: Curtain, out: Array) -> None:
        eddies = curtain.still_air()
        if self.added is not None:
            self.added._add_on_curtain(curtain, eddies)
        x, y, z = ((along - origin) / self.rotor.diameter for along, origin in zip(curtain, self._origin, strict=False))
        slices.add_on_curtain(Curtain(x, y, z, curtain.time), self._slices, eddies, 1 / (INTENSITY * self._speed), out)

    def _add_on_rake(self, points: Array, time: Array, out: Array) -> None:
        """Points above one another share their slice."""
        if self._whole is None or self.added is None:
            super()._add_on_rake(points, time, out)
            return
        eddies, place = np.zeros_like(out), (points - self._origin) / self.rotor.diameter
        self.added._add_on_rake(points, time, eddies)
        order = np.lexsort((place[:, 1], place[:, 0]))
        counts = np.unique(place[:, :2], axis=0, return_counts=True)[1]
        heights, scale = int(np.gcd.reduce(counts)), 1 / (INTENSITY * self._speed)
        slices.add_on_rake(place, order, heights, time, self._slices, eddies, scale, out)
