"""The turbulent energy that a wake's shear adds, for any deficit δ(x, r).

In the frame that meanders with the wake, the added energy k is carried, spread, made and dissipated:

    (1 − δ)·∂k/∂x = ∇·(ν∇k) + ν·(|∇u|² − S²) − c·((k + k₀)^(3/2) − k₀^(3/2))/ℓ,    ν = c′·ℓ·√(k + m·k₀).

k₀ = TI² is the ambient energy, and ℓ the shear layer's thickness, which grows towards the wake's radius. The ambient
shear S = du/dz steepens the wake's upper edge and flattens the lower: |∇u|² − S² = δ′² − 2·S·δ′·sin φ, with φ the angle
above the horizontal. So the energy has a round part and one that goes with S·sin φ. Speeds are in units of the free
wind and lengths in diameters.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel

# A calibration to the LES of the AWAKEN benchmark's neutral case (docs/validation.md).
_VISCOSITY, _DISSIPATION = 0.225, 0.575  # c′ and c
_HALF_GROWN = 2.0  # D; where ℓ is half of the wake's radius
_ONSET = 3.5  # D over which c′ rises from zero, as the tip vortices break down

_AMBIENT_WEIGHT = 4.0  # m: ambient eddies are twice as large as the wake's own; an assumption
_THINNEST = 0.06  # D; the standard deviation over which a sharp edge is smoothed; an assumption
_FAINTEST = 0.02  # of a section's largest energy; this much is left out, so that the eddies have an edge
_SLOWEST = 0.2  # of the free wind: what carries the energy through a deeper deficit
_STRESS_CORRELATION = 0.45  # of u with the radial speed in a shear layer; an assumption


@inlined
def _diffuse(link: Array, hold: Array, values: Array, carried: Array) -> None:
    """Solve (hold + L)·new = values in place, where L exchanges neighbors at the rates `link`."""
    count = len(values)
    for j in range(count):
        pivot = hold[j] + link[j + 1] + (link[j] * (1 - carried[j - 1]) if j else 0.0)
        carried[j] = link[j + 1] / pivot
        values[j] = (values[j] + (link[j] * values[j - 1] if j else 0.0)) / pivot
    for j in range(count - 2, -1, -1):
        values[j] += carried[j] * values[j + 1]


@kernel
def _march(x: Array, r: Array, deficit: Array, slope: Array, length: Array, ambient: float, energy: Array) -> None:
    """Fill the zeros `energy` (2, x, r) with the round part and the factor of S·sin φ. Each step is implicit."""
    count = r.shape[1]
    link, hold, turning, carried = np.empty(count + 1), np.empty(count), np.empty(count), np.empty(count)
    link[0] = link[count] = 0.0
    viscosity = np.empty(count)
    for n in range(1, len(x)):
        step, spacing = x[n] - x[n - 1], r[n, 1]
        level, tilt, mixing = energy[0, n], energy[1, n], _VISCOSITY * min(x[n] / _ONSET, 1.0) * length[n]
        for j in range(count):  # the radii are even, and wider in each section
            place = min(r[n, j] / r[n - 1, 1], count - 1.0)
            below = min(int(place), count - 2)
            for part in range(2):
                inner, outer = energy[part, n - 1, below], energy[part, n - 1, below + 1]
                energy[part, n, j] = inner + (place - below) * (outer - inner)
            viscosity[j] = mixing * math.sqrt(level[j] + _AMBIENT_WEIGHT * ambient)
        for j in range(count):
            radius = max(r[n, j], spacing / 8)  # a ring's area over its thickness and 2π
            if j < count - 1:
                link[j + 1] = (r[n, j] + spacing / 2) * (viscosity[j] + viscosity[j + 1]) / (2 * spacing**2)
            passing = max(1 - deficit[n, j], _SLOWEST) / step
            # (s³ − s₀³)/(s² − s₀²), which stays finite where nothing has been added.
            scale = math.sqrt(level[j] + ambient)
            decay = scale + ambient / (scale + math.sqrt(ambient))
            hold[j] = radius * (passing + _DISSIPATION * decay / length[n])
            turning[j] = hold[j] + viscosity[j] / radius
            level[j] = radius * (passing * level[j] + viscosity[j] * slope[n, j] ** 2)
            tilt[j] = radius * (passing * tilt[j] + 2 * viscosity[j] * slope[n, j])
        _diffuse(link, hold, level, carried)
        _diffuse(link, turning, tilt, carried)


def added_energy(deficit: Array, x: Array, r: Array, ti: float) -> tuple[Array, Array, Array]:
    """k/U² as its round part and the factor of S·sin φ, and the correlation of u with the inward speed.

    All are in the shape of `deficit`, which is given at distances `x` (n,) and evenly spaced radii `r` (n, m).
    """
    smooth = gaussian_filter1d(deficit, _THINNEST / r[0, 1], axis=1, mode="mirror")
    slope = -np.gradient(smooth, axis=1) / r[:, 1:2]  # of the speed, outwards
    slope[:, 0] = 0.0
    size = np.abs(smooth)
    # The radius of a top hat of the same depth and volume.
    width = np.sqrt(2 * (size * r).sum(axis=1) * r[:, 1] / np.maximum(size.max(axis=1), 1e-12))
    length = np.maximum(width * x / (x + _HALF_GROWN), _THINNEST)
    level, tilt = energy = np.zeros((2, *r.shape))
    _march(x, r, smooth, slope, length, max(ti, 1e-3) ** 2, energy)
    level = np.maximum(level - _FAINTEST * level.max(axis=1, keepdims=True), 0.0)
    steepest = np.maximum(np.abs(slope).max(axis=1, keepdims=True), 1e-12)
    return level, tilt, _STRESS_CORRELATION * np.tanh(3 * slope / steepest)
