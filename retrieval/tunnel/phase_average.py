"""The phase-averaged wake of Hubert et al. (2025): as published, and corrected."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.frames import Array
from ..registry import method
from ..sharing import shared
from ..table import Result, joined
from .cross_plane import CrossPlane, cross_plane
from .phase_corrected import corrected_estimate
from .phase_fields import SERIES, PhaseEstimate, PhaseSums, WakeSeries, available_power, gather
from .phases import PHASES, Cycle, amplitude, epanechnikov, find_cycle, kernel_interval
from .quasi_steady import predictions
from .setup_errors import center_changes, speed_changes, unfelt
from .wake_plane import WakeGrid

UNITS = {
    "center_y": "m",
    "center_z": "m",
    "area": "1",
    "power_fixed": "1",
    "power_moving": "1",
    "amplitude_y": "m",
    "amplitude_z": "m",
    "quasi_steady_z": "m",
    "quasi_steady_speed": "1",
    "hub_speed": "m/s",
    "frequency": "Hz",
}
# These are assumptions.
_LEAST_SEEN = 0.2  # of the snapshots, at a point of the moving frame
_LEAST_WITH_WAKE = 0.1  # of the snapshots, for any estimate
_ENOUGH_WITH_WAKE = 0.8  # and for one without a flag
_MOST_FILLED_IN = 0.2  # of the vectors, without a flag


@dataclass(frozen=True, eq=False)
class PhaseFields:
    """Deficits as shares of the hub speed, for the figures. NaN where too few snapshots reach."""

    fixed: WakeGrid
    moving: WakeGrid
    mean: Array  # (3, z, y) in m/s
    rms: Array
    fixed_deficit: Array  # (PHASES, z, y)
    moving_deficit: Array
    centers: Array  # (PHASES, 2)
    time: Array
    series: dict[str, Array]
    frequency: float


class _Smoothed(NamedTuple):
    """Fields (PHASES, z, y), as shares of the hub speed."""

    fixed_deficit: Array
    moving_deficit: Array
    moving_inflow: Array


def _smoothed(sums: PhaseSums, bandwidth: float) -> _Smoothed:
    """Eq. 6: the kernel's mean at each phase."""
    weights = epanechnikov(sums.phase, bandwidth)
    total = weights @ sums.count.sum(axis=0)
    total = np.where(total > 0, total, np.nan)[:, None, None]
    count, deficit, inflow = np.tensordot(weights, sums.moving_sums.sum(axis=0), 1).swapaxes(0, 1)
    count = np.where(count > _LEAST_SEEN * total, count, np.nan)
    return _Smoothed(np.tensordot(weights, sums.fixed_sum.sum(axis=0), 1) / total, deficit / count, inflow / count)


def _published_values(plane: CrossPlane, sums: PhaseSums, bandwidth: float) -> WakeSeries:
    values, moving_disc = WakeSeries.missing(len(PHASES)), sums.moving.disc(0.0, 0.0)
    for n, (fixed_deficit, moving_deficit, moving_inflow) in enumerate(zip(*_smoothed(sums, bandwidth), strict=True)):
        if not np.isfinite(fixed_deficit).all():
            continue
        wake, seen = sums.fixed.fit_gaussian(fixed_deficit, plane.seen), np.isfinite(moving_deficit)
        (region,) = sums.moving.region(np.nan_to_num(moving_deficit)[None])
        power_fixed = available_power(sums.disc, sums.inflow[:, None] - fixed_deficit)
        disc_seen = moving_disc[seen].sum() or np.nan
        power_moving = np.nansum(moving_disc * (moving_inflow - moving_deficit) ** 3) / disc_seen
        values.center_y[n], values.center_z[n] = wake.y, wake.z
        values.area[n] = sums.moving.area(region & seen)
        values.power_fixed[n] = power_fixed / sums.free_power
        values.power_moving[n] = power_moving / sums.free_power
    return values


def _published(plane: CrossPlane, sums: PhaseSums, cycle: Cycle, setup: Setup) -> PhaseEstimate:
    bandwidth = setup.tunnel.bandwidth
    u95 = WakeSeries(*(kernel_interval(series, cycle.phase, bandwidth) for series in sums.series))
    # Of N snapshots, the kernel's mean has a variance of 3σ²/(5·bandwidth·N), and a harmonic's amplitude of 2σ²/N.
    amplitude_u95 = u95.centers.mean(axis=1) * np.sqrt(10 / 3 * bandwidth)
    return PhaseEstimate(_published_values(plane, sums, bandwidth), u95, amplitude_u95)


def _corrected(plane: CrossPlane, sums: PhaseSums, cycle: Cycle, setup: Setup) -> PhaseEstimate:
    return corrected_estimate(plane, sums)


def _no_result(start: np.datetime64, reason: str) -> Result:
    result = Result(UNITS)
    for phase in PHASES:
        result.add_missing(start, SERIES, reason, phase)
    return result


def _flag(plane: CrossPlane, cycle: Cycle, share_with_wake: float) -> str:
    flags = [plane.edges.flag, cycle.flag]
    if share_with_wake < _ENOUGH_WITH_WAKE:
        flags.append(f"a wake was found in only {share_with_wake:.0%} of the snapshots")
    if plane.replaced > _MOST_FILLED_IN:
        flags.append(f"{plane.replaced:.0%} of the vectors were filled in")
    return joined(*flags)


def _add_estimate(result: Result, start: np.datetime64, estimate: PhaseEstimate, flag: str, setup: Setup) -> None:
    values, u95 = estimate.values._asdict(), estimate.u95._asdict()
    for n, phase in enumerate(PHASES):
        complete = all(np.isfinite(values[name][n]) for name in SERIES)
        missing = "" if complete else "no snapshot, or no wake, at this phase"
        errors = unfelt(SERIES) | center_changes(values["center_y"][n], values["center_z"][n], setup)
        at_phase = {name: (values[name][n], u95[name][n]) for name in SERIES}
        result.add(start, at_phase, joined(missing, flag), phase, setup_errors=errors)
    swing_y, swing_z = zip(amplitude(estimate.values.centers), estimate.amplitude_u95, strict=True)
    swings = {"amplitude_y": swing_y, "amplitude_z": swing_z}
    result.add(start, swings, flag, setup_errors=unfelt(swings))


def _add_quasi_steady(result: Result, start: np.datetime64, plane: CrossPlane, cycle: Cycle, setup: Setup) -> None:
    swing = predictions(
        cycle,
        plane.x,
        setup.rotor_diameter,
        setup.hub_height,
        plane.hub_speed,
        setup.tunnel.thrust_coefficient,
        plane.hub_ti,
    )
    result.add(
        start, {"quasi_steady_z": (swing.height, np.nan), "quasi_steady_speed": (swing.speed, np.nan)}, plane.edges.flag
    )


def _fields(plane: CrossPlane, sums: PhaseSums, cycle: Cycle, values: WakeSeries, bandwidth: float) -> PhaseFields:
    smoothed = _smoothed(sums, bandwidth)
    return PhaseFields(
        fixed=sums.fixed,
        moving=sums.moving,
        mean=plane.mean,
        rms=plane.rms,
        fixed_deficit=smoothed.fixed_deficit,
        moving_deficit=smoothed.moving_deficit,
        centers=values.centers.T,
        time=plane.time,
        series=sums.series._asdict(),
        frequency=cycle.frequency,
    )


@shared
def _gathered(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None) -> tuple[CrossPlane, Cycle, PhaseSums] | str:
    """What both methods start from, or why there is nothing."""
    plane = cross_plane(record, setup)
    if isinstance(plane, str):
        return plane
    cycle = find_cycle(motion, setup.tunnel.frequency, plane.first, plane.time, setup.hub_height)
    if isinstance(cycle, str):
        return cycle
    return plane, cycle, gather(plane, cycle.phase, setup)


def _run(
    record: xr.Dataset,
    setup: Setup,
    motion: xr.Dataset | None,
    estimator: Callable[[CrossPlane, PhaseSums, Cycle, Setup], PhaseEstimate],
) -> Result:
    start, gathered = record["time"].values[0], _gathered(record, setup, motion)
    if isinstance(gathered, str):
        return _no_result(start, gathered)
    plane, cycle, sums = gathered
    share_with_wake = np.isfinite(sums.series.center_y).mean()
    if share_with_wake > _LEAST_WITH_WAKE:
        estimate = estimator(plane, sums, cycle, setup)
    else:
        estimate = PhaseEstimate(WakeSeries.missing(len(PHASES)), WakeSeries.missing(len(PHASES)), np.full(2, np.nan))

    result = Result(UNITS)
    _add_estimate(result, start, estimate, joined(_flag(plane, cycle, share_with_wake), estimate.flag), setup)
    hub_speed = {"hub_speed": (plane.hub_speed, plane.edges.hub_speed_u95)}
    result.add(start, hub_speed, plane.edges.flag, setup_errors=speed_changes(plane.hub_speed, setup))
    result.add(start, {"frequency": (cycle.frequency, np.nan)})
    if cycle.amplitudes:
        _add_quasi_steady(result, start, plane, cycle, setup)
    result.details.append(_fields(plane, sums, cycle, estimate.values, setup.tunnel.bandwidth))
    return result


@method(name="phase-average", instrument="piv", kind="piv", period=math.inf, units=UNITS, scenario="tunnel-heave")
def phase_average(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """The wake's center, area and power at 24 phases, smoothed with the Epanechnikov kernel."""
    return _run(record, setup, motion, _published)


@method(name="phase-average-corrected", like="phase-average", kind="piv")
def phase_average_corrected(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """Phase averages without the kernel's damping, or the bias from the floor and from a cut-off view."""
    return _run(record, setup, motion, _corrected)
