"""The method of bins, and the annual energy of a binned curve (IEC 61400-12-1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from ...measurements import Setup
from ...measurements.frames import Array
from ...measurements.momentum import induction_from_power, wind_power
from .database import Database

WIDTH = 0.5  # m/s
FEWEST_IN_A_BIN = 3  # periods
MWH_A_WATT_YEAR = 8760 / 1e6

# Assumptions.
_SMOOTHING = 0.5  # m/s, the σ of the weights with which the curve's slope is fitted
_USUAL_SCATTER = 0.03  # of the speed, between the lidar's and the one that the power follows
_LEAST_SCATTER = 1e-3  # of the highest power
_PROFILE_ERROR = 0.002  # of the speed: real profiles bend between the beams' two heights
_WITH_THE_IMAGE = 1.7  # the slowing by the rotor and its image in the sea, over that by the rotor, at 2 to 4 D
_FAR_BELOW = 0.15  # of the highest power, and 5 of the bin's robust standard deviations


@dataclass(frozen=True, eq=False)
class Bins:
    """Arrays have an entry for each bin with any data. Errors are standard uncertainties of the power."""

    center: Array
    count: Array
    speed: Array
    speed_error: Array  # standard error of the mean
    power: Array
    slope: Array  # dP/dV
    category_a: Array
    coverage_factor: Array  # of category A
    induction: Array  # how much too high the rotor's slowing of the wind makes the power, by its own Cp
    profile: Array
    tolerances: pd.DataFrame  # (bin, source) with their signs
    far_below: Array  # periods that lie far below the others

    @property
    def category_b(self) -> Array:
        """The tolerances and the profile, with the slowing as the half-width of an even distribution."""
        variance = (self.tolerances.to_numpy() ** 2).sum(axis=1) + self.profile**2 + self.induction**2 / 3
        return np.asarray(np.sqrt(variance))


def _slopes(speed: Array, power: Array, at: Array) -> Array:
    """Of straight lines through the periods near each speed. The slope between two bins' means would be noisy."""
    slopes = []
    for middle in at:
        weights = np.exp(-(((speed - middle) / _SMOOTHING) ** 2) / 2) + 1e-4 * np.exp(-np.abs(speed - middle))
        offset = speed - np.average(speed, weights=weights)
        slopes.append(weights @ (offset * power) / max(weights @ offset**2, 1e-12))
    return np.array(slopes)


def _slowing(speed: Array, power: Array, distance: float, setup: Setup) -> Array:
    """As a share of the wind, `distance` diameters ahead of a vortex cylinder: a·(1 − ξ/√(1 + ξ²)), with ξ in radii."""
    induction = induction_from_power(power / np.maximum(wind_power(setup.rotor_diameter, speed), 1e-9))
    radii = 2 * (distance if np.isfinite(distance) else setup.power_curve.distance)
    return np.asarray(induction * (1 - radii / np.hypot(1, radii)) * (_WITH_THE_IMAGE if setup.induction_mirror else 1))


def binned(database: Database, setup: Setup) -> Bins:
    used = database.used
    centers = np.floor(used["speed"] / WIDTH + 0.5) * WIDTH
    speeds, powers, top = used["speed"].groupby(centers), used["power"].groupby(centers), max(used["power"].max(), 1.0)
    count, speed, power = (series.to_numpy() for series in (speeds.size(), speeds.mean(), powers.mean()))
    slope = _slopes(used["speed"].to_numpy(), used["power"].to_numpy(), speed)
    even_scatter = WIDTH / np.sqrt(12)
    usual = np.abs(slope) * np.hypot(even_scatter, _USUAL_SCATTER * speed)
    few = count < FEWEST_IN_A_BIN
    scatter = np.maximum(np.where(few, usual, powers.std()), _LEAST_SCATTER * top)
    residual = used["power"] - powers.transform("median")
    far_below = residual < -np.maximum(_FAR_BELOW * top, 5 * 1.48 * residual.abs().groupby(centers).transform("median"))
    by_speed = database.speed_errors.groupby(centers).mean().mul(-slope, axis="index")
    return Bins(
        center=speeds.size().index.to_numpy(),
        count=count,
        speed=speed,
        speed_error=np.where(few, even_scatter, speeds.std()) / np.sqrt(count),
        power=power,
        slope=slope,
        category_a=scatter / np.sqrt(count),
        coverage_factor=scipy.special.stdtrit(np.where(few, 10, count - 1), 0.975),
        induction=slope * speed * _slowing(speed, power, used["distance"].median(), setup),
        profile=slope * speed * _PROFILE_ERROR,
        tolerances=by_speed + database.power_errors.groupby(centers).mean(),
        far_below=far_below.groupby(centers).sum().to_numpy(),
    )


def rayleigh(speed: Array | float, annual_mean: float) -> Array:
    """The share of the year with less wind."""
    return np.asarray(1 - np.exp(-np.pi / 4 * (np.maximum(speed, 0.0) / annual_mean) ** 2))


def frequencies(speed: Array, annual_mean: float) -> Array:
    """F(Vi) − F(Vi−1), starting one bin below the first."""
    return np.asarray(np.diff(rayleigh(np.r_[speed[0] - WIDTH, speed], annual_mean)))


def annual_energy(speed: Array, power: Array, annual_mean: float) -> float:
    """In MWh: 8760 h·Σ fi·(Pi + Pi−1)/2, with no power outside the measured speeds."""
    return float(MWH_A_WATT_YEAR * frequencies(speed, annual_mean) @ (power + np.r_[0.0, power[:-1]]) / 2)
