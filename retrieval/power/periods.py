"""The ten-minute means of a power-curve test. Their flags tell `database` which periods to leave out."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...measurements import Setup, WindtruthError
from ...measurements.frames import Array
from ..inflow.published import NOT_UPWIND, PERIOD, holds_averages
from ..inflow.ranges.checks import angle_flag, between_gates_flags, height_flag
from ..inflow.ranges.gates import Gate, longest_gap, period_gates
from ..inflow.ranges.layout import Layout
from ..inflow.ranges.mean_intervals import fitted_streaks, half_widths
from ..inflow.ranges.reconstruction import prepared_rays
from ..inflow.ranges.tolerances import mean_errors
from ..inflow.ranges.wind import Wind, fitted_wind, slowings
from ..lidar.cone import as_four_beams
from ..lidar.filters import coverage_flag
from ..lidar.sectors import disturbed_sector_flag, mean_heading_deg
from ..registry import method
from ..table import Result, joined, periods
from . import curve
from .logs import hub_density, in_period, mean_power

UNITS = {
    "hub_speed": "m/s",
    "equivalent_speed": "m/s",
    "mean_power": "W",
    "density": "kg/m3",
    "direction_deg": "deg",
    "shear_exponent": "1",
    "distance": "D",
}
_SPEEDS = ("hub_speed", "equivalent_speed")
_STRIPS = 9
# Assumptions. Blades can hide every second ray of a beam, and its mean is none the worse.
_LEAST_AVAILABILITY = 0.35
_LONGEST_GAP = 0.25  # of the period
# A period's speed is that of a row of masts far upwind, whose eddies are not the hub's. Calibrations on `iea-15mw`.
_TO_THE_HUB = 2.0  # of its interval there
_SLOWING_ALLOWANCE = 0.01  # of the speed


def strips(diameter: float) -> tuple[Array, Array]:
    """The middles of the rotor's level strips, in m above the hub, and each one's share of its area."""
    edges = np.linspace(-1.0, 1.0, _STRIPS + 1)
    area = np.diff(edges * np.sqrt(1 - edges**2) + np.arcsin(edges)) / np.pi
    return diameter / 4 * (edges[1:] + edges[:-1]), area


def equivalent_speed(velocity: Array, shares: Array) -> float:
    """[Σ (v·cos φ)³·share]^(1/3) of the strips' winds (strip, 2 or 3), where φ is the veer from the middle one."""
    middle = velocity[len(velocity) // 2, :2]
    return float(np.cbrt(shares @ (velocity[:, :2] @ middle / max(np.hypot(*middle), 1e-9)) ** 3))


def _availability_flag(gate: Gate) -> str:
    """Three beams of four still give the speed at hub height."""
    enough = all(
        series.availability >= _LEAST_AVAILABILITY
        and longest_gap(series.measured) * series.step < _LONGEST_GAP * PERIOD
        for series in gate.series
    )
    return "" if enough and gate.gives_shear == gate.layout.has_two_levels else gate.flag


def _sector_flag(wind: Wind, heading_deg: float, setup: Setup) -> str:
    misalignment_deg, sectors = wind.values["misalignment_deg"], setup.power_curve.excluded_sectors_deg
    if np.isnan(heading_deg) and (sectors or setup.neighbors.positions):
        return "the turbine's log has no heading, so the sector is not known"
    direction_deg = heading_deg - misalignment_deg
    if any((direction_deg - first) % 360 <= (last - first) % 360 for first, last in sectors):
        return "excluded sector"
    return disturbed_sector_flag(setup, np.vstack([wind.gate.ends, np.zeros(3)]), misalignment_deg, heading_deg)


def _add_wind(result: Result, record: xr.Dataset, setup: Setup, motion: xr.Dataset | None, heading_deg: float) -> None:
    ((start, _),), mount = periods(record["time"].values, PERIOD), setup.instrument.mount
    record = as_four_beams(record, setup, motion)
    if (layout := Layout.of(record)) is None:
        result.add_missing(start, _SPEEDS, "the record does not have two to four fixed beams, with some on each side")
        return
    if mount.attitude[0, 0] >= 0:
        result.add_missing(start, _SPEEDS, NOT_UPWIND.format(section=setup.instrument.section))
        return
    rays = prepared_rays(record, layout, setup, motion)
    gates = period_gates(rays, slice(0, record.sizes["ray"]), setup)
    distances = np.array([gate.distance - mount.position[0] for gate in gates]) / setup.rotor_diameter
    nearest = int(np.argmin(np.abs(distances - setup.power_curve.distance))) if gates else None
    if nearest is None or not gates[nearest].gives_wind:
        result.add_missing(start, _SPEEDS, "the lidar has no wind at that distance")
        return
    winds = [fitted_wind(gate) for gate in gates if gate.gives_wind]
    streaks, slowed = fitted_streaks(winds), slowings(winds)
    widths = [half_widths(wind, streaks, slowing) for wind, slowing in zip(winds, slowed, strict=True)]
    chosen = [wind.gate for wind in winds].index(gates[nearest])
    wind, doubt = winds[chosen], between_gates_flags(winds, widths)[chosen]
    flag = joined(
        _sector_flag(wind, heading_deg, setup),
        _availability_flag(wind.gate),
        "" if holds_averages(record) else coverage_flag(record["time"].values, PERIOD),
        height_flag(wind.gate),
        angle_flag(wind),
        doubt,
    )
    errors = mean_errors(wind, slowed[chosen].slope, setup, attitude_logged=rays.logged)["speed"]
    u95 = _TO_THE_HUB * widths[chosen]["speed"] + _SLOWING_ALLOWANCE * wind.speed
    by_speed = dict.fromkeys(_SPEEDS, errors)
    result.add(start, {"hub_speed": (wind.speed, u95)}, flag, setup_errors=by_speed)
    if wind.gate.gives_shear:
        heights, shares = strips(setup.rotor_diameter)
        speed = equivalent_speed(wind.velocity(np.outer(wind.gate.height + heights, [0, 0, 1])), shares)
        result.add(start, {"equivalent_speed": (speed, u95)}, flag, setup_errors=by_speed)
    else:
        result.add_missing(start, ["equivalent_speed"], joined(flag, "the rotor-equivalent speed needs two heights"))
    result.add(start, {"shear_exponent": (wind.values.get("shear_exponent", np.nan), np.nan)}, doubt)
    direction_deg = (heading_deg - wind.values["misalignment_deg"]) % 360
    places = {"distance": (distances[nearest], np.nan), "direction_deg": (direction_deg, np.nan)}
    result.add(start, places, rays.geometry.flag(slice(None)))


@method(
    name="power-curve",
    instrument="inflow_lidar",
    kind="lidar",
    period=PERIOD,
    units=curve.UNITS | UNITS,
    logs=("turbine", "weather"),
    combine=curve.by_hub_speed,
    scenario="iea-15mw",
)
def power_curve(
    record: xr.Dataset,
    setup: Setup,
    motion: xr.Dataset | None = None,
    turbine: xr.Dataset | None = None,
    weather: xr.Dataset | None = None,
) -> Result:
    """A power curve and its annual energy, from each period's wind, power and density.

    A period uses nothing from outside itself, but a slow weather log.
    """
    if turbine is None or "power" not in turbine:
        raise WindtruthError(
            "A power curve needs the turbine's log, with its power: give --turbine FILE or, in a scenario, "
            "set turbine_log.enabled. Name your own column in files.columns.power."
        )
    if setup.instrument.mount.on != "nacelle":
        raise WindtruthError(f"A power curve needs a lidar on the nacelle. Check {setup.instrument.section}.mount.on.")
    ((start, _),), result = periods(record["time"].values, PERIOD), Result(UNITS)
    if motion is not None:
        motion = motion.isel(time=in_period(motion, start))
    heading_deg = mean_heading_deg(turbine, start - np.timedelta64(round(setup.power_curve.log_shift), "s"), PERIOD)
    _add_wind(result, record, setup, motion if motion and motion.sizes["time"] > 1 else None, heading_deg)
    for name, logged in (
        ("mean_power", mean_power(turbine, start, setup)),
        ("density", hub_density(weather, start, setup)),
    ):
        result.add(start, {name: (logged.value, np.nan)}, logged.flag, setup_errors={name: logged.errors})
    return result


@method(name="power-curve-rews", like=power_curve, kind="lidar", combine=curve.by_equivalent_speed)
def power_curve_rews(
    record: xr.Dataset,
    setup: Setup,
    motion: xr.Dataset | None = None,
    turbine: xr.Dataset | None = None,
    weather: xr.Dataset | None = None,
) -> Result:
    """A power curve against the rotor-equivalent speed."""
    return power_curve(record, setup, motion, turbine, weather)
