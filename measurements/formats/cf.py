"""The attributes that make a record follow the CF conventions. docs/netcdf.md lists them."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

CONVENTIONS = "CF-1.10"  # 64-bit integers, which hold the times exactly, need 1.9 or later
ORIGINAL_UNITS = "original_units"  # the attribute that keeps a unit which UDUNITS spells in another way


class _Meaning(NamedTuple):
    long_name: str
    units: str | None = None  # None where it is each record's to say
    standard_name: str | None = None  # only where the definition in CF's table holds for every such record


_SPEED = "m s-1"
_WIND_IRIS_PLANES = {"high": "upper", "low": "lower"}
_PLANE_AXES = {"u": "along the plane's x", "v": "along the plane's y", "w": "across the plane"}
_MEANINGS: dict[str, dict[str, _Meaning]] = {
    "lidar": {
        "radial_velocity": _Meaning("radial velocity", _SPEED, "radial_velocity_of_scatterers_away_from_instrument"),
        "availability": _Meaning("availability of the samples behind each average, as the instrument states it"),
        "vane_deg": _Meaning("direction that a vane shows the wind to come from, as an azimuth", "degree"),
        "period": _Meaning("start of the averaging period"),
        "instrument_speed": _Meaning("the instrument's own horizontal speed at hub height", _SPEED),
        **{
            f"instrument_{name}_{plane}": _Meaning(f"the instrument's own {name} for the {beams} beams", units)
            for name, units in (("u", _SPEED), ("v", _SPEED), ("height", "m"))
            for plane, beams in _WIND_IRIS_PLANES.items()
        },
    },
    # CF names a platform's motions from its bow. Here that is +x, so port is +y.
    "motion": {
        "surge": _Meaning("surge", "m", "platform_surge_fore"),
        "sway": _Meaning("sway", "m", "platform_sway_port"),
        "heave": _Meaning("heave", "m", "platform_heave_up"),
        "roll_deg": _Meaning("roll", "degree", "platform_roll_starboard_down"),
        "pitch_deg": _Meaning("pitch", "degree", "platform_pitch_fore_down"),
        "yaw_deg": _Meaning("yaw", "degree", "platform_yaw_fore_port"),
    },
    "weather": {
        "air_temperature": _Meaning("air temperature", "K", "air_temperature"),
        "sea_temperature": _Meaning("sea temperature", "K", "sea_surface_temperature"),
        "pressure": _Meaning("air pressure", "Pa", "air_pressure"),
        "humidity": _Meaning("relative humidity", "1", "relative_humidity"),
        "significant_height": _Meaning("significant wave height", "m", "sea_surface_wave_significant_height"),
        "peak_period": _Meaning(
            "peak wave period", "s", "sea_surface_wave_period_at_variance_spectral_density_maximum"
        ),
    },
    "turbine": {
        "wind_speed": _Meaning("wind speed", _SPEED, "wind_speed"),
        "heading_deg": _Meaning("heading of the nacelle", "degree"),
        "blade_pitch_deg": _Meaning("blade pitch", "degree"),
    },
    "sonic": {
        name: _Meaning(f"air velocity relative to the instrument, along its {axis} axis", _SPEED)
        for name, axis in zip("uvw", "xyz", strict=True)
    },
    "profile": {
        "height": _Meaning("height, as the instrument was set to count it", "m", "height"),
        "speed": _Meaning("mean horizontal speed", _SPEED, "wind_speed"),
        "speed_std": _Meaning("standard deviation of the horizontal speed", _SPEED),
        "direction_deg": _Meaning(
            "direction that the wind comes from, clockwise from the instrument's north", "degree"
        ),
        "w": _Meaning("mean vertical speed", _SPEED),
        "w_std": _Meaning("standard deviation of the vertical speed", _SPEED),
        "availability": _Meaning("share of the period with data", "1"),
        "ti": _Meaning("turbulence intensity, as the instrument states it", "1"),
        "samples": _Meaning("samples in the period", "1"),
        "valid": _Meaning("whether the instrument gave a speed"),
    },
    "hot-wire": {"speed": _Meaning("air speed at each wire", _SPEED)},
    "piv": {
        **{axis: _Meaning(f"position along the plane's {axis}") for axis in "xy"},
        **{name: _Meaning(f"velocity {direction}") for name, direction in _PLANE_AXES.items()},
        **{f"sigma_{name}": _Meaning(f"standard uncertainty of {name}") for name in _PLANE_AXES},
        "residual": _Meaning("disagreement between the two cameras' displacements"),
        "valid": _Meaning("whether the vector was accepted"),
    },
    "field": {
        "x": _Meaning("distance behind the mean rotor center", "m"),
        "y": _Meaning("distance to the left of the mean rotor center, looking downwind", "m"),
        **{
            name: _Meaning(f"mean velocity along {axis} at hub height", _SPEED)
            for name, axis in zip("uv", "xy", strict=True)
        },
        **{f"u95_{name}": _Meaning(f"half-width of the 95 % interval of {name}", _SPEED) for name in "uv"},
        **{f"seen_{name}": _Meaning(f"whether the beams constrain {name}", "1") for name in "uv"},
        "flag": _Meaning("why this period's field may be wrong", "1"),
    },
    # A box may hold the whole wind or its fluctuations alone, so its u is not always CF's x_wind.
    "box": {
        "x": _Meaning("distance downwind at time zero", "m"),
        "y": _Meaning("distance to the left, looking downwind", "m"),
        "z": _Meaning("height", "m", "height"),
        **{name: _Meaning(f"velocity along {axis}", _SPEED) for name, axis in zip("uvw", "xyz", strict=True)},
    },
}
_FURTHER: dict[tuple[str, str], dict[str, str]] = {
    ("box", "z"): {"positive": "up"},
    ("profile", "height"): {"positive": "up"},
    **{("motion", name): {"comment": "Fore is +x, downwind, and port is +y."} for name in _MEANINGS["motion"]},
}

# Units that records and instruments' files use, as UDUNITS spells them. A pixel is a count.
_UDUNITS = {"dB": "0.1 lg(re 1)", "pixel": "1", "px": "1", "-": "1"}


def _udunits(units: str) -> str:
    return _UDUNITS.get(units) or re.sub(r"\bdeg\b", "degree", units.strip("[]"))


def _attributes(kind: str, name: str, variable: xr.Variable) -> dict[str, Any]:
    """What the record itself says of a variable stands, and the rest is filled in."""
    meaning = _MEANINGS.get(kind, {}).get(name, _Meaning(name))
    attributes: dict[str, Any] = {"long_name": meaning.long_name}
    if name == "time":
        attributes |= {"standard_name": "time", "axis": "T"}
    if variable.dtype == bool:
        attributes |= {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "no yes"}
    if meaning.units and variable.attrs.get("units", meaning.units) == meaning.units:
        attributes |= {"units": meaning.units} | _FURTHER.get((kind, name), {})
        if meaning.standard_name:
            attributes["standard_name"] = meaning.standard_name
    attributes |= variable.attrs
    units = attributes.get("units")
    if isinstance(units, str) and _udunits(units) != units:
        attributes |= {"units": _udunits(units), ORIGINAL_UNITS: units}
    return attributes


def with_cf_attributes(record: xr.Dataset, program: str) -> xr.Dataset:
    """A copy that shares the record's arrays. `program` is what writes it, with its version."""
    described, kind = record.copy(), record.attrs["kind"]
    for name, variable in described.variables.items():
        variable.attrs = _attributes(kind, str(name), variable)
    title = f"{kind} record"
    if record.attrs.get("instrument"):
        title += f", {record.attrs['instrument']}"
    # The history has no date, so that one record always gives one file.
    described.attrs = {"title": title, "history": f"Written by {program}"} | record.attrs | {"Conventions": CONVENTIONS}
    return described


def with_original_units(stored: xr.Dataset) -> xr.Dataset:
    """A stored record with its units spelled as they were before it was written."""
    record = stored.copy()
    for variable in record.variables.values():
        if ORIGINAL_UNITS in variable.attrs:
            variable.attrs["units"] = variable.attrs.pop(ORIGINAL_UNITS)
    return record
