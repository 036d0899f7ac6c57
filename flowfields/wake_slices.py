"""The kernels that find which slice of a wake passes a point, and what it does there. Lengths are in D."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel
from .curtain import Curtain
from .induction import HANDOVER
from .meandering import STATIONS

# A wake is tabulated evenly in Ct, in √x, and in r/(1 + x/WIDENING).
LENGTH, X_COUNT = 64.0, 193
REACH, R_COUNT, WIDENING = 2.0, 161, 10.0

# The columns of the table, of the rotor's track, and of what `sample` finds.
DEFICIT, ENERGY, ENERGY_BY_SHEAR, CORRELATION = range(4)
X, Y, Z, AXIS_X, AXIS_Y, AXIS_Z, SPEED, THRUST_ROW = range(8)
LOST, LEFT, UP, COS, SIN, STRENGTH, STRESS_LEFT, STRESS_UP = range(8)

_DEEPEST_DIP = 0.75  # of the rotor's height: the sea lets the wake's center sink no further; an assumption
_BLOCKED = 0.25  # D above the sea, under which it damps vertical eddies; an assumption
# The standard deviations of u and of each of v and w, over √k. u holds 46 % of the variance; an assumption.
_STREAMWISE, _CROSSWISE = math.sqrt(2 * 0.46), math.sqrt(2 * 0.27)


class Slices(NamedTuple):
    """All that the kernels know of a wake. Places count from the rotor's first, along the site's axes."""

    source: Array  # (times, 8) the rotor's track
    source_start: float
    source_step: float
    course: Array  # these four are those of a `Meander`
    offsets: Array
    meander_start: float
    meander_step: float
    table: Array  # (Ct, x, r, 4)
    drift: Array  # (Ct, x, 1) for each radian of skew
    veer: float  # dv/dz·D/U
    shear: float  # du/dz·D/U
    height: float  # above the sea; infinite without one


@inlined
def _locate(position: float, count: int) -> tuple[int, int, float]:
    """The table rows on either side of a fractional index, held at both ends."""
    position = min(max(position, 0.0), count - 1.0)
    below = int(position)
    return below, min(below + 1, count - 1), position - below


@inlined
def _linear(table: Array, place: tuple[int, int, float], column: int) -> float:
    below, above, fraction = place
    return float(table[below, column] + fraction * (table[above, column] - table[below, column]))


@inlined
def _bilinear(table: Array, a: tuple[int, int, float], b: tuple[int, int, float], column: int) -> float:
    first = table[a[0], b[0], column] + b[2] * (table[a[0], b[1], column] - table[a[0], b[0], column])
    second = table[a[1], b[0], column] + b[2] * (table[a[1], b[1], column] - table[a[1], b[0], column])
    return float(first + a[2] * (second - first))


_Rows = tuple[tuple[int, int, int, int], tuple[float, float, float, float]]


@inlined
def _rows(thrust: tuple[int, int, float], along: tuple[int, int, float]) -> _Rows:
    """Where the four radial profiles around a slice start in the flattened table, and their weights."""
    low, high, near, far = thrust[0] * X_COUNT, thrust[1] * X_COUNT, 1 - along[2], along[2]
    size = 4 * R_COUNT
    starts = (size * (low + along[0]), size * (low + along[1]), size * (high + along[0]), size * (high + along[1]))
    return starts, ((1 - thrust[2]) * near, (1 - thrust[2]) * far, thrust[2] * near, thrust[2] * far)


@inlined
def _radial(table: Array, start: int, radius: float, column: int) -> float:
    cell = int(radius)
    inner = np.uint64(start + 4 * cell + column)
    return float(table[inner] + (radius - cell) * (table[inner + np.uint64(4)] - table[inner]))


@inlined
def _tabulated(table: Array, rows: _Rows, radius: float, column: int) -> float:
    """At a `radius` that is counted in cells, and lies within the table."""
    starts, weights = rows
    value = weights[0] * _radial(table, starts[0], radius, column) + weights[1] * _radial(
        table, starts[1], radius, column
    )
    if weights[2] + weights[3] > 0:  # which it never is for a disc, whose thrust does not change
        value += weights[2] * _radial(table, starts[2], radius, column)
        value += weights[3] * _radial(table, starts[3], radius, column)
    return value


def sample(place: Array, time: Array, wake: Slices) -> Array:
    """(n, 8) at each `place` (n, 3): the speed lost, the way from the wake's center, its heading, and its eddies."""
    out = np.zeros((len(time), 8))
    _sample(place, time, 1, wake, out)
    return out


class _Slice(NamedTuple):
    """What the points of one upright line share."""

    cos: float  # of its heading
    sin: float
    x: float  # how far it has come; zero if the line meets no slice
    y: float  # the line's place to the left of its center, without veer
    rise: float  # of its center
    speed: float  # that its deficit is a share of
    thrust: tuple[int, int, float]  # its place in the table
    along: tuple[int, int, float]


@inlined
def _slice_at(downwind: float, left: float, time: float, wake: Slices) -> _Slice:
    source, course, offsets = wake.source, wake.course, wake.offsets
    source_rate, meander_rate = 1 / wake.source_step, 1 / wake.meander_step
    # When did this slice leave the rotor? That depends on its speed and heading, and on where the rotor then was.
    distance = math.sqrt(downwind**2 + left**2)
    clock = (time - wake.meander_start) * meander_rate
    moment = _locate(clock, len(course))
    for _ in range(2):
        moment = _locate(clock - distance * _linear(course, moment, 2) * meander_rate, len(course))
    cos, sin, pace = _linear(course, moment, 0), _linear(course, moment, 1), _linear(course, moment, 2)
    none = _Slice(cos, sin, 0.0, 0.0, 0.0, 0.0, moment, moment)
    x = downwind * cos + left * sin
    if x < -1.0 or x > LENGTH:
        return none
    when = _locate((time - x * pace - wake.source_start) * source_rate, len(source))
    x -= _linear(source, when, X) * cos + _linear(source, when, Y) * sin
    if x <= 0.0:
        return none
    when = _locate((time - x * pace - wake.source_start) * source_rate, len(source))
    moment = _locate(clock - x * pace * meander_rate, len(offsets))
    thrust = _locate(_linear(source, when, THRUST_ROW), len(wake.table))
    along = _locate(math.sqrt(x / LENGTH) * (X_COUNT - 1), X_COUNT)
    station = 0
    while station < len(STATIONS) - 2 and STATIONS[station + 1] < x:
        station += 1
    leg = (station, station + 1, (x - STATIONS[station]) / (STATIONS[station + 1] - STATIONS[station]))

    drifted = _bilinear(wake.drift, thrust, along, 0)
    skew = _linear(source, when, AXIS_Y) * cos - _linear(source, when, AXIS_X) * sin
    y = (left - _linear(source, when, Y)) * cos - (downwind - _linear(source, when, X)) * sin
    y += drifted * skew - _bilinear(offsets, moment, leg, 0)
    rise = _bilinear(offsets, moment, leg, 1) - drifted * _linear(source, when, AXIS_Z)
    if rise < 0.0:
        rise /= math.sqrt(1 + (rise / (_DEEPEST_DIP * wake.height)) ** 2)
    s = min(x / HANDOVER, 1.0)
    speed = s * s * (3 - 2 * s) * _linear(source, when, SPEED)
    return _Slice(cos, sin, x, y, rise + _linear(source, when, Z), speed, thrust, along)


@kernel
def _sample(place: Array, time: Array, heights: int, wake: Slices, out: Array) -> None:
    """Points come in runs of `heights` that differ in z alone."""
    table = wake.table.ravel()
    for first in range(0, len(time), heights):
        cos, sin, x, left, rise, speed, thrust, along = _slice_at(place[first, 0], place[first, 1], time[first], wake)
        cells, rows = (R_COUNT - 1) / (REACH * (1 + x / WIDENING)), _rows(thrust, along)
        for n in range(first, first + heights):
            out[n, COS], out[n, SIN] = cos, sin
            if x <= 0.0:
                continue
            y, z, above_sea = left - wake.veer * place[n, 2] * x, place[n, 2] - rise, place[n, 2] + wake.height
            out[n, LEFT], out[n, UP] = y, z
            r = math.sqrt(y * y + z * z)
            if not r * cells < R_COUNT - 1 or above_sea < 0.0:
                continue

            across = r * cells
            deficit = _tabulated(table, rows, across, DEFICIT)
            # What would spread into the sea comes back as the wake's mirror image.
            mirrored = math.sqrt(y * y + (above_sea + wake.height + rise) ** 2) * cells
            if mirrored < R_COUNT - 1:
                deficit += _tabulated(table, rows, mirrored, DEFICIT)
            out[n, LOST] = speed * deficit

            inverse = 1 / max(r, 1e-9)
            energy = _tabulated(table, rows, across, ENERGY)
            if energy > 0.0:
                # However steep the shear, it cannot take away more than the wake makes, nor add more.
                by_shear = wake.shear * z * inverse * _tabulated(table, rows, across, ENERGY_BY_SHEAR)
                energy += by_shear / math.sqrt(1 + (by_shear / energy) ** 2)
                out[n, STRENGTH] = speed * math.sqrt(max(energy, 0.0))
                correlation = _tabulated(table, rows, across, CORRELATION) * inverse
                out[n, STRESS_LEFT], out[n, STRESS_UP] = correlation * y, correlation * z


@kernel
def add_on_curtain(curtain: Curtain, wake: Slices, eddies: Array, scale: float, out: Array) -> None:
    """The deficit and the shaped `eddies`, a time at once so that the work stays in the cache."""
    times, lines, heights, _ = out.shape
    count = lines * heights
    place, time, above_sea = np.empty((count, 3)), np.empty(count), np.empty(count)
    found, every = np.empty((count, 8)), np.arange(count)
    for moment in range(times):
        for line in range(lines):
            for height in range(heights):
                n = line * heights + height
                place[n, 0], place[n, 1] = curtain.x[moment, line], curtain.y[moment, line]
                place[n, 2], time[n] = curtain.z[moment, height], curtain.time[moment]
                above_sea[n] = place[n, 2] + wake.height
        found.fill(0.0)
        _sample(place, time, heights, wake, found)
        add_deficit(found, out[moment].reshape(count, 4))
        add_eddies(found, every, eddies[moment].reshape(count, 4), above_sea, scale, out[moment].reshape(count, 4))


@kernel
def add_on_rake(
    place: Array, order: Array, heights: int, time: Array, wake: Slices, eddies: Array, scale: float, out: Array
) -> None:
    """The same for points (n, 3) at rest, which in this `order` come in runs of `heights` above one another."""
    points, count = len(place), len(place) * len(time)
    places, times, above_sea = np.empty((count, 3)), np.empty(count), np.empty(count)
    ordered, found = np.zeros((count, 8)), np.empty((count, 8))
    for moment in range(len(time)):
        for n in range(points):
            at = moment * points + n
            places[at, 0], places[at, 1], places[at, 2] = place[order[n], 0], place[order[n], 1], place[order[n], 2]
            times[at], above_sea[at] = time[moment], place[n, 2] + wake.height
    _sample(places, times, heights, wake, ordered)
    for moment in range(len(time)):
        for n in range(points):
            for column in range(8):
                found[moment * points + order[n], column] = ordered[moment * points + n, column]
    add_deficit(found, out.reshape(count, 3))
    add_eddies(found, np.arange(count), eddies.reshape(count, 3), above_sea, scale, out.reshape(count, 3))


@kernel
def add_deficit(found: Array, out: Array) -> None:
    for n in range(len(found)):
        out[n, 0] -= found[n, LOST] * found[n, COS]
        out[n, 1] -= found[n, LOST] * found[n, SIN]


@kernel
def add_eddies(found: Array, inside: Array, eddies: Array, above_sea: Array, scale: float, out: Array) -> None:
    """Shape isotropic `eddies` at the points `inside` into a shear layer's. `scale` gives them unit variance.

    Air that moves outwards from the wake is slow, so u takes a share of the inward speed.
    """
    for i in range(len(inside)):
        n = inside[i]
        cos, sin, strength = found[n, COS], found[n, SIN], scale * found[n, STRENGTH]
        u, v, w = eddies[i, 0] * cos + eddies[i, 1] * sin, eddies[i, 1] * cos - eddies[i, 0] * sin, eddies[i, 2]
        left, up = found[n, STRESS_LEFT], found[n, STRESS_UP]
        u = strength * _STREAMWISE * (math.sqrt(1 - left * left - up * up) * u - left * v - up * w)
        v *= strength * _CROSSWISE
        out[n, 0] += u * cos - v * sin
        out[n, 1] += u * sin + v * cos
        out[n, 2] += strength * _CROSSWISE * w * min(above_sea[i] / _BLOCKED, 1.0)
