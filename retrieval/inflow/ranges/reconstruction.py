"""The wind at each range of a lidar with two to four fixed beams, with no model of the rotor's induction.

Each ray is placed where it was measured and freed of the lidar's velocity. A period's samples are sorted into
`gates`, and each gives a `wind`. The periods of an hour together tell the `probe_loss`, which completes the
turbulence `intensity`. This module writes the rows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ....measurements import Setup, beam_direction
from ....measurements.frames import Array
from ....measurements.records import seconds
from ...lidar.clock import ClockOffset, clock_offset, synchronized
from ...lidar.cone import as_four_beams
from ...lidar.echoes import without_echoes
from ...lidar.filters import HOUR, accepted, beam_numbers
from ...lidar.geometry import locate
from ...lidar.own_motion import motion_free, without_vibration
from ...lidar.sectors import disturbed_sector_flag
from ...lidar.setup_errors import clock_tolerance
from ...registry import method
from ...table import Result, joined, periods
from ..focus_loss import FOCUS_LOSS_ERROR, hidden_variance, is_focused
from ..published import NO_SERIES_IN_AVERAGES, NOT_UPWIND, PERIOD, holds_averages, record_flag
from .checks import angle_flag, between_gates_flags, changed_wind_flag, height_flag, uneven_turbulence_flag
from .gates import Gate, Rays, period_gates
from .intensity import Eddies, intensities, passage_of, period_eddies
from .layout import Layout
from .mean_intervals import fitted_streaks, half_widths
from .probe_loss import Loss, Passage, probe_losses
from .tolerances import intensity_errors, mean_errors
from .wind import Wind, fitted_wind, slowings

UNITS = {"speed": "m/s", "misalignment_deg": "deg", "shear_exponent": "1", "ti": "1", "ti_point": "1"}
_INTENSITIES = ("ti", "ti_point")
_NO_LAYOUT = "the record does not have two to four fixed beams, with some on each side"
_NO_WIND = "the wind needs a beam on each side"
_NO_SHEAR = "shear needs three beams"


@dataclass(frozen=True, eq=False)
class _Period:
    start: np.datetime64
    rays: slice
    gates: list[Gate]
    winds: list[Wind]  # of the gates that give one
    eddies: list[Eddies]  # of the winds that have a series
    passage: Passage | None


def prepared_rays(record: xr.Dataset, layout: Layout, setup: Setup, motion: xr.Dataset | None) -> Rays:
    mount, cleaned = setup.instrument.mount, without_echoes(record)
    is_echo = record["valid"].values & ~cleaned["valid"].values
    if holds_averages(record):
        geometry = locate(cleaned, setup, mount, motion)
        return Rays(cleaned, layout, geometry, accepted(cleaned), is_echo, motion is not None, ClockOffset())
    clock = clock_offset(cleaned, setup, mount, motion)
    motion = synchronized(motion, clock)
    beam = beam_numbers(cleaned)
    cleaned = without_vibration(cleaned, setup, mount, beam)
    geometry = locate(cleaned, setup, mount, motion, full=True, period=PERIOD)
    return Rays(cleaned, layout, geometry, motion_free(cleaned, geometry, beam), is_echo, motion is not None, clock)


def _reconstructed(rays: Rays, start: np.datetime64, own: slice, setup: Setup) -> _Period:
    probe_length = setup.instrument.probe_length
    gates = period_gates(rays, own, setup) if own.stop > own.start else []
    winds = [fitted_wind(gate) for gate in gates if gate.gives_wind]
    eddies = period_eddies(winds, probe_length, moving=setup.instrument.mount.on != "ground")
    return _Period(start, own, gates, winds, eddies, passage_of(eddies, probe_length) if eddies else None)


def _clock_variance(rays: Rays, own: slice, setup: Setup) -> float:
    """What a log that is out of step leaves in the radial speeds: (the lidar's acceleration × the offset)².

    The offset is the clock's tolerance, or what the record cannot rule out if that is less.
    """
    if not rays.logged:
        return 0.0
    left_over = 0.0 if rays.clock.is_significant else rays.clock.seconds
    offset = min(clock_tolerance(setup), float(np.hypot(left_over, rays.clock.standard_error)))
    stamps = rays.record["time"].values[own]
    intervals = np.diff(seconds(stamps, stamps[0]))
    changes = np.sum(np.diff(rays.geometry.velocity[own], axis=0) * rays.geometry.direction[own][1:], axis=1)
    apart = intervals > 0
    return float(np.mean((changes[apart] / intervals[apart]) ** 2)) * offset**2 if apart.any() else 0.0


def _at_focus(loss: Loss, eddies: Eddies, nearest: Eddies, setup: Setup) -> Loss:
    """A continuous-wave lidar has another probe at each range."""
    focuses = np.array([own.wind.gate.distance * own.wind.gate.layout.range_per_distance for own in (eddies, nearest)])
    travel = eddies.wind.speed * nearest.wind.gate.series[0].step * nearest.stride
    (hidden,) = hidden_variance(focuses[:1], focuses[1], float(nearest.quick_variance.mean()), travel, setup)
    by_probe = np.full_like(loss.by_probe, hidden / eddies.quick_variance.mean())
    return loss._replace(by_probe=by_probe, spread=FOCUS_LOSS_ERROR * by_probe, by_log_probe=by_probe / 2)


def _add_period(result: Result, rays: Rays, period: _Period, loss: Loss | None, setup: Setup) -> None:
    start, winds = period.start, period.winds
    quantities = [name for name in UNITS if name != "shear_exponent" or rays.layout.has_two_levels]
    of_record = joined(record_flag(rays.record, rays.geometry, period.rays), rays.clock.flag)
    looks_away = setup.instrument.mount.on == "nacelle" and rays.geometry.direction[period.rays, 0].mean() >= 0
    if looks_away:
        of_record = joined(NOT_UPWIND.format(section=setup.instrument.section), of_record)
    for gate in period.gates:
        if not gate.gives_wind:
            result.add_missing(start, quantities, joined(_NO_WIND, gate.flag, of_record), gate.distance)
    if not winds:
        return

    streaks, slowed = fitted_streaks(winds), slowings(winds)
    widths = [half_widths(wind, streaks, slowing) for wind, slowing in zip(winds, slowed, strict=True)]
    eddies_of = {eddies.wind: eddies for eddies in period.eddies}
    clock_variance = _clock_variance(rays, period.rays, setup)
    changed = changed_wind_flag(list(eddies_of))
    for wind, slowing, u95, uneven in zip(winds, slowed, widths, between_gates_flags(winds, widths), strict=True):
        gate, eddies = wind.gate, eddies_of.get(wind)
        sector = disturbed_sector_flag(setup, gate.ends, wind.values["misalignment_deg"])
        flag = joined(of_record, gate.flag, height_flag(gate), angle_flag(wind), sector, uneven, changed)
        estimates = {quantity: (value, u95[quantity]) for quantity, value in wind.values.items()}
        errors = mean_errors(wind, slowing.slope, setup, attitude_logged=rays.logged)
        if eddies and period.passage and loss:
            flag = joined(flag, uneven_turbulence_flag(eddies))
            own_loss = _at_focus(loss, eddies, period.eddies[0], setup) if is_focused(setup) else loss
            for quantity, intensity in intensities(eddies, period.passage, own_loss).items():
                estimates[quantity] = intensity.estimate
                errors[quantity] = intensity_errors(intensity, wind.speed, errors["speed"], clock_variance, setup)
        result.add(start, estimates, flag, gate.distance, setup_errors=errors)
        if "shear_exponent" in quantities and not gate.gives_shear:
            result.add_missing(start, ["shear_exponent"], joined(_NO_SHEAR, flag), gate.distance)
        if not eddies:
            cause = NO_SERIES_IN_AVERAGES if holds_averages(rays.record) else "too few samples follow each other"
            result.add_missing(start, _INTENSITIES, joined(cause, flag), gate.distance)


def _refused(record: xr.Dataset) -> Result:
    """Flagged rows for a record of other beams. One beam alone keeps its distances, as its partner may come back."""
    aims = np.unique(beam_direction(record["azimuth_deg"].values, record["elevation_deg"].values).round(6), axis=0)
    distances: Array = np.array([np.nan])
    if len(aims) == 1:
        ranges = record["range"].values
        distances = np.unique(np.round(ranges[ranges > 0] * aims[0, 0], 2))
    result = Result(UNITS)
    for start, _ in periods(record["time"].values, PERIOD):
        for distance in distances:
            result.add_missing(start, [name for name in UNITS if name != "shear_exponent"], _NO_LAYOUT, distance)
    return result


@method(name="inflow-range", instrument="inflow_lidar", kind="lidar", period=PERIOD, block=HOUR, units=UNITS)
def inflow_range(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """Speed, direction, shear and TI at each distance along the lidar's axis, for each ten minutes."""
    record = as_four_beams(record, setup, motion)
    layout = Layout.of(record)
    if layout is None:
        return _refused(record)
    rays = prepared_rays(record, layout, setup, motion)
    reconstructed = [_reconstructed(rays, *period, setup) for period in periods(record["time"].values, PERIOD)]
    passages = [period.passage for period in reconstructed if period.passage]
    loss_of = dict(zip(passages, probe_losses(passages, setup.instrument.probe_length), strict=True))

    result = Result(UNITS)
    for period in reconstructed:
        if period.gates:  # `run_method` fills the gaps
            loss = loss_of[period.passage] if period.passage else None
            _add_period(result, rays, period, loss, setup)
    return result
