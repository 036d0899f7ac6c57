"""A floating rigid body: its matrices, and how waves load it.

Everything is about the origin at mean sea level, in SI units and radians, in the order surge, sway,
heave, roll, pitch, yaw.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..measurements.frames import Array, Vector
from .waves import GRAVITY, WATER_DENSITY

WaveLoad = Callable[[Array], Array]


def _no_load(omega: Array) -> Array:
    return np.zeros((len(omega), 6), dtype=complex)


@dataclass(frozen=True, eq=False)
class Hull:
    """(M + A∞)·q̈ + B·q̇ + ∫K(t − τ)·q̇ dτ + C·q = preload + mooring + waves + drag + rotor."""

    mass: Array  # (6, 6) with the turbine, and the added mass at infinite frequency
    damping: Array  # (6, 6)
    stiffness: Array  # (6, 6) buoyancy, weight, and any linear mooring
    preload: Array = field(default_factory=lambda: np.zeros(6))
    mass_moment: float = 0.0  # the body's own mass times the height of its center
    # Catenaries: fairlead x, y, z; anchor x, y, z; length; weight in water a metre; axial stiffness.
    lines: Array = field(default_factory=lambda: np.zeros((0, 9)))
    strips: Array = field(default_factory=lambda: np.zeros((0, 2)))  # z, and ½ρ·Cd·area facing the current
    # Load (n, 6) per metre of wave amplitude, for waves along +x. Other headings turn it with them.
    excitation: WaveLoad = _no_load
    drift: WaveLoad = np.zeros_like  # mean force (n,) per square metre of amplitude
    radiation: tuple[Array, Array] | None = None  # frequencies (n,) in rad/s and damping (n, 6, 6)
    quadratic_damping: Array = field(default_factory=lambda: np.zeros((6, 6)))  # times each q̇·|q̇|
    # In place of `excitation`, for a hull that is not round: the load at these frequencies and this heading.
    by_heading: Callable[[Array, float], Array] | None = None

    def wave_load(self, omega: Array, heading_deg: float) -> Array:
        return self.by_heading(omega, heading_deg) if self.by_heading else turned(self.excitation(omega), heading_deg)

    def memory(self, lags: Array) -> Array:
        """The radiation kernel K(t) = (2/π)∫B(ω)·cos ωt dω, shape (6, 6, lags)."""
        if self.radiation is None:
            return np.zeros((6, 6, len(lags)))
        known, table = self.radiation
        omega = np.linspace(0.0, known[-1], 800)
        damping = np.array([np.interp(omega, known, entry) for entry in table.reshape(-1, 36).T])
        return np.asarray((2 / np.pi * omega[1] * damping @ np.cos(np.outer(omega, lags))).reshape(6, 6, -1))


def turned(load: Array, heading_deg: float) -> Array:
    """Loads or motions (n, 6) for waves along +x, turned to another heading, as for a round hull."""
    cos, sin = np.cos(np.radians(heading_deg)), np.sin(np.radians(heading_deg))
    result: Array = load @ np.kron(np.eye(2), [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return result


@dataclass(frozen=True)
class Part:
    mass: float
    center: Vector
    inertia: Vector = (0.0, 0.0, 0.0)  # about its own center


def rigid_body(parts: Sequence[Part]) -> tuple[Array, Array, Array]:
    """The mass matrix, and the stiffness and load that the parts' weight gives."""
    mass, stiffness, load = np.zeros((6, 6)), np.zeros((6, 6)), np.zeros(6)
    for part in parts:
        moves = np.hstack([np.eye(3), np.cross(np.eye(3), part.center).T])  # the center's speed for each q̇
        mass += part.mass * moves.T @ moves + np.diag([0, 0, 0, *part.inertia])
        stiffness -= part.mass * GRAVITY * part.center[2] * np.diag([0, 0, 0, 1, 1, 0])
        load -= part.mass * GRAVITY * moves[2]
    return mass, stiffness, load


def mass_moment(parts: Sequence[Part]) -> float:
    return sum(part.mass * part.center[2] for part in parts)


def horizontal(surge: float, coupling: float, pitch: float, heave: float = 0.0, yaw: float = 0.0) -> Array:
    """The 6 × 6 matrix of a body that is alike in x and y, from its 11, 15, 55, 33 and 66 entries."""
    matrix = np.diag([surge, surge, heave, pitch, pitch, yaw]).astype(float)
    matrix[0, 4] = matrix[4, 0] = coupling
    matrix[1, 3] = matrix[3, 1] = -coupling
    return matrix


def spread(turns_deg: tuple[float, ...], *lines: tuple[float, ...]) -> Array:
    """Mooring lines repeated round the hull."""
    copies = []
    for turn in np.exp(1j * np.radians(turns_deg)):
        for x, y, z, anchor_x, anchor_y, *rest in lines:
            fairlead, anchor = complex(x, y) * turn, complex(anchor_x, anchor_y) * turn
            copies.append([fairlead.real, fairlead.imag, z, anchor.real, anchor.imag, *rest])
    return np.array(copies, dtype=float)


def with_bending_tower(hull: Hull, heights: Array, masses: Array, tower_hz: float, pitch_hz: float) -> Hull:
    """The hull with the softness of a tower whose own mode, at `tower_hz` on a fixed base, is far quicker than its.

    `masses` stand at `heights`, and bend as φ = (z/top)². The mode is coupled to surge and pitch by c = W + ω²·P,
    where W = (0, g·Σmφ) comes from weight and P = (Σmφ, Σmφz) from inertia. It follows them at once, which takes
    c·cᵀ/k from the dynamic stiffness. The term in ω⁴ is taken at the hull's `pitch_hz`, where it matters.
    """
    shape = (heights / heights.max()) ** 2
    modal_stiffness = (2 * np.pi * tower_hz) ** 2 * masses @ shape**2
    inertia = np.array([masses @ shape, masses @ (shape * heights)])
    weight = np.array([0.0, GRAVITY * inertia[0]])
    mass = np.outer(weight, inertia) + np.outer(inertia, weight + (2 * np.pi * pitch_hz) ** 2 * inertia)
    return replace(
        hull,
        mass=hull.mass + horizontal(mass[0, 0], mass[0, 1], mass[1, 1]) / modal_stiffness,
        stiffness=hull.stiffness - horizontal(0, 0, weight[1] ** 2) / modal_stiffness,
    )


def spar(
    outline: Sequence[tuple[float, float]], parts: Sequence[Part], added_mass: float = 0.97, drag: float = 0.6
) -> Hull:
    """A slender upright hull by strip theory, not yet moored. `outline` is (z, diameter) from the keel up."""
    heights, diameters = np.transpose(outline)
    edges = np.linspace(heights[0], 0.0, 241)
    z, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    diameter, rim = np.interp(z, heights, diameters), np.interp(edges, heights, diameters)
    displaced, area = WATER_DENSITY * np.pi / 4 * diameter**2 * step, np.pi / 4 * rim**2
    keel_mass = WATER_DENSITY * rim[0] ** 3 / 3.5  # about the water in a hemisphere under the keel
    mass, stiffness, preload = rigid_body(parts)
    added = added_mass * displaced
    mass += horizontal(added.sum(), added @ z, added @ z**2, heave=keel_mass)
    righting = GRAVITY * (displaced @ z + WATER_DENSITY * np.pi * rim[-1] ** 4 / 64)
    stiffness += horizontal(0, 0, righting, heave=WATER_DENSITY * GRAVITY * area[-1])
    preload[2] += GRAVITY * displaced.sum()

    def excitation(omega: Array) -> Array:
        k = omega[:, None] ** 2 / GRAVITY
        # Waves no longer than a few diameters are scattered, and push less than their inertia says.
        scattering = np.minimum(1.0, (k * diameter / 1.4) ** -1.5)
        push = 1j * omega[:, None] ** 2 * (1 + added_mass) * displaced * np.exp(k * z) * scattering
        load = np.zeros((len(omega), 6), dtype=complex)
        load[:, 0], load[:, 4] = push.sum(axis=1), push @ z
        keel = np.exp(k[:, 0] * heights[0]) * (WATER_DENSITY * GRAVITY * area[0] - omega**2 * keel_mass)
        load[:, 2] = keel + WATER_DENSITY * GRAVITY * np.exp(k * z) @ np.diff(area)
        return load

    def drift(omega: Array) -> Array:
        """Between the long-wave and the short-wave limits for an upright cylinder."""
        radius = rim[-1] / 2
        share: Array = np.minimum(5 * np.pi**2 / 16 * (omega**2 / GRAVITY * radius) ** 3, 2 / 3)
        return np.asarray(WATER_DENSITY * GRAVITY * radius * share)

    facing = (WATER_DENSITY / 2 * drag * diameter * step).reshape(12, -1)
    strips = np.column_stack([z.reshape(12, -1).mean(axis=1), facing.sum(axis=1)])
    return Hull(
        mass,
        np.zeros((6, 6)),
        stiffness,
        preload,
        mass_moment(parts),
        strips=strips,
        excitation=excitation,
        drift=drift,
    )


def tabulated(omega: Array, amplitude: Array, phase_deg: Array) -> WaveLoad:
    """Interpolate a table (n, 6) in amplitude and phase. It holds below its range, and is zero above."""
    phase = np.unwrap(np.radians(phase_deg), axis=0)

    def load(at: Array) -> Array:
        columns = [
            np.interp(at, omega, amplitude[:, i], right=0.0) * np.exp(1j * np.interp(at, omega, phase[:, i]))
            for i in range(6)
        ]
        return np.column_stack(columns)

    return load
