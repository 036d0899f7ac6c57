"""The 95 % intervals of a fitted wake at hub height. Arrays are (quantity, distance), in `HubHeightWake`'s order.

Each is the root sum of squares of four parts: how far successive scans disagree; the error that their eddies are
expected to leave, since a dozen scans give that scatter only roughly; what the beams do not see, and so is left to the
priors; and a share of the quantity for the model's shape.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...measurements import Setup, Tolerances
from ...measurements.frames import Array
from ..lidar import setup_errors
from .hub_height import HubHeightWake, Reading
from .model_fit import WakeFit
from .published import PERIOD
from .rays import PeriodRays
from .samples import Scans


class _Factors(NamedTuple):
    scatter: float
    eddies: float
    unseen: float
    shape: float  # of the quantity; but of σ for the center, and in degrees for the direction


# Calibrations against simulated campaigns (docs/worlds.md). Each turns a standard error into a part of a half-width.
_FACTORS = {
    "speed": _Factors(scatter=0.6, eddies=0.0, unseen=1.9, shape=0.0065),
    "misalignment_deg": _Factors(scatter=1.35, eddies=0.85, unseen=0.95, shape=0.1),
    "center": _Factors(scatter=1.25, eddies=0.85, unseen=1.8, shape=0.02),
    "sigma": _Factors(scatter=1.6, eddies=0.0, unseen=2.45, shape=0.065),
    "deficit": _Factors(scatter=1.05, eddies=0.1, unseen=2.7, shape=0.038),
}
_LONGEST_PAUSE = 0.2  # of the period; an assumption


def scatter_variance(parts: Array, scans: Scans) -> Array:
    """Of the sum of the scans' `parts` (scan, ...), from how the passes through each lidar's pattern differ.

    If the passes fill the period, a slow change is in the period's mean too, and only successive ones are compared.
    """
    variance = np.zeros(parts.shape[1:])
    for lidar in np.unique(scans.lidar):
        own = scans.lidar == lidar
        first_scans = np.flatnonzero(np.diff(scans.cycle[own], prepend=-1))
        passes = np.add.reduceat(parts[own], first_scans)
        if len(passes) < 3:
            passes = parts[own]
        if len(passes) < 2:
            variance += passes[0] ** 2
        elif np.diff(np.r_[0.0, scans.time[own], PERIOD]).max() < _LONGEST_PAUSE * PERIOD:
            variance += len(passes) * np.mean(np.diff(passes, axis=0) ** 2, axis=0) / 2
        else:
            variance += len(passes) * passes.var(axis=0, ddof=1)
    return variance


class Variances(NamedTuple):
    scatter: Array
    eddies: Array
    unseen: Array


def variances(fit: WakeFit, reading: Reading) -> Variances:
    gradient = reading.gradient.reshape(len(reading.gradient), -1)
    misfit = -fit.weighting(fit.residual)
    pulls = np.array([misfit[scan] @ fit.jacobian[scan] for scan in fit.samples.by_scan])
    parts = (pulls @ fit.inverse @ gradient).reshape(reading.by_bearing.shape) + reading.by_bearing
    noise, unseen = (
        np.sum(gradient * (covariance @ gradient), axis=0).reshape(parts.shape[1:])
        for covariance in (fit.noise_covariance, fit.unseen_covariance)
    )
    return Variances(scatter_variance(parts, fit.samples.scans), noise, unseen)


def half_widths(fit: WakeFit, reading: Reading) -> HubHeightWake:
    wake = reading.wake
    size = np.array(wake._replace(misalignment_deg=np.ones_like(wake.speed), center=wake.sigma))
    factors = np.transpose([_FACTORS[name] for name in wake._fields])[..., None]
    return HubHeightWake(*np.sqrt(np.sum(factors**2 * [*variances(fit, reading), size**2], axis=0)))


def setup_changes(fit: WakeFit, lidars: Sequence[PeriodRays], setup: Setup) -> dict[str, Array]:
    """By tolerance, its change of the fit's amounts. With several lidars, each one's name comes first."""
    samples, diameter, changes = fit.samples, setup.rotor_diameter, dict[str, Array]()
    for rays in lidars:
        own = samples.scans.lidar[samples.scan] == rays.lidar
        if not own.any():
            continue
        beams, instrument = samples.only(own), setup.in_use[rays.lidar]
        drift = fit.shape.drift(fit.parameters, beams.x)

        def wind(points: Array, drift: Array = drift) -> Array:
            return fit.shape.wind(fit.parameters, points / diameter, drift)

        origin = beams.position * diameter - beams.direction * beams.range[:, None]
        placed = setup_errors.Samples(origin, beams.direction, beams.range)
        for source, change in setup_errors.radial_changes(
            placed, wind, setup, attitude_logged=rays.attitude_logged, instrument=instrument
        ).items():
            is_own = len(lidars) > 1 and hasattr(Tolerances, source)  # the rest are the motion log's
            name = f"{instrument.name}.{source}" if is_own else source
            changes.setdefault(name, np.zeros(len(samples)))[own] = change
    moved = fit.response(fit.weighting(np.column_stack(list(changes.values()))))
    return dict(zip(changes, moved.T, strict=True))
