"""windIO turbines: the plant schema's curves, and the rotor and control of the turbine schema, versions 1 and 2."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ...runtime.errors import file_error
from ..frames import Array
from .text import decoded_text

ANGLES_OF_ATTACK = np.radians(np.linspace(-180, 180, 1441))
_LARGEST = 2**26  # bytes
_DEEPEST = 10  # files that include each other
_SPAN = (1 - np.cos(np.pi * (np.arange(40) + 0.5) / 40)) / 2  # blade elements, closer together at root and tip
_RPM = np.pi / 30


@dataclass(frozen=True, eq=False)
class Blades:
    """Elements from root to tip, in m and radians."""

    count: int
    root: float  # radius
    tip: float
    radius: Array  # from the shaft
    length: Array
    lean: Array  # out of the rotor's plane, from cone and prebend
    chord: Array
    twist: Array
    lift: Array  # (element, ANGLES_OF_ATTACK)
    drag: Array


@dataclass(frozen=True)
class Control:
    """None stands for what a file does not say."""

    tip_speed_ratio: float | None = None
    slowest: float = 0.0  # rad/s
    fastest: float = np.inf
    top_tip_speed: float | None = None
    cut_in: float = 3.0
    cut_out: float = 25.0
    least_pitch_deg: tuple[tuple[float, float], ...] = ((0.0, 0.0),)  # by wind speed
    thrust_share: float = 1.0  # of the peak, to which the thrust is shaved
    gearbox_efficiency: float = 1.0


@dataclass(frozen=True, eq=False)
class Description:
    facts: dict[str, float]  # any of rotor_diameter, hub_height, rated_power, overhang, tilt_deg, tip_speed_ratio
    curves: dict[str, tuple[Array, Array]]  # speeds and values of any of power, power_ and thrust_coefficient
    blades: Blades | None = None
    control: Control = Control()


def _document(path: Path, depth: int = 0) -> Any:
    class Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
        """Follows !include, and reads 1e6 as a number, as YAML 1.2 does."""

    def included(loader: Any, node: Any) -> Any:
        other = path.parent / loader.construct_scalar(node)
        return _document(other, depth + 1) if other.suffix.lower() in (".yaml", ".yml") and depth < _DEEPEST else None

    Loader.add_constructor("!include", included)
    Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), "-+0123456789")
    try:
        return yaml.load(decoded_text(path, _LARGEST)[0].replace("\xa0", " "), Loader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"is not valid YAML ({getattr(error, 'problem', error)}). Mend it."
        raise file_error(path, cause, mark.line + 1 if mark else None) from None


def _first(tree: Any, *places: str, default: Any = None) -> Any:
    """The value at the first of these dotted places that is there."""
    for place in places:
        value = tree
        for name in place.split("."):
            value = value.get(name) if isinstance(value, Mapping) else None
        if value is not None:
            return value
    return default


def _along(series: Mapping[str, Any], grid: Array, grid_unit: float = 1.0) -> Array:
    return np.asarray(np.interp(grid, np.multiply(series["grid"], grid_unit), np.array(series["values"], float)))


def _polars(tree: Mapping[str, Any], shape: Mapping[str, Any], angle_unit: float) -> tuple[Array, Array]:
    """Lift and drag, blended between the airfoils on each side by the element's thickness."""
    if "airfoil_position" in shape:
        places, names = shape["airfoil_position"]["grid"], shape["airfoil_position"]["labels"]
    else:
        places, names = ([foil[name] for foil in shape["airfoils"]] for name in ("spanwise_position", "name"))
    library = {foil["name"]: foil for foil in tree["airfoils"]}
    foils = [library[name] for name in names]
    polars = [foil["polars"][0].get("re_sets", foil["polars"])[0] for foil in foils]
    thickness = np.array([_first(foil, "rthick", "relative_thickness") for foil in foils], float)
    own = _along(shape["rthick"], _SPAN) if "rthick" in shape else np.interp(_SPAN, places, thickness)
    distinct, first = np.unique(thickness, return_index=True)
    weights = np.array([np.interp(own, distinct, unit) for unit in np.eye(len(distinct))]).T

    def blended(*spellings: str) -> Array:
        return np.asarray(
            weights @ [_along(_first(polars[n], *spellings), ANGLES_OF_ATTACK, angle_unit) for n in first]
        )

    return blended("cl", "c_l"), blended("cd", "c_d")


def _blades(tree: Mapping[str, Any], angle_unit: float) -> Blades:
    blade, hub = tree["components"]["blade"], tree["components"]["hub"]
    shape = blade["outer_shape_bem"] if "outer_shape_bem" in blade else blade["outer_shape"]
    axis, cone = shape.get("reference_axis") or blade["reference_axis"], hub["cone_angle"] * angle_unit
    edges = np.r_[0.0, (_SPAN[1:] + _SPAN[:-1]) / 2, 1.0]
    out, downwind = hub["diameter"] / 2 + _along(axis["z"], edges), _along(axis["x"], edges)
    radius = out * np.cos(cone) + downwind * np.sin(cone)
    return Blades(
        int(_first(tree, "assembly.number_of_blades", default=3)),
        radius[0],
        radius[-1],
        np.interp(_SPAN, edges, radius),
        np.hypot(np.diff(out), np.diff(downwind)),
        cone - np.arctan2(np.diff(downwind), np.diff(out)),
        _along(shape["chord"], _SPAN),
        _along(shape["twist"], _SPAN) * angle_unit,
        *_polars(tree, shape, angle_unit),
    )


def _control(tree: Mapping[str, Any], angle_unit: float, speed_unit: float) -> Control:
    control = tree.get("control") or {}
    pitch_deg = np.degrees(angle_unit * _first(control, "pitch.min_pitch", "fine_pitch", default=0.0))
    table = control.get("min_pitch_table") or {"wind_speed": [0.0], "min_pitch": [pitch_deg]}
    gearbox = ("nacelle.drivetrain.gearbox_efficiency", "drivetrain.gearbox.efficiency")
    return Control(
        _first(control, "torque.tsr", "optimal_tsr"),
        speed_unit * _first(control, "torque.VS_minspd", "min_rotor_speed", default=0.0),
        speed_unit * (_first(control, "torque.VS_maxspd", "rated_rotor_speed") or np.inf),
        _first(control, "supervisory.maxTS", "max_allowable_blade_tip_speed"),
        _first(tree, "control.supervisory.Vin", "assembly.cut_in_wind_speed", default=Control.cut_in),
        _first(tree, "control.supervisory.Vout", "assembly.cut_out_wind_speed", default=Control.cut_out),
        tuple(zip(table["wind_speed"], table["min_pitch"], strict=True)),
        _first(control, "pitch.ps_percent", "peak_thrust_shaving", default=1.0),
        _first(tree["components"], *gearbox, default=1.0),
    )


def _whole_turbine(tree: Mapping[str, Any]) -> Description:
    """Version 1 has radians and rad/s, and version 2 degrees and rpm."""
    is_first = "outer_shape_bem" in tree["components"]["blade"]
    angle_unit, speed_unit = (1.0, 1.0) if is_first else (np.pi / 180, _RPM)
    blades = _blades(tree, angle_unit)
    drivetrain = _first(tree["components"], "nacelle.drivetrain", "drivetrain.outer_shape", default={})
    side = -1 if str(_first(tree, "assembly.rotor_orientation")).lower() == "downwind" else 1
    facts = {
        "rotor_diameter": _first(tree, "assembly.rotor_diameter") or 2 * blades.tip,
        "hub_height": _first(tree, "assembly.hub_height") or None,
        "rated_power": _first(tree, "assembly.rated_power", "control.rated_power", "control.supervisory.rated_power"),
        "overhang": side * drivetrain.get("overhang", 0.0),
        "tilt_deg": side * np.degrees(angle_unit * _first(drivetrain, "uptilt", "uptilt_angle", default=0.0)),
    }
    return Description(_numbers(facts), {}, blades, _control(tree, angle_unit, speed_unit))


def _plant_turbine(tree: Mapping[str, Any]) -> Description:
    performance, curves = tree["performance"], {}
    for name, prefix in (("power", "power"), ("power_coefficient", "Cp"), ("thrust_coefficient", "Ct")):
        if curve := performance.get(f"{prefix}_curve"):
            speeds, values = np.array([curve[f"{prefix}_wind_speeds"], curve[f"{prefix}_values"]], float)
            curves[name] = speeds, values * (performance.get("generator_efficiency", 1.0) if prefix == "Cp" else 1.0)
    if curves.keys() <= {"thrust_coefficient"}:  # IEA Wind Task 37's curve: a cube from cut-in to rated
        first, rated, last = (performance[f"{name}_wind_speed"] for name in ("cutin", "rated", "cutout"))
        speeds = np.r_[np.linspace(first, rated, 40), last]
        curves["power"] = speeds, performance["rated_power"] * np.minimum((speeds - first) / (rated - first), 1) ** 3
    facts = {name: tree[name] for name in ("rotor_diameter", "hub_height")}
    facts |= {"rated_power": performance.get("rated_power"), "tip_speed_ratio": tree.get("TSR")}
    return Description(_numbers(facts), curves)


def _numbers(facts: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in facts.items() if value is not None}


def read_windio(path: Path) -> Description:
    """A turbine's own file, or a farm's or a plant's that has one kind of turbine."""
    tree = _document(path)
    tree = _first(tree, "wind_farm.turbines", "turbines", default=tree)
    if not (isinstance(tree, Mapping) and tree.keys() & {"performance", "components"}):
        raise file_error(path, "is no windIO turbine: it has neither 'performance' nor 'components'.")
    try:
        return _plant_turbine(tree) if "performance" in tree else _whole_turbine(tree)
    except KeyError as error:
        raise file_error(path, f"lacks {error}, which a windIO turbine needs for its curves.") from None
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise file_error(path, f"does not follow windIO's schema for turbines ({error}).") from None
