"""A floating turbine as a rigid body in six degrees of freedom, integrated in time.

Inertia, buoyancy and wave loads are linear about the upright hull. Catenaries, viscous drag and the
rotor's force, which turns with the hull and feels its motion, are not. Slow drift follows the square
of the waves' envelope (Newman's approximation).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..measurements import Motion, ScenarioError
from ..measurements.frames import Array
from .floater_kernels import body_load, integrate
from .hull import Hull
from .waves import GRAVITY, Sea

_MEMORY = 40.0  # s of radiated waves
_PHASE_STEP = 0.22  # rad of the quickest motion in a step; its frequency is then right to 0.2 %
_MOST_STEPS = 2e8
_STEEPEST_DEG = 45.0
_TO_DEGREES = np.repeat([1.0, 180 / np.pi], 3)
_UNSTABLE = (
    f"The floater has no stable position within {_STEEPEST_DEG:g}° of upright. Choose a floater.hull that can "
    'carry this turbine in this sea, check floater.stiffness, or set floater.kind = "fixed".'
)


def rotor_drive(count: int, wind: Array | float = 0.0, gain: Array | float = 0.0, load: Array | float = 0.0) -> Array:
    """Rows of what the rotor does: the wind (3) over its disc, ½ρA·Ct, and any other load (6) at the hub."""
    drive = np.zeros((count, 10))
    drive[:, :3], drive[:, 3], drive[:, 4:] = wind, gain, load
    return drive


def _weighted_memory(hull: Hull, step: float) -> tuple[Array, Array]:
    """Lags, and the weight (6, 6, lag) of the speed at each in the radiation's load."""
    lags = np.arange(0.0, _MEMORY if hull.radiation else step / 2, step)
    kernels = hull.memory(lags) * step * np.minimum(2 - 2 * lags / _MEMORY, 1.0)
    kernels[..., 0] /= 2
    # Radiation takes nothing from a steady drift. The cut-off tail must not make it give anything.
    taper = np.sin(np.pi * lags / _MEMORY) ** 2
    return lags, kernels - kernels.sum(axis=-1, keepdims=True) * taper / max(taper.sum(), 1.0)


@lru_cache(maxsize=32)
def _memory_by_pair(hull: Hull, step: float) -> tuple[Array, Array]:
    """The (i, j) that have any, and their weights with the oldest lag first."""
    _, kernels = _weighted_memory(hull, step)
    pairs = np.argwhere(kernels.any(axis=-1))
    return np.ascontiguousarray(pairs), np.ascontiguousarray(kernels[tuple(pairs.T)][:, ::-1])


@dataclass(frozen=True, eq=False)
class Floater:
    hull: Hull
    hub: Array  # (3,) the rotor center at rest

    @cached_property
    def _matrices(self) -> tuple[Array, Array, Array]:
        hull = self.hull
        matrices = np.array([hull.stiffness, hull.damping, hull.quadratic_damping], dtype=float)
        return matrices, np.array(hull.preload, dtype=float), np.array(hull.lines, dtype=float, order="C")

    def _first_tension(self) -> Array:
        lines = self.hull.lines
        return np.ascontiguousarray(np.outer(lines[:, 7] * (lines[:, 2] - lines[:, 5]), [2.0, 3.0]))

    def _static_load(self, q: Array, drive: Array) -> Array:
        load = np.empty(6)
        body_load(q, np.zeros(6), self._matrices, self._first_tension(), self.hub, drive, load)
        return load

    def load_at_rest(self) -> Array:
        """(6,) on the upright hull at the origin, in still air and water."""
        return self._static_load(np.zeros(6), rotor_drive(1)[0])

    def stiffness_at(self, q: Array, drive: Array) -> Array:
        """The restoring matrix at a pose, mooring and rotor included."""
        nudges = np.diag(np.repeat([1e-4, 1e-6], 3) * np.repeat([self.hub[2], 100.0], 3))
        return np.column_stack(
            [(self._static_load(q - n, drive) - self._static_load(q + n, drive)) / (2 * n.sum()) for n in nudges]
        )

    def equilibrium(self, drive: Array) -> Array:
        """The pose (6,), in m and rad, at which one row of `rotor_drive` is balanced."""
        q = np.zeros(6)
        for _ in range(60):
            stiffness, load = self.stiffness_at(q, drive), self._static_load(q, drive)
            if not np.isfinite(stiffness).all():
                break
            step = np.linalg.lstsq(stiffness, load, rcond=1e-13)[0]
            size = np.abs(step / np.repeat([0.2 * self.hub[2], 0.1], 3)).max()
            q = q + step / max(size, 1.0)
            if size < 1e-6:
                if np.abs(np.degrees(q[3:5])).max() < _STEEPEST_DEG:
                    return q
                break
        raise ScenarioError(_UNSTABLE)

    def natural_frequencies(self) -> Array:
        """Undamped frequencies (6,) in Hz in still air, each under the degree of freedom that leads its mode."""
        still = rotor_drive(1)[0]
        stiffness, frequencies = self.stiffness_at(self.equilibrium(still), still), np.full(6, 0.1)
        lags, memory = _weighted_memory(self.hull, 0.05)
        for dof in list(range(6)) * (1 if self.hull.radiation is None else 6):
            omega = 2 * np.pi * max(frequencies[dof], 1e-4)
            mass = self.hull.mass - memory @ np.sin(omega * lags) / omega
            squares, modes = np.linalg.eig(np.linalg.solve(mass, stiffness))
            # A mode's share of each degree of freedom (its participation factors).
            share = np.abs(modes * np.linalg.inv(modes).T)
            frequencies[dof] = np.sqrt(np.abs(squares[linear_sum_assignment(-share)[1][dof]])) / (2 * np.pi)
        return frequencies

    def move(self, sea: Sea, drive: Array, start: float, step: float, first: Array, ramp: float = 0.0) -> Motion:
        """The motion under `drive`, whose rows are `step` s apart from `start`, from rest at the pose `first`.

        The waves build up over `ramp` seconds.
        """
        hull = self.hull
        inverse_mass = np.linalg.inv(hull.mass)
        fastest = max(
            np.sqrt(np.abs(np.linalg.eigvals(inverse_mass @ self.stiffness_at(first, drive[0])))).max(),
            np.abs(np.linalg.eigvals(inverse_mass @ hull.damping)).max(),
            sea.omega.max() / 4,  # a JONSWAP sea's peak
        )
        substeps = math.ceil(step * fastest / _PHASE_STEP)
        if substeps * len(drive) > _MOST_STEPS:
            raise ScenarioError(
                "The floater is too stiff or too light to integrate. Check floater.mass and floater.stiffness."
            )
        pairs, kernels = _memory_by_pair(hull, step / substeps)
        poses, rates = np.zeros((2, len(drive), 6))
        integrate(
            np.vstack([first, np.zeros((4, 6))]),
            step / substeps,
            substeps,
            inverse_mass,
            float(hull.mass_moment),
            self._matrices,
            self._first_tension(),
            self.hub,
            np.ascontiguousarray(drive),
            self._wave_weights(sea, start, step / substeps),
            np.ascontiguousarray(hull.strips, dtype=float),
            (pairs, kernels, np.zeros((6, 2 * kernels.shape[1]))),
            float(ramp),
            poses,
            rates,
        )
        poses *= _TO_DEGREES
        rates *= _TO_DEGREES
        if not (np.abs(poses[:, 3:5]).max() < _STEEPEST_DEG and np.abs(poses).max() < 1e3 * self.hub[2]):
            raise ScenarioError(_UNSTABLE)
        return Motion(start + step * np.arange(len(drive)), poses, rates)

    def _wave_weights(
        self, sea: Sea, start: float, step: float
    ) -> tuple[Array, Array, Array, Array, float, float, float]:
        envelope = np.sqrt(self.hull.drift(sea.omega))
        current = sea.omega[:, None] * np.exp(np.outer(sea.omega**2 / GRAVITY, self.hull.strips[:, 0]))
        loads = self.hull.wave_load(sea.omega, sea.heading_deg)
        weights = (
            np.column_stack([loads, envelope, 1j * envelope, current]).T
            * sea.amplitude
            * np.exp(1j * sea.omega * start)
        )
        heading = math.radians(sea.heading_deg)
        real, imag = np.ascontiguousarray(weights.real), np.ascontiguousarray(weights.imag)
        omega = np.ascontiguousarray(sea.omega, dtype=float)
        phases = np.array([np.ones(len(omega)), np.zeros(len(omega)), np.cos(omega * step), np.sin(omega * step)])
        return phases, omega**2 / GRAVITY, real, imag, math.cos(heading), math.sin(heading), float(sea.reach)
