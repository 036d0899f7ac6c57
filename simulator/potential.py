"""A hull from the results of a potential-flow code, with its masses and mooring."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..measurements.formats.wamit import Potential
from ..measurements.frames import Array
from .floater import Floater
from .hull import Hull, Part, mass_moment, rigid_body, turned
from .waves import GRAVITY, WATER_DENSITY

_MIRROR = np.array([1, -1, 1, -1, 1, -1])  # what a mirror in the x-z plane does to each load
_UPWARD = np.eye(6)[2]
_WIDEST_GAP_DEG = 45.0  # between two headings, for the loads to be interpolated
_NEGLIGIBLE = 1e-3  # of the geometric mean of the two diagonal entries: a coupling that is a panel code's noise
_TAIL = np.array([1.25, 1.6, 2.0, 3.0])  # of the last frequency; damping beyond the table falls as ω⁻³, an assumption


@dataclass(frozen=True, eq=False)
class WaveLoads:
    """Loads (heading, frequency, 6) for 1 m of amplitude. They hold below their frequencies, and are zero above.

    The hull repeats itself every `symmetry_deg`. Headings on one side of the x axis alone are mirrored. Where no
    heading is near, the nearest one's loads are turned, as for a round hull.
    """

    omega: Array
    heading_deg: Array
    loads: Array
    symmetry_deg: float = 360.0

    def _whole_circle(self) -> tuple[Array, Array]:
        headings, loads = self.heading_deg, self.loads
        sides = np.sin(np.radians(headings)).round(9)
        if (sides >= 0).all() or (sides <= 0).all():
            headings, loads = np.r_[headings, -headings], np.concatenate([loads, loads * _MIRROR])
        turns = np.arange(0.0, 360.0, self.symmetry_deg)
        headings, first = np.unique(np.add.outer(turns, headings).round(6) % 360, return_index=True)
        return headings, np.concatenate([turned(loads, turn) for turn in turns])[first]

    def __call__(self, omega: Array, heading_deg: float) -> Array:
        headings, loads = self._whole_circle()
        behind, ahead = (heading_deg - headings) % 360, (headings - heading_deg) % 360
        before, after = np.argmin(behind), np.argmin(ahead)
        gap = behind[before] + ahead[after]
        share = behind[before] / gap if gap else 0.0
        share = share if gap <= _WIDEST_GAP_DEG else round(share)
        table = (1 - share) * turned(loads[before], behind[before]) + share * turned(loads[after], -ahead[after])
        return np.column_stack([np.interp(omega, self.omega, column, right=0.0) for column in table.T])


def _with_ends(omega: Array, damping: Array) -> tuple[Array, Array]:
    """The damping from zero frequency on, with a tail, and without the couplings that are noise."""
    peak = np.abs(damping).max(axis=0)
    damping = damping * (peak > _NEGLIGIBLE * np.sqrt(np.outer(peak.diagonal(), peak.diagonal())))
    tail = np.multiply.outer(np.r_[_TAIL[:-1] ** -3, 0.0], damping[-1])
    return np.r_[0.0, omega, _TAIL * omega[-1]], np.concatenate([np.zeros((1, 6, 6)), damping, tail])


def _final_added_mass(hull: Hull, potential: Potential) -> Array:
    """By Ogilvie's relation, A∞ = A(ω) + (1/ω)·∫K(t)·sin ωt dt, as the median over the frequencies."""
    lags = np.arange(0.0, 60.0, 0.05)
    waves = np.sin(np.outer(lags, potential.omega)) * lags[1] / potential.omega
    return np.asarray(np.median(potential.added_mass + np.moveaxis(hull.memory(lags) @ waves, -1, 0), axis=0))


def afloat(hull: Hull) -> Hull:
    """With the buoyancy that carries its weight and its lines at z = 0."""
    return replace(hull, preload=hull.preload - Floater(hull, np.zeros(3)).load_at_rest() * _UPWARD)


def potential_hull(
    potential: Potential,
    parts: Sequence[Part],
    lines: Array,
    *,
    displacement: float | None = None,
    weight_included: bool = False,
    symmetry_deg: float = 360.0,
) -> Hull:
    """Buoyancy acts on the tower's axis. Without a `displacement` in m³, it is what floats the hull at z = 0."""
    mass, weight_stiffness, preload = rigid_body(parts)
    hull = Hull(
        mass,
        np.zeros((6, 6)),
        potential.stiffness + (0.0 if weight_included else weight_stiffness),
        preload,
        mass_moment(parts),
        lines,
        radiation=_with_ends(potential.omega, potential.damping),
        by_heading=WaveLoads(potential.wave_omega, potential.heading_deg, potential.wave_load, symmetry_deg),
    )
    final = _final_added_mass(hull, potential) if potential.final_added_mass is None else potential.final_added_mass
    hull = replace(hull, mass=mass + (final + final.T) / 2)
    if displacement is None:
        return afloat(hull)
    return replace(hull, preload=preload + WATER_DENSITY * GRAVITY * displacement * _UPWARD)
