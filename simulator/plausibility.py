"""Values that a scenario may hold, but that were probably meant otherwise. The bounds are assumptions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .keys.continuous_wave import ContinuousWaveKeys
from .keys.lidars import LidarKeys
from .keys.tunnel import PivKeys
from .scenario import Scenario
from .turbine import AIR_DENSITY, TURBINES

_FULL_SCALE = 10.0  # m of rotor diameter; a smaller one is a model
_MOST_TURN_DEG = 45.0  # of the wind, across the rotor
_EXPONENTS = (-0.4, 0.6)  # of the shear
_SPECIFIC_POWER = (50.0, 1500.0)  # W for each m² of the rotor
_BETZ = 16 / 27
_MOST_HEELING = 1.8  # D² × hub height, over that of the hull's own turbine
_STEEPEST_SEA = 1 / 10  # Hs over the length of a wave of the peak period; waves break before that
_NEAREST_GATE = 15.0  # m, for the farthest of a full-scale lidar's
_NACELLE = 0.35  # rotor diameters from the rotor's center
_CLOSEST_TURBINES = 1.5  # rotor diameters
_TURBINE_OF_HULL = {
    "floatgen": "v80",
    "oc3-spar": "nrel-5mw",
    "iti-barge": "nrel-5mw",
    "hywind": "swt-6.0-154",
    "volturnus-s": "iea-15mw",
}


@dataclass(frozen=True)
class _Usual:
    """The usual sizes of a key, and the factors that would bring a number in another unit to its own."""

    unit: str
    low: float
    high: float
    mistakes: Mapping[str, float]

    def doubt(self, key: str, value: float | None) -> Iterator[str]:
        if not value or self.low <= abs(value) <= self.high:
            return
        usual = f"{self.low:g} to {self.high:g}" if self.low else f"at most {self.high:g}"
        guesses = (
            f" If it is {unit}, write {value * factor:.3g}."
            for unit, factor in self.mistakes.items()
            if self.low <= abs(value) * factor <= self.high
        )
        yield f"{key} = {value:g} is implausible: it is {self.unit}, and usually {usual}.{next(guesses, '')}"


_SHARE = _Usual("a share", 0, 0.15, {"in percent": 0.01})
_ANY_SCALE = {
    "inflow.speed": _Usual("in m/s", 0, 45, {"in km/h": 1 / 3.6}),
    "inflow.ti": _Usual("a share", 0, 0.45, {"in percent": 0.01}),
    "inflow.air_density": _Usual("in kg/m³", 0.8, 1.5, {}),
    "inflow.shear_exponent": _Usual("the exponent of a power law", 0, _EXPONENTS[1], {}),
}
_AT_FULL_SCALE = {
    "inflow.obukhov_length": _Usual("in m", 3, math.inf, {}),
    "inflow.length_scale": _Usual("in m", 2, 500, {"in km": 1e3}),
    "inflow.boundary_layer_height": _Usual("in m", 30, 5000, {"in km": 1e3}),
    "fog.visibility": _Usual("in m", 20, 1e5, {"in km": 1e3}),
    "blockage.rated_farm_power": _Usual("in W", 1e6, 1e10, {"in MW": 1e6, "in kW": 1e3}),
}
_OF_INSTRUMENTS = {
    "accumulation_time": _Usual("in s", 0, 60, {"in ms": 1e-3}),
    "pulse_delay": _Usual("in s", 0, 0.05, {"in µs": 1e-6}),
    "sheet_thickness": _Usual("in m", 0, 0.2, {"in mm": 1e-3}),
    **{f"{part}.{gain}": _SHARE for part in ("faults", "tolerances") for gain in ("radial_gain", "gain", "power_gain")},
}


def _unusual(section: object, table: Mapping[str, _Usual], prefix: str = "") -> Iterator[str]:
    for key, usual in table.items():
        value = reduce(lambda holder, name: getattr(holder, name, None), key.split("."), section)
        yield from usual.doubt(prefix + key, value if isinstance(value, float | int) else None)


def _is_full_scale(scenario: Scenario) -> bool:
    return scenario.turbine.rotor_diameter >= _FULL_SCALE


def _wind(scenario: Scenario) -> Iterator[str]:
    inflow, turbine = scenario.inflow, scenario.turbine
    turn_deg = 2 * math.degrees(math.atan(abs(inflow.veer) * turbine.rotor_diameter / 2 / inflow.speed))
    if turn_deg > _MOST_TURN_DEG:
        over_rotor = abs(inflow.veer) >= 1 or not _is_full_scale(scenario)
        meant = math.radians(inflow.veer) * inflow.speed / (turbine.rotor_diameter if over_rotor else 1)
        yield (
            f"inflow.veer = {inflow.veer:g} is implausible: it is dv/dz in 1/s, and turns the wind by {turn_deg:.0f}° "
            f"across the rotor. For {inflow.veer:g}° {'across the rotor' if over_rotor else 'a meter'}, "
            f"write {meant:.2g}."
        )
    exponent = (inflow.shear or 0.0) * turbine.hub_height / inflow.speed
    if inflow.shear and not _EXPONENTS[0] <= exponent <= _EXPONENTS[1]:
        meant_exponent = f" For an exponent, write inflow.shear_exponent = {inflow.shear:g} in its place."
        yield (
            f"inflow.shear = {inflow.shear:g} is implausible: it is du/dz in 1/s, and as steep as a power law with "
            f"an exponent of {exponent:.2g}.{meant_exponent if abs(inflow.shear) <= 1 else ''}"
        )


def _power_doubt(said: str, watts: float, area: float) -> Iterator[str]:
    low, high = (area * specific for specific in _SPECIFIC_POWER)
    if low <= watts <= high:
        return
    guesses = (
        f" If it is in {unit}, multiply it by {factor:,.0f}."
        for unit, factor in (("kW", 1e3), ("MW", 1e6))
        if low <= watts * factor <= high
    )
    yield (
        f"{said} is implausible: it is in W, and a rotor of this size makes {low / 1e6:.2g} to {high / 1e6:.2g} MW."
        + next(guesses, " Check it and turbine.rotor_diameter; neither follows the other.")
    )


def _turbine(scenario: Scenario) -> Iterator[str]:
    keys = scenario.turbine
    if not (keys.enabled and _is_full_scale(scenario)):
        return
    area = keys.build().area
    yield from _power_doubt(f"turbine.rated_power = {keys.rated_power:g}", keys.rated_power, area)
    if keys.power_curve:
        speed, power = np.transpose(keys.power_curve)
        doubts = list(_power_doubt(f"turbine.power_curve, which reaches {power.max():g},", power.max(), area))
        beyond = (speed >= 4) & (power > _BETZ * AIR_DENSITY / 2 * area * speed**3)
        if beyond.any() and not doubts:
            doubts.append(
                f"turbine.power_curve is implausible: at {speed[beyond][0]:g} m/s it is beyond Betz's limit for a "
                f"rotor of {keys.rotor_diameter:g} m. Is turbine.rotor_diameter that of this turbine, and no radius?"
            )
        yield from doubts
    if any(isinstance(own, PivKeys) and own.enabled for own in scenario._all_instruments.values()):
        yield (
            f"turbine.rotor_diameter = {keys.rotor_diameter:g} is implausible with a PIV: it is in m. "
            f"If it is in mm, write {keys.rotor_diameter / 1e3:g}."
        )


def hull_doubt(scenario: Scenario) -> str:
    """Empty, unless a bundled hull is to carry a far larger rotor than its own."""
    turbine, hull = scenario.turbine, scenario.floater.hull
    if scenario.floater.kind != "simulated" or not turbine.enabled or hull not in _TURBINE_OF_HULL:
        return ""
    own = {name: TURBINES[model] for name, model in _TURBINE_OF_HULL.items()}
    heeling = {
        name: (turbine.rotor_diameter / its.rotor_diameter) ** 2 * turbine.hub_height / its.hub_height
        for name, its in own.items()
    }
    if heeling[hull] <= _MOST_HEELING:
        return ""
    fitting = next((f'"{name}", or ' for name, ratio in heeling.items() if ratio <= _MOST_HEELING), "")
    return (
        f'floater.hull = "{hull}" is too small for turbine.rotor_diameter = {turbine.rotor_diameter:g}: it keeps the '
        f"mass and stiffness of a {own[hull].rotor_diameter:g} m rotor's, and leans about {heeling[hull]:.1f} times "
        f'as far. Take {fitting}your own as "wamit".'
    )


def _sea_and_floater(scenario: Scenario) -> Iterator[str]:
    waves, floater = scenario.waves, scenario.floater
    if floater.kind == "simulated":
        yield from filter(None, [hull_doubt(scenario)])
        if waves.significant_height > _STEEPEST_SEA * 9.81 * waves.peak_period**2 / (2 * math.pi):
            yield (
                f"waves.significant_height = {waves.significant_height:g} with waves.peak_period = "
                f"{waves.peak_period:g} is implausible: waves so steep break. They are in m and s, and such a sea "
                f"has a period near {4.5 * math.sqrt(waves.significant_height):.0f} s."
            )
    if floater.kind == "harmonic" and _is_full_scale(scenario) and floater.frequency > 1:
        yield (
            f"floater.frequency = {floater.frequency:g} is implausible for a floater of this size: it is in Hz. "
            f"For a period of {floater.frequency:g} s, write {1 / floater.frequency:.3g}."
        )


def _farm(scenario: Scenario) -> Iterator[str]:
    diameter, distances = scenario.turbine.rotor_diameter, [math.hypot(*own) for own in scenario.farm.positions]
    if distances and min(distances) < _CLOSEST_TURBINES * diameter:
        yield (
            f"farm.positions is implausible: it is in m, and a turbine stands {min(distances):g} m from the first. "
            f"For rotor diameters, multiply by {diameter:g}."
        )


def _gates(scenario: Scenario, keys: LidarKeys | ContinuousWaveKeys, section: str) -> Iterator[str]:
    gates = getattr(keys, "gates", None)
    if keys.heights:
        name, farthest = "heights", max(keys.heights)
    elif gates:
        name, farthest = "gates", gates.first + gates.spacing * (gates.count - 1)
    else:
        name, farthest = "ranges", max(keys.ranges)
    if farthest >= _NEAREST_GATE or (isinstance(keys, ContinuousWaveKeys) and farthest >= _FULL_SCALE):
        return
    in_diameters = f" For {farthest:g} rotor diameters, write {farthest * scenario.turbine.rotor_diameter:.0f}."
    yield (
        f"{section}.{name} is implausible: it is in m, and the farthest gate is {farthest:g} m from the lidar."
        + (in_diameters if scenario.turbine.enabled else "")
    )


def _mounts(scenario: Scenario) -> Iterator[str]:
    turbine = scenario.turbine
    for name, keys in scenario._all_instruments.items():
        mount, section = getattr(keys, "mount", None), scenario._section(name)
        if mount is None or not keys.enabled:
            continue
        said, height = f"{section}.mount.position = {list(mount.position)}", mount.position[2]
        if mount.on == "nacelle" and _is_full_scale(scenario):
            if math.hypot(*mount.position) > _NACELLE * turbine.rotor_diameter:
                meant = f"For {height:g} m above the sea, its z is {height - turbine.hub_height:.3g}."
                is_high = abs(height - turbine.hub_height) < turbine.hub_height / 4
                is_near = math.hypot(*mount.position[:2]) < _NACELLE * turbine.rotor_diameter
                yield f"{said} is implausible: on the nacelle it counts from the rotor's center. " + (
                    meant if is_high and is_near else 'For a place of its own, set mount.on = "ground".'
                )
        elif mount.on != "nacelle" and height < 0:
            yield f"{said} is implausible: z counts up from the sea or the ground, so this lies below it."
        if any(math.isclose(abs(mount.yaw_deg), angle, abs_tol=0.003) for angle in (math.pi / 2, math.pi)):
            yield (
                f"{section}.mount.yaw_deg = {mount.yaw_deg:g} looks like radians. "
                f"In degrees it is {math.degrees(mount.yaw_deg):.0f}."
            )


def _instruments(scenario: Scenario) -> Iterator[str]:
    for name, keys in scenario._all_instruments.items():
        # A user's own sensor may have keys of these names that mean something else.
        if keys.enabled and type(keys).__module__.startswith(__package__):
            yield from _unusual(keys, _OF_INSTRUMENTS, f"{scenario._section(name)}.")
        if keys.enabled and isinstance(keys, LidarKeys | ContinuousWaveKeys) and _is_full_scale(scenario):
            yield from _gates(scenario, keys, scenario._section(name))


def implausible(scenario: Scenario, *, simulated: bool = True) -> list[str]:
    """A message for each doubtful key, with what was probably meant. For real files, only the set-up counts."""
    doubts = [*_turbine(scenario), *_mounts(scenario), *_farm(scenario)]
    if simulated:
        doubts += [*_wind(scenario), *_sea_and_floater(scenario), *_instruments(scenario)]
        doubts += _unusual(scenario, _ANY_SCALE | (_AT_FULL_SCALE if _is_full_scale(scenario) else {}))
    return doubts
