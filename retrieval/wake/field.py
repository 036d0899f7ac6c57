"""`wake-field`: the wake from any scans of any lidars, with its turbulence and the mean wind on a grid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from ...measurements import Setup
from ..lidar.filters import HOUR
from ..registry import method
from ..table import Result, joined
from .grid import gridded_wind
from .period import PeriodWake, add_missing_period, fitted_period
from .published import HORIZONTAL, PERIOD, VERTICAL, wake
from .rays import PeriodRays, WakeLidar
from .scans import wake_scans
from .turbulence import wake_turbulence
from .upright import read_upright, spans_height

UNITS = HORIZONTAL | VERTICAL | {"ti": "1"}
_ALWAYS = [*HORIZONTAL, "ti"]
_UPRIGHT_STRETCH = 0.5  # D
_SCALING = ("radial_gain",)  # this scales the gusts as it does the mean


def periods_of(
    records: Mapping[str, xr.Dataset], setup: Setup, motion: xr.Dataset | None
) -> Iterator[tuple[np.datetime64, list[PeriodRays]]]:
    """The start of each half hour, and the rays of the lidars that have scans in it."""
    lidars = [
        WakeLidar.of(wake_scans(records[lidar.name], PERIOD, with_circles=True, any_kind=True), setup, motion, number)
        for number, lidar in enumerate(setup.in_use)
        if lidar.name in records
    ]
    for start in sorted({start for lidar in lidars for start in lidar.scans.by_period}):
        yield start, [rays for lidar in lidars if (rays := lidar.rays(start, setup))]


def _add_turbulence(result: Result, period: PeriodWake, lidars: Sequence[PeriodRays], setup: Setup) -> None:
    reading = period.reading
    intensity = wake_turbulence(period.fit, reading, period.u95.speed, lidars, setup)
    for n in np.flatnonzero(period.has_estimate):
        ti, distance = intensity.ti[n], reading.x[n]
        if np.isnan(ti):
            result.add_missing(period.start, ["ti"], "too few gates across the wake near hub height", distance)
            continue
        by_speed = -ti / reading.wake.speed[n]
        errors = {
            source: by_speed * change[0, n]
            for source, change in period.changes.items()
            if not source.endswith(_SCALING)
        }
        for lidar, change in intensity.by_probe.items():
            errors[f"{setup.in_use[lidar].name}.probe_length" if len(lidars) > 1 else "probe_length"] = change[n]
        flag = joined(period.flags[n], intensity.flags[n])
        result.add(period.start, {"ti": (ti, intensity.u95[n])}, flag, distance, period.duration, {"ti": errors})


@method(name="wake-field", like=wake, kind="lidar", block=HOUR, logs="turbine", units=UNITS, any_number=True)
def wake_field(
    records: Mapping[str, xr.Dataset], setup: Setup, motion: xr.Dataset | None = None, turbine: xr.Dataset | None = None
) -> Result:
    """The quantities of `wake` and the wake's `ti` at each distance, and the mean field, for each half hour."""
    result = Result(UNITS)
    for start, lidars in periods_of(records, setup, motion):
        period = fitted_period(start, lidars, setup, turbine)
        if isinstance(period, str):
            add_missing_period(result, start, _ALWAYS, period)
            continue
        period.add_rows(result, _ALWAYS)
        _add_turbulence(result, period, lidars, setup)
        if (upright := spans_height(period.fit, period.reading.x, _UPRIGHT_STRETCH) & period.has_estimate).any():
            period.with_reading(read_upright(period.fit, period.reading), upright).add_estimates(result, VERTICAL)
        field = gridded_wind(period.fit, period.as_measured, start, setup.rotor_diameter)
        result.fields.append(field.assign(flag=("time", [period.period_flag])))
    return result
