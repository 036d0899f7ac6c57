"""Notes on the simulator's calibrated constants, where a scenario takes them away from their case."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cache

from ..instruments import Imaging, StereoPIV
from .keys.tunnel import PivKeys
from .loading import load_scenario
from .scenario import Scenario

_GAIN_CASES = ("tunnel-heave", "tunnel-surge", "tunnel-pitch", "tunnel-pitch-fast")
# These are assumptions.
_SAME = 0.05  # the relative difference within which a condition is that of the case
_SAME_IMAGES = 0.35
_MOST_LEAVING = 0.5  # of the sheet's thickness, that the wind crosses between the pulses; the presets have up to 0.38
_NARROWEST_WINDOW = 16  # pixels

Conditions = Mapping[str, float | str]


def departures(case: Conditions, here: Conditions, tolerance: float = _SAME) -> list[str]:
    """Each condition that is not the case's, in words."""

    def is_same(one: float | str, other: float | str) -> bool:
        if isinstance(one, str) or isinstance(other, str):
            return one == other
        return math.isclose(one, other, rel_tol=tolerance)

    def shown(value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:.3g}"

    return [
        f"{name} is {shown(here[name])}, not {shown(value)}"
        for name, value in case.items()
        if name in here and not is_same(value, here[name])
    ]


def _pivs(scenario: Scenario) -> dict[str, PivKeys]:
    instruments = scenario._all_instruments
    return {name: keys for name, keys in instruments.items() if isinstance(keys, PivKeys) and keys.enabled}


def _motion_conditions(scenario: Scenario) -> Conditions:
    floater, turbine, speed = scenario.floater, scenario.turbine, scenario.inflow.speed
    diameter = turbine.rotor_diameter
    conditions: dict[str, float | str] = {"the motion": floater.kind}
    if floater.kind == "harmonic":
        amplitudes = {name: abs(size) for name, size in floater.amplitude if size}
        conditions["the motion"] = " and ".join(name.removesuffix("_deg") for name in amplitudes) or "none"
        conditions["the Strouhal number"] = floater.frequency * diameter / speed
        for name, size in amplitudes.items():
            if name.endswith("_deg"):
                conditions[f"the {name.removesuffix('_deg')} amplitude in degrees"] = size
                conditions["the pivot's depth below the hub in D"] = (
                    turbine.hub_height - floater.pivot_height
                ) / diameter
            else:
                conditions[f"the {name} amplitude in D"] = size / diameter
    for name, piv in _pivs(scenario).items():
        behind = scenario.setup.rest_position(piv.mount.build())[0] + turbine.overhang
        conditions[f"the distance of {name}'s plane in D"] = float(behind) / diameter
    return conditions | {
        "the thrust coefficient": float(turbine.build().thrust_coefficient_at(speed)),
        "the disc's diameter in m": diameter,
        "the hub height in D": turbine.hub_height / diameter,
        "the TI": scenario.inflow.ti,
        "the wake's model": scenario.wake.model,
    }


@cache
def _gain_cases() -> dict[float, tuple[str, Conditions]]:
    scenarios = map(load_scenario, _GAIN_CASES)
    return {case.wake.motion_gain: (case.name, _motion_conditions(case)) for case in scenarios}


def _gain_note(scenario: Scenario) -> Iterator[str]:
    """A gain that is no preset's is the user's own."""
    gain = scenario.wake.motion_gain
    if gain == 1 or scenario.floater.kind == "fixed" or scenario.wake.model == "none" or gain not in _gain_cases():
        return
    name, case = _gain_cases()[gain]
    if differences := departures(case, _motion_conditions(scenario)):
        yield (
            f"wake.motion_gain = {gain:g} is a calibration to the case of {name}, and is used away from it: "
            f"{'; '.join(differences)}. The true wake's response to the motion is therefore a guess. "
            "A gain of 1 is a passively carried wake."
        )


def _noise_notes(scenario: Scenario) -> Iterator[str]:
    if scenario.images.enabled or not scenario.effects.build().noise:
        return
    seeding = ("density", "particle_diameter", "brightness", "read_noise")
    case, here = (
        {f"images.{name}": getattr(imaging, name) for name in seeding} for imaging in (Imaging(), scenario.images)
    )
    for name, piv in _pivs(scenario).items():
        differences = departures(case, here, _SAME_IMAGES)
        window = 2 * piv.spacing / piv.build(scenario.effects.build()).pixel_size
        leaving = scenario.inflow.speed * piv.pulse_delay / piv.sheet_thickness * ("x" in piv.axes[2])
        if window < _NARROWEST_WINDOW:
            differences.append(f"a window is only {window:.0f} pixels wide")
        if leaving > _MOST_LEAVING:
            differences.append(f"the wind crosses {leaving:.0%} of the sheet between the pulses")
        if differences and piv.pixel_noise == StereoPIV.pixel_noise:
            yield (
                f"{scenario._section(name)}.pixel_noise = {piv.pixel_noise:g} is a calibration to rendered images, and "
                f"is used away from their case: {'; '.join(differences)}. images.enabled renders this case's own."
            )


def calibration_notes(scenario: Scenario) -> list[str]:
    return [*_gain_note(scenario), *_noise_notes(scenario)]
