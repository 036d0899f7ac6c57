"""The UMaine VolturnUS-S semi-submersible (Allen et al. 2020) with the IEA 15 MW turbine, in 200 m of water.

The figures are those of IEA Wind Task 37's OpenFAST model. benchmarks/tabulate_volturnus.py writes the two tables.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..measurements.formats.wamit import Potential
from ..measurements.frames import Array
from .hull import Hull, Part, horizontal, spread
from .potential import potential_hull
from .waves import GRAVITY, WATER_DENSITY

DAMPING, WAVE_LOADS = (Path(__file__).with_name("tables") / f"volturnus-{name}.txt" for name in ("damping", "waves"))
HEADINGS_DEG = np.arange(0.0, 61.0, 10.0)  # the hull's symmetry gives the others
LOAD_UNITS = np.repeat([1e4, 1e5], 3)

PARTS = (
    Part(17_838_000, (0.0, 0.0, -14.4), (1.2507e10, 1.2507e10, 2.3667e10)),
    Part(1_483_074, (0.0, 0.0, 56.7), (1.38e9, 1.38e9, 3.6e7)),
    Part(945_914, (-7.31, 0.0, 148.98), (1.5e8, 3.42e8, 3.43e8)),  # the rotor spins freely, and adds nothing in roll
)
_CHAIN_WEIGHT = GRAVITY * (685.0 - WATER_DENSITY * np.pi / 4 * 0.333**2)  # N/m in water
LINES = spread((0, 120, 240), (-58.0, 0, -14, -837.6, 0, -200, 850, _CHAIN_WEIGHT, 3.27e9))
DISPLACEMENT = 20_206.3  # m³
QUADRATIC_DAMPING = horizontal(9.23e5, -8.92e6, 1.68e10, heave=2.3e6, yaw=4.8e10)
_COLUMN_RADIUS = 6.25  # m, of each of the three outer columns


def _drift(omega: Array) -> Array:
    """An assumption: three upright cylinders that do not shelter each other."""
    share: Array = np.minimum(5 * np.pi**2 / 16 * (omega**2 / GRAVITY * _COLUMN_RADIUS) ** 3, 2 / 3)
    return np.asarray(3 * WATER_DENSITY * GRAVITY * _COLUMN_RADIUS * share)


def volturnus_s() -> Hull:
    table = np.loadtxt(DAMPING)
    omega, damping = table[:, 0], np.array([horizontal(*row) for row in table[:, 1:]])
    loads = np.loadtxt(WAVE_LOADS).view(complex).reshape(len(HEADINGS_DEG), -1, 6) * LOAD_UNITS
    final = WATER_DENSITY * horizontal(9407, -98_510, 1.1357e7, heave=24_216, yaw=1.9646e7)
    stiffness = WATER_DENSITY * GRAVITY * horizontal(0, 0, 2.182e5, heave=443.05)
    potential = Potential(omega, np.empty(0), damping, final, omega[: loads.shape[1]], HEADINGS_DEG, loads, stiffness)
    hull = potential_hull(potential, PARTS, LINES, displacement=DISPLACEMENT, symmetry_deg=120.0)
    return replace(hull, quadratic_damping=QUADRATIC_DAMPING, drift=_drift)
