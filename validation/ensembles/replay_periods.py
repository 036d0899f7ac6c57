"""One period of a real record, with the scenario and the motion that it is flown through."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...measurements import Motion, Setup
from ...measurements.logs import Logs
from ...measurements.records import seconds
from ...retrieval.running import Records
from ...simulator import Scenario, load_scenario
from ..families.registry import Scored
from .conditions import recorded_motion, retrieved_keys

_LOG_MARGIN = np.timedelta64(1200, "s")


@dataclass(frozen=True, eq=False)
class Period:
    scenario: Scenario
    records: Records
    logs: Logs
    retrieved: dict[str, Any]
    motion: Motion | None  # None where the scenario moves the floater


def _between(record: xr.Dataset, first: np.datetime64, end: np.datetime64) -> xr.Dataset:
    time = record["time"]
    return record.isel({time.dims[0]: slice(*np.searchsorted(time.values, [first, end]))})


def _near(log: xr.Dataset, first: np.datetime64, last: np.datetime64) -> xr.Dataset:
    if "time" not in log.dims:
        return log
    part = _between(log, first - _LOG_MARGIN, last + _LOG_MARGIN + np.timedelta64(1, "ns"))
    return part if part["time"].size else log.isel(time=[0])


def matched_period(records: Records, scored: Scored, scenario: Scenario, setup: Setup, all_logs: Logs) -> Period:
    """One period with the scenario that it is flown through: its own times, conditions and motion."""
    own: dict[str, Any] = {}
    starts, ends = [], []
    for name, record in records.items():
        time, kind, section = record["time"].values, record.attrs.get("kind"), scenario._section(name)
        step = float(np.median(np.diff(seconds(time, time[0]))))
        # A ray is stamped in its middle, and any other sample at its start.
        starts.append(
            (time[0] - np.timedelta64(round(step / 2 * 1e6) if kind == "lidar" else 0, "us")).astype("datetime64[us]")
        )
        ends.append((time[-1], step / 2 if kind in ("lidar", "piv") else 1.01 * step))
        own[f"{section}.enabled"] = True
        if kind != "lidar" and step > 0 and hasattr(scenario._instrument(name), "rate"):
            rate = 1 / step
            own[f"{section}.rate"] = (
                round(rate) if kind != "piv" and math.isclose(rate, round(rate), rel_tol=1e-4) else rate
            )
    start = min(starts)
    span = {"start": start.item(), "duration": max(float(seconds(last, start)) + beyond for last, beyond in ends)}
    record = records[scored.method.sources[0]]
    logs = {name: _near(log, *record["time"].values[[0, -1]]) for name, log in all_logs.items()}
    retrieved = retrieved_keys(record, scored, scenario, setup, logs)
    if scenario.inflow.large_eddies:  # they must not carry a member away from the record's mean wind
        span["inflow.mean_held_for"] = span["duration"]
    matched = load_scenario(scenario, retrieved | span | own)
    mount = matched.setup.instruments[scored.method.sources[0]].mount
    known = "motion" in logs or (record.attrs.get("kind") == "lidar" and mount._follows_rotor)
    motion = recorded_motion(record, matched, mount, logs.get("motion")) if known else None
    return Period(matched, records, logs, retrieved, motion)


def assumptions(first: Period, scenario: Scenario) -> list[str]:
    kind = next(iter(first.records.values())).attrs.get("kind")
    retrieved = [key for key, value in first.retrieved.items() if value is not None]
    wind = [f"inflow.{name}" for name in ("speed", "ti", "shear_exponent", "veer")]
    taken = [f"{key} = {getattr(scenario.inflow, key.partition('.')[2]):g}" for key in wind if key not in retrieved]
    length, gamma = scenario.inflow.mann_parameters(scenario.turbine.hub_height)
    taken.append(f"{scenario.inflow.turbulence.capitalize()} turbulence with L = {length:.3g} m and Γ = {gamma:g}")
    taken.append(f"a rotor of {scenario.turbine.rotor_diameter:g} m at {scenario.turbine.hub_height:g} m, the mount")
    if "motion" in first.logs:
        motion = f"The motion is the log's {', '.join(map(str, first.logs['motion']))}, taken as exact."
    elif kind == "lidar":
        motion = "With no motion log, the turbine turns as the lidar's own tilt and roll tell, less any vibration."
    else:
        motion = "With no motion log, the motion is the scenario's."
    rays = (
        "Rays, times, ranges, SNR and gaps are the file's."
        if kind == "lidar"
        else "Only the number and rate of samples are the file's."
    )
    return [
        f"Retrieved for each period: {', '.join(retrieved) or 'nothing'}. {rays}",
        f"Assumed from the scenario: {'; '.join(taken)}, the instrument's optics, and the induction and wake models.",
        motion,
        "Each member draws its wind about those values, and its instruments' faults from their tolerances.",
        "The flows lack such things as a jet or a neighbor's wake. A record that shows more than they do is flagged.",
    ]
