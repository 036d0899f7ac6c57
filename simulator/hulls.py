"""The bundled floaters. Each carries the mass of the turbine that it was designed for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..measurements.frames import Array
from .hull import Hull, Part, horizontal, mass_moment, rigid_body, spar, spread, tabulated, with_bending_tower
from .volturnus import volturnus_s
from .waves import GRAVITY, WATER_DENSITY

# NREL 5 MW. The rotor spins freely, so it adds no inertia in roll.
_NREL_TOP = (
    Part(110_000, (-5.2, 0.0, 90.0), (0.0, 1.94e7, 1.94e7)),
    Part(240_000, (1.9, 0.0, 89.35), (0.0, 0.0, 1.74e6)),
)


def oc3_spar() -> Hull:
    """OC3-Hywind (Jonkman 2010) on its three catenaries, in 320 m of water."""
    platform = Part(7_466_330, (0.0, 0.0, -89.9155), (4.22923e9, 4.22923e9, 1.6423e8))
    tower = Part(249_718, (0.0, 0.0, 43.4), (1.2e8, 1.2e8, 1.8e6))
    hull = spar([(-120, 9.4), (-12, 9.4), (-4, 6.5), (0, 6.5)], [platform, tower, *_NREL_TOP])
    return replace(
        hull,
        damping=horizontal(1e5, 0, 0, heave=1.3e5, yaw=1.3e7),
        stiffness=hull.stiffness + horizontal(0, 0, 0, yaw=9.834e7),
        lines=spread((0, 120, 240), (5.2, 0, -70, 853.87, 0, -320, 902.2, 698.094, 3.84243e8)),
    )


def hywind_spar() -> Hull:
    """Hywind Scotland: about 11,200 t, 78 m deep and 14.4 m wide. No hull model is public.

    Ballast, inertia and mooring are a calibration to the pitch angles and to the 0.01 and 0.03 Hz
    peaks in Angelou et al. (2023).
    """
    ballasted = Part(10_200_000, (0.0, 0.0, -66.7), (1.0e10, 1.0e10, 3.5e8))
    tower, top = (
        Part(650_000, (0.0, 0.0, 45.0), (3.5e8, 3.5e8, 8e6)),
        Part(350_000, (0.0, 0.0, 98.6), (0.0, 4e7, 4e7)),
    )
    hull = spar([(-78, 14.4), (-20, 14.4), (-5, 9.45), (0, 9.45)], [ballasted, tower, top])
    mooring, fairlead = 1.0e5, -20.0
    return replace(
        hull,
        preload=np.zeros(6),
        damping=horizontal(5e4, -2e6, 1.6e8, heave=2e5, yaw=4e7),
        stiffness=hull.stiffness + horizontal(mooring, mooring * fairlead, mooring * fairlead**2, heave=2e4, yaw=2e8),
    )


# The ITI barge in potential flow, rounded from the WAMIT results that come with OpenFAST. Columns:
# rad/s; radiation damping 11, 15, 55, 33, 66; wave load and its phase (degrees) in surge, heave, pitch.
# fmt: off
_BARGE = np.array([
    [0.0, 0,      0,      0,      0,      0,      0,      90,  1.61e7, 0,   0,      90],
    [0.1, 0,      0,      0,      1.28e5, 0,      7.96e4, 90,  1.57e7, 0,   2.17e6, 90],
    [0.2, 0,      0,      1.47e5, 8.82e5, 0,      3.15e5, 90,  1.46e7, 1,   8.43e6, 90],
    [0.3, 3.4e3,  8.7e4,  2.25e6, 2.32e6, 0,      6.96e5, 90,  1.29e7, 3,   1.80e7, 90],
    [0.4, 2.36e4, 5.79e5, 1.42e7, 3.96e6, 0,      1.19e6, 90,  1.09e7, 8,   2.93e7, 90],
    [0.5, 9.82e4, 2.27e6, 5.24e7, 5.30e6, 0,      1.74e6, 90,  9.05e6, 17,  4.04e7, 90],
    [0.6, 2.79e5, 5.98e6, 1.28e8, 6.12e6, 0,      2.21e6, 90,  7.40e6, 28,  4.83e7, 90],
    [0.7, 5.77e5, 1.14e7, 2.23e8, 6.42e6, 0,      2.48e6, 93,  6.01e6, 43,  5.09e7, 93],
    [0.8, 9.34e5, 1.66e7, 2.96e8, 6.31e6, 3.5e5,  2.51e6, 100, 4.85e6, 60,  4.87e7, 99],
    [0.9, 1.28e6, 2.01e7, 3.21e8, 5.88e6, 2.8e6,  2.38e6, 114, 3.88e6, 80,  4.40e7, 111],
    [1.0, 1.58e6, 2.11e7, 3.04e8, 5.26e6, 1.72e7, 2.26e6, 136, 3.03e6, 103, 3.89e7, 126],
    [1.2, 1.81e6, 1.74e7, 2.21e8, 3.65e6, 2.70e8, 2.30e6, 184, 1.94e6, 168, 2.61e7, 160],
    [1.4, 1.73e6, 1.17e7, 1.35e8, 2.07e6, 4.85e8, 2.30e6, 240, 1.66e6, 231, 1.29e7, 222],
    [1.6, 1.68e6, 8.17e6, 6.66e7, 1.11e6, 3.59e8, 1.96e6, 304, 1.10e6, 296, 9.99e6, 301],
    [2.0, 1.29e6, 2.84e6, 1.30e7, 2.60e5, 3.12e8, 1.57e6, 469, 4.93e5, 465, 3.47e6, 469],
    [2.5, 8.51e5, 3.32e5, 1.04e6, 3.42e4, 2.37e8, 0,      600, 0,      600, 0,      600],
    [3.0, 5.67e5, 0,      0,      0,      1.50e8, 0,      600, 0,      600, 0,      600],
    [4.0, 2.69e5, 0,      0,      0,      7.23e7, 0,      600, 0,      600, 0,      600],
    [6.0, 0,      0,      0,      0,      0,      0,      600, 0,      600, 0,      600],
])
# fmt: on


def _barge(scale: float, parts: list[Part]) -> Hull:
    """The ITI barge's shape (40 × 40 m, 4 m deep) and its eight lines, at a Froude scale."""
    length = np.array([1, 1, 1, scale, scale, scale])
    pairs = np.outer(length, length)
    mass, stiffness, preload = rigid_body(parts)
    mass += WATER_DENSITY * horizontal(731, 1700, 1.2295e6, heave=18_176, yaw=1.152e5) * pairs * scale**3
    stiffness += WATER_DENSITY * GRAVITY * horizontal(0, 0, 2.013e5, heave=1600) * pairs * scale**2
    preload[2] += WATER_DENSITY * GRAVITY * 6000 * scale**3
    omega = _BARGE[:, 0] / np.sqrt(scale)
    damping = np.array([horizontal(*row) for row in _BARGE[:, 1:6]]) * pairs * scale**2.5
    amplitude, phase = np.zeros((2, len(omega), 6))
    amplitude[:, ::2], phase[:, ::2] = _BARGE[:, 6::2], _BARGE[:, 7::2]
    line = (-150, 473.312, 1227.1, 5.89e8)
    lines = spread((0, 90, 180, 270), (20, 20, -4, 386.92, 171.985, *line), (20, 20, -4, 171.985, 386.92, *line))

    def drift(at: Array) -> Array:
        """A wall that reflects the wave energy above its keel; long waves carry the hull with them."""
        k = at**2 / GRAVITY * scale
        reflected: Array = (1 - np.exp(-2 * k * 4)) ** 2 * np.tanh(k * 40 / np.pi) ** 2
        return WATER_DENSITY * GRAVITY * 20 * scale * reflected

    return Hull(
        mass,
        horizontal(0, 0, 0, yaw=2e7 * scale**4.5),  # eddies shed at the corners; an assumption
        stiffness,
        preload,
        mass_moment(parts),
        lines * scale ** np.array([1, 1, 1, 1, 1, 1, 1, 2, 3]),
        strips=np.array([[-2 * scale, WATER_DENSITY / 2 * 45.1 * 4 * scale**2]]),
        excitation=tabulated(omega, amplitude * length * scale**2, phase),
        drift=drift,
        radiation=(omega, damping),
    )


def iti_barge() -> Hull:
    """The ITI Energy barge with the NREL 5 MW turbine, in 150 m of water."""
    platform = Part(5_452_000, (0.0, 0.0, -0.2818), (7.269e8, 7.269e8, 1.4539e9))
    hull = _barge(1.0, [platform, Part(347_460, (0.0, 0.0, 38.2), (2.1e8, 2.1e8, 2.2e6)), *_NREL_TOP])
    # The tower tapers from 5,591 to 2,536 kg/m, and sways at 0.324 Hz on land (Jonkman et al. 2009).
    z = (np.arange(20) + 0.5) * 87.6 / 20
    taper = np.interp(z, [0, 87.6], [5591, 2536])
    return with_bending_tower(hull, np.r_[z, 89.6], np.r_[347_460 * taper / taper.sum(), 350_000], 0.324, 0.086)


def floatgen_barge() -> Hull:
    """Like Floatgen in size only: the ITI shape at 36 m, with an assumed 2 MW turbine and damping for its skirt."""
    platform = Part(4_230_000, (0.0, 0.0, 0.5), (6.0e8, 6.0e8, 1.2e9))
    tower, top = (
        Part(145_000, (0.0, 0.0, 28.0), (3.5e7, 3.5e7, 5e5)),
        Part(108_000, (0.0, 0.0, 60.0), (0.0, 3e6, 3e6)),
    )
    hull = _barge(0.9, [platform, tower, top])
    return replace(hull, damping=hull.damping + horizontal(0, 0, 5e8, heave=2e6))


HULLS = {
    "hywind": hywind_spar,
    "oc3-spar": oc3_spar,
    "iti-barge": iti_barge,
    "floatgen": floatgen_barge,
    "volturnus-s": volturnus_s,
}
