"""The scenario and the motion that match a real record, as far as the record tells."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from ...measurements import Motion, Mount, Setup
from ...measurements.frames import Array, rotate
from ...measurements.logs import Logs
from ...measurements.records import dates, kinds
from ...retrieval.lidar.filters import beam_numbers
from ...retrieval.lidar.geometry import locate, logged_pose
from ...retrieval.lidar.own_motion import lever_factor, without_vibration
from ...retrieval.registry import built_in_methods
from ...runtime import plugins
from ...simulator import Scenario
from ..families.registry import Conditions, Scored

_MOTION_STEP = 0.25  # s
_SURE_LEVER = 0.2  # the largest standard error at which the pivot that a record shows is used
_LOWEST_SONIC = 0.05  # of the hub height; below it the power law is not followed
# How well a condition is known, as a standard deviation: where the record settles it, and where it is the scenario's.
# Those of speed and TI are of the logarithm. All are assumptions.
_SPREADS = {
    "speed": (0.02, 0.0),
    "ti": (0.2, 0.4),
    "shear_exponent": (0.04, 0.08),
    "veer": (0.004, 0.008),
    "misalignment_deg": (1.5, 0.0),
}
_SPREAD_HEIGHT, _SPREAD_SPEED = 100.0, 10.0  # m and m/s for which the veer's spread is given
_LIMITS = {
    "inflow.speed": (1.0, 60.0),
    "inflow.ti": (0.005, 0.4),
    "inflow.misalignment_deg": (-60.0, 60.0),
    "inflow.shear_exponent": (-0.5, 1.0),
    "inflow.veer": (-0.2, 0.2),
    "turbine.thrust_coefficient": (0.0, 0.95),
}


def _sonic_keys(record: xr.Dataset, scenario: Scenario, mount: Mount) -> dict[str, Any]:
    """The wind at a sonic, carried to the hub by the scenario's power law. Behind the rotor it tells too little."""
    if mount.on == "nacelle" or not {"u", "v"} <= record.keys():
        return {}
    felt = np.column_stack([record[name].values if name in record else 0 * record["u"].values for name in "uvw"])
    wind = rotate(mount.attitude, felt[np.isfinite(felt).all(axis=1)])[:, :2]
    if len(wind) < 2 or not (speed := float(np.hypot(*wind.mean(axis=0)))):
        return {}
    u, v = wind.mean(axis=0)
    rise = scenario.turbine.hub_height / max(mount.position[2], _LOWEST_SONIC * scenario.turbine.hub_height)
    hub_speed = speed * rise**scenario.inflow.shear_exponent
    return {
        "inflow.speed": hub_speed,
        "inflow.ti": float((wind @ [u, v]).std()) / speed / hub_speed,
        "inflow.misalignment_deg": math.degrees(math.atan2(v, u)),
    }


def _reader_of_conditions(scored: Scored, record: xr.Dataset) -> Conditions | None:
    """The family's own. A user's method with none borrows from the built-in methods of its instrument."""
    conditions, kind = scored.family.conditions, record.attrs.get("kind")
    if conditions and (not plugins.is_built_in(conditions) or kind in kinds(scored.method.lineage[-1].kind or "")):
        return conditions
    if plugins.is_built_in(scored.method.lineage[-1].function):
        return None
    others = [
        method
        for method in built_in_methods()
        if method.instruments == scored.method.sources[:1] and method.kind == kind
    ]
    # Of two families on one instrument, take the one that assumes the same scenario.
    others.sort(key=lambda method: method.scenario != scored.method.scenario)
    return next(filter(None, (Scored.find(method).family.conditions for method in others)), None)


def retrieved_keys(record: xr.Dataset, scored: Scored, scenario: Scenario, setup: Setup, logs: Logs) -> dict[str, Any]:
    """The keys that the record of a method's first instrument settles. The others stay as the scenario has them."""
    if conditions := _reader_of_conditions(scored, record):
        with plugins.blamed(conditions, f"The conditions {plugins.name_of(conditions)} of {scored.name}"):
            keys = dict(conditions(record, setup, logs))
            keys = {
                key: value.item() if isinstance(value, np.generic | xr.DataArray) else value
                for key, value in keys.items()
            }
    else:
        keys = _sonic_keys(record, scenario, setup.instrument.mount) if record.attrs.get("kind") == "sonic" else {}
    keys |= {key: float(np.clip(keys[key], *_LIMITS[key])) for key in keys.keys() & _LIMITS.keys()}
    if "inflow.shear_exponent" in keys:
        keys |= {"inflow.shear": None, "inflow.obukhov_length": None}
    return keys


def drawn_conditions(scenario: Scenario, retrieved: Collection[str], seed: int) -> dict[str, float]:
    """One member's wind, about that of the scenario that matches the period."""
    generator, keys = np.random.default_rng([seed, *b"conditions"]), {}
    for name, (settled, assumed) in _SPREADS.items():
        key, value = f"inflow.{name}", getattr(scenario.inflow, name)
        change = (settled if key in retrieved else assumed) * generator.standard_normal()
        if name == "veer":
            change *= (scenario.inflow.speed / _SPREAD_SPEED) / (scenario.turbine.hub_height / _SPREAD_HEIGHT)
        drawn, (least, most) = value * math.exp(change) if name in ("speed", "ti") else value + change, _LIMITS[key]
        keys[key] = float(np.clip(drawn, min(least, value), max(most, value)))
    return keys


def recorded_motion(record: xr.Dataset, scenario: Scenario, mount: Mount, log: xr.Dataset | None) -> Motion:
    """The floater's motion as logged, or as the lidar's own tilt and roll tell.

    Where no surge was logged, the floater turns about the point that the radial speeds show, or else its origin.
    """
    time: Array = np.linspace(0.0, scenario.duration, math.ceil(scenario.duration / _MOTION_STEP) + 1)
    setup, depth = scenario.setup, 0.0
    if "azimuth_deg" in record.variables and mount._follows_rotor:
        beam = beam_numbers(record)
        record = without_vibration(record, setup, mount, beam)
        factor, error = lever_factor(record, locate(record, setup, mount, log, full=True), beam)
        depth = (factor - 1) * setup.rest_position(mount)[2] if error < _SURE_LEVER else 0.0
    pose = logged_pose(record, mount, log, dates(time, scenario.start_time))
    pose[:, :2] += depth * np.radians(pose[:, [4, 3]] - pose[:, [4, 3]].mean(axis=0)) * [1, -1]
    return Motion.from_samples(time, pose)
