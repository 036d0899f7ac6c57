"""A turbine's keys from its file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..measurements.formats.text import read_text
from ..measurements.formats.turbine_tables import read_curves, read_surfaces
from ..measurements.formats.windio import Control, Description, read_windio
from ..measurements.frames import Array
from ..measurements.momentum import induction_from_power, wind_power
from ..runtime.errors import file_error, warn
from .blade_element import controlled, surfaces_of

Curves = Mapping[str, tuple[Array, Array]]

_BETZ = 16 / 27
_MOST_THRUST = 1.5
_STEP = 0.1  # m/s between the speeds at which a power coefficient becomes a power
_EDGE = 1e-3  # m/s; a table may give one speed twice, for the step at cut-in or cut-out


def _from_table(curves: Mapping[str, Array]) -> Description:
    """A table that has the power or the thrust beside its coefficient also tells the rotor's size."""
    speed, facts = curves["speed"], dict[str, float]()
    for name, dynamic in (
        ("thrust", wind_power(1.0, speed) / np.maximum(speed, _EDGE)),
        ("power", wind_power(1.0, speed)),
    ):
        if name in curves and f"{name}_coefficient" in curves:
            per_area = curves[f"{name}_coefficient"] * dynamic
            usable = (per_area > 0) & (curves[name] > 0)
            if usable.any() and not facts:
                facts["rotor_diameter"] = round(float(np.median(np.sqrt(curves[name][usable] / per_area[usable]))), 1)
    known = {name: np.isfinite(values) for name, values in curves.items() if name != "speed"}
    return Description(facts, {name: (speed[rows], curves[name][rows]) for name, rows in known.items()})


def _pairs(speed: Array, values: Array) -> list[list[float]]:
    speed = speed + _EDGE * np.r_[False, np.diff(speed) == 0]
    return [[round(float(u), 4), float(f"{value:.6g}")] for u, value in zip(speed, np.maximum(values, 0), strict=True)]


def _as_keys(path: Path, curves: Curves, diameter: float, rated_power: float | None) -> dict[str, Any]:
    if "power" in curves:
        speed, power = curves["power"]
    elif "power_coefficient" in curves:
        known, coefficient = curves["power_coefficient"]
        speed = np.unique(np.r_[known, np.arange(known[0], known[-1], _STEP)].round(3))
        power = np.minimum(np.interp(speed, known, coefficient) * wind_power(diameter, speed), rated_power or np.inf)
    else:
        raise file_error(path, "gives neither power nor Cp. Add one of them.")
    coefficient = power / np.maximum(wind_power(diameter, speed), 1e-12)
    if not 0.05 < coefficient.max() < 1.1 * _BETZ:
        raise file_error(
            path,
            f"its power is {coefficient.max():.3g} times the wind's through a rotor of {diameter:g} m, and no rotor "
            "has that. Check turbine.rotor_diameter and the power's unit.",
        )
    if "thrust_coefficient" in curves:
        thrust_speed, thrust = curves["thrust_coefficient"]
    elif "thrust" in curves:
        thrust_speed, force = curves["thrust"]
        thrust = force * thrust_speed / np.maximum(wind_power(diameter, thrust_speed), 1e-12)
    else:
        warn(f"{path}: gives no thrust, so Ct was estimated from the power by momentum theory. Add a column Ct.")
        induction = induction_from_power(coefficient)
        thrust_speed, thrust = speed, 4 * induction * (1 - induction)
    if np.median(thrust) > _MOST_THRUST:
        raise file_error(path, f"has a Ct of {np.median(thrust):.3g}. Mend that column, or its unit.")
    return {
        "power_curve": _pairs(speed, power),
        "thrust_curve": _pairs(thrust_speed, np.minimum(thrust, _MOST_THRUST)),
        "rated_power": rated_power or float(power.max()),
    }


def turbine_keys(path: Path, given: Mapping[str, Any], fallback: Mapping[str, Any]) -> dict[str, Any]:
    """What a windIO file or a table says. Keys that are `given` win over it, and `fallback` fills what it lacks."""
    surfaces = None
    if {".yaml", ".yml"} & {suffix.lower() for suffix in path.suffixes}:
        description = read_windio(path)
    else:
        lines = read_text(path).split("\n")
        surfaces = read_surfaces(path, lines)
        description = Description({}, {}) if surfaces else _from_table(read_curves(path, lines))
    stated = {**description.facts, **given}
    known = {**fallback, **stated}
    for name in ("rotor_diameter", "hub_height", *(() if description.curves else ("rated_power",))):
        if isinstance(known.get(name), bool) or not isinstance(known.get(name), int | float) or not known[name] > 0:
            raise file_error(path, f"does not say the {name.replace('_', ' ')}. Give turbine.{name} beside the file.")
    diameter, curves, speeds = known["rotor_diameter"], description.curves, dict[str, float]()
    if description.blades:
        own_diameter = description.facts["rotor_diameter"]
        surfaces = surfaces_of(description.blades, own_diameter, description.facts["tilt_deg"])
    if surfaces:
        control = (
            description.control
            if description.blades
            else Control(given.get("tip_speed_ratio"), top_tip_speed=given.get("top_tip_speed"))
        )
        curves, speeds = controlled(surfaces, control, diameter, known["rated_power"])
    rated_power = known["rated_power"] if surfaces else stated.get("rated_power")
    return {
        "overhang": 0.0,
        "tilt_deg": 0.0,
        **description.facts,
        **speeds,
        **_as_keys(path, curves, diameter, rated_power),
    }
