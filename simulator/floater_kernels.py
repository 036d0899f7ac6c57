"""The compiled equations of motion. `floater.py` says what they solve."""

from __future__ import annotations

import math

import numpy as np

from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel, subroutine

# A rotor resists wind across its disc with this share of the force that it sets against wind
# through it. An assumption; it drives and damps sway and roll.
_SIDE_FORCE = 0.3
_DRIFT_TIME = 1.0  # s over which the position in the waves is smoothed


@subroutine
def _catenary(span: float, rise: float, length: float, weight: float, stiffness: float, tension: Array) -> None:
    """Newton's method for the horizontal and vertical `tension` at the fairlead, from their last values.

    An elastic line lies partly on a frictionless bed, or hangs clear of it.
    """
    h, v = tension[0], tension[1]
    for _ in range(60):
        top, low = v / h, max(v - weight * length, 0.0) / h
        top_root, low_root = math.sqrt(1 + top * top), math.sqrt(1 + low * low)
        hanging, arc = min(v / weight, length), math.asinh(top) - math.asinh(low)
        miss_x = length - hanging + h / weight * arc + h * length / stiffness - span
        miss_z = h / weight * (top_root - low_root) + hanging * (v - weight * hanging / 2) / stiffness - rise
        sines = top / top_root - low / low_root
        xh, zv = (arc - sines) / weight + length / stiffness, sines / weight + hanging / stiffness
        xv = (1 / top_root - 1 / low_root) / weight
        determinant = xh * zv - xv * xv
        step_h, step_v = (zv * miss_x - xv * miss_z) / determinant, (xh * miss_z - xv * miss_x) / determinant
        h, v = max(h - step_h, h / 3, 1e-6 * weight * length), max(v - step_v, v / 3)
        if abs(step_h) + abs(step_v) < 1e-4 * v:
            break
    tension[0], tension[1] = h, v


@inlined
def _push(load: Array, x: float, y: float, z: float, fx: float, fy: float, fz: float) -> None:
    """Add a force that acts at an arm from the body's origin."""
    load[0] += fx
    load[1] += fy
    load[2] += fz
    load[3] += y * fz - z * fy
    load[4] += z * fx - x * fz
    load[5] += x * fy - y * fx


@kernel
def body_load(
    q: Array,
    rate: Array,
    hull: tuple[Array, Array, Array],
    tension: Array,
    hub: Array,
    drive: Array,
    load: Array,
) -> None:
    """Set `load` to all but the waves' part: buoyancy, weight, damping, mooring and rotor.

    `drive` is the wind over the disc (3), ½ρA·Ct, and a load (6) at the hub in the body's axes.
    """
    matrices, preload, lines = hull
    stiffness, damping, quadratic = matrices[0], matrices[1], matrices[2]
    for i in range(6):
        load[i] = preload[i]
        for j in range(6):
            load[i] -= stiffness[i, j] * q[j] + (damping[i, j] + quadratic[i, j] * abs(rate[j])) * rate[j]
    cr, cp, cy, sr, sp, sy = (
        math.cos(q[3]),
        math.cos(q[4]),
        math.cos(q[5]),
        math.sin(q[3]),
        math.sin(q[4]),
        math.sin(q[5]),
    )

    def turn(a: float, b: float, c: float) -> tuple[float, float, float]:
        b, c = cr * b - sr * c, sr * b + cr * c
        a, c = cp * a + sp * c, cp * c - sp * a
        return cy * a - sy * b, sy * a + cy * b, c

    for n in range(len(lines)):
        line = lines[n]
        x, y, z = turn(line[0], line[1], line[2])
        dx, dy = line[3] - q[0] - x, line[4] - q[1] - y
        span = math.hypot(dx, dy)
        _catenary(span, q[2] + z - line[5], line[6], line[7], line[8], tension[n])
        _push(load, x, y, z, tension[n, 0] * dx / span, tension[n, 0] * dy / span, -tension[n, 1])

    x, y, z = turn(hub[0], hub[1], hub[2])
    nx, ny, nz = turn(1.0, 0.0, 0.0)
    u = drive[0] - rate[0] - rate[4] * z + rate[5] * y
    v = drive[1] - rate[1] - rate[5] * x + rate[3] * z
    w = drive[2] - rate[2] - rate[3] * y + rate[4] * x
    through = u * nx + v * ny + w * nz
    thrust, side = (
        drive[3] * abs(through) * through * (1 - _SIDE_FORCE),
        drive[3] * abs(through) * _SIDE_FORCE,
    )
    fx, fy, fz = turn(drive[4], drive[5], drive[6])
    _push(load, x, y, z, fx + thrust * nx + side * u, fy + thrust * ny + side * v, fz + thrust * nz + side * w)
    mx, my, mz = turn(drive[7], drive[8], drive[9])
    load[3] += mx
    load[4] += my
    load[5] += mz


@kernel
def integrate(
    state: Array,
    step: float,
    substeps: int,
    inverse_mass: Array,
    mass_moment: float,
    hull: tuple[Array, Array, Array],
    tension: Array,
    hub: Array,
    drive: Array,
    waves: tuple[Array, Array, Array, Array, float, float, float],
    strips: Array,
    memory: tuple[Array, Array, Array],
    ramp: float,
    poses: Array,
    rates: Array,
) -> None:
    """Velocity Verlet fills `poses` and `rates` for the rows of `drive`, with `substeps` steps to a row.

    `state` (5, 6) starts as the first pose and four rows of zeros. `waves` holds the cosine and sine of each wave's
    phase and of its turn in a step; the wavenumbers; the real and imaginary weights of each output (six loads, two for
    the drift's envelope, the water's speed at each strip); the heading's cosine and sine; and the sea's reach.
    `memory` holds the (i, j) of each radiation kernel, those kernels with the oldest lag first, and zeros for the past
    speeds, which are written twice so that the last ones lie in a row.
    """
    phases, wavenumber, real, imag, along_x, along_y, reach = waves
    pairs, kernels, history = memory
    taps = kernels.shape[1]
    q, rate, guess, acceleration, load = state[0], state[1], state[2], state[3], state[4]
    cos, sin, turn_cos, turn_sin = phases[0], phases[1], phases[2], phases[3]
    now, sea = np.empty(drive.shape[1]), np.empty(len(real))
    drifted = min(max(q[0] * along_x + q[1] * along_y, -reach), reach)
    for n in range((len(drive) - 1) * substeps + 1):
        row, fraction = n // substeps, (n % substeps) / substeps
        for i in range(len(now)):
            now[i] = drive[row, i] + fraction * (drive[min(row + 1, len(drive) - 1), i] - drive[row, i])
        for i in range(6):
            guess[i] = rate[i] + step / 2 * acceleration[i]
            history[i, n % taps] = history[i, n % taps + taps] = guess[i]
        body_load(q, guess, hull, tension, hub, now, load)
        # The center of mass swings on an arc about the origin: a spar heaves when it pitches.
        load[2] += mass_moment * (guess[3] ** 2 + guess[4] ** 2 + q[3] * acceleration[3] + q[4] * acceleration[4])
        load[3] += mass_moment * q[3] * acceleration[2]
        load[4] += mass_moment * q[4] * acceleration[2]

        grown = 1.0 if n * step >= ramp else (1 - math.cos(math.pi * n * step / ramp)) / 2
        for i in range(len(sea)):
            total = 0.0
            for k in range(len(wavenumber)):
                total += real[i, k] * cos[k] - imag[i, k] * sin[k]
            sea[i] = grown * total
        # The hull meets the waves where it has drifted to.
        moved = (min(max(q[0] * along_x + q[1] * along_y, -reach), reach) - drifted) * step / _DRIFT_TIME
        drifted += moved
        for k in range(len(wavenumber)):
            a, b = cos[k] * turn_cos[k] - sin[k] * turn_sin[k], sin[k] * turn_cos[k] + cos[k] * turn_sin[k]
            half = wavenumber[k] * moved / 2
            back_cos, back_sin = (1 - half * half) / (1 + half * half), 2 * half / (1 + half * half)
            cos[k], sin[k] = a * back_cos + b * back_sin, b * back_cos - a * back_sin
        drift = sea[6] ** 2 + sea[7] ** 2
        _push(load, 0.0, 0.0, 0.0, drift * along_x, drift * along_y, 0.0)
        for s in range(len(strips)):
            z = strips[s, 0]
            u, v = (
                sea[8 + s] * along_x - guess[0] - z * guess[4],
                sea[8 + s] * along_y - guess[1] + z * guess[3],
            )
            drag = strips[s, 1] * math.hypot(u, v)
            _push(load, 0.0, 0.0, z, drag * u, drag * v, 0.0)
        for p in range(len(pairs)):
            recent, total = history[pairs[p, 1], n % taps + 1 :], 0.0
            for k in range(taps):
                total += kernels[p, k] * recent[k]
            load[pairs[p, 0]] -= total

        for i in range(6):
            total = 0.0
            for j in range(6):
                total += inverse_mass[i, j] * (load[j] + sea[j])
            acceleration[i] = total
        for i in range(6):
            rate[i] += step / 2 * acceleration[i] * (n > 0)
            if n % substeps == 0:
                poses[row, i], rates[row, i] = q[i], rate[i]
            rate[i] += step / 2 * acceleration[i]
            q[i] += step * rate[i]
