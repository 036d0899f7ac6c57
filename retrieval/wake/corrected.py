"""The wake from every scan, level or not: each sample counts where it was really measured.

`rays` places a lidar's samples, `model_fit` fits one smooth wake to a half hour of them, and `period` writes its rows.
"""

from __future__ import annotations

import xarray as xr

from ...measurements import Setup
from ..lidar.filters import HOUR
from ..registry import method
from ..table import Result
from .period import FEWEST_SCANS, PeriodWake, add_missing_period, fitted_period
from .published import HORIZONTAL, PERIOD, wake
from .rays import WakeLidar
from .scans import wake_scans


@method(name="wake-corrected", like=wake, kind="lidar", block=HOUR, logs="turbine", units=HORIZONTAL)
def wake_corrected(
    record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None, turbine: xr.Dataset | None = None
) -> Result:
    """The quantities of `wake` at hub height for each half hour, with less bias."""
    result = Result(HORIZONTAL)
    lidar = WakeLidar.of(wake_scans(record, PERIOD, with_circles=True), setup, motion)
    for start, sweeps in lidar.scans.by_period.items():
        rays = lidar.rays(start, setup)
        period: PeriodWake | str = f"under {FEWEST_SCANS} scans in this period, or no PPI"
        if rays and len(sweeps) >= FEWEST_SCANS and any(sweep.kind == "ppi" for sweep in sweeps):
            period = fitted_period(start, [rays], setup, turbine)
        if isinstance(period, str):
            add_missing_period(result, start, HORIZONTAL, period)
        else:
            period.add_rows(result, HORIZONTAL)
    return result
