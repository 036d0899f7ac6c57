"""Lengths that are given in rotor diameters, as "1.5D" or "hub-0.4D", and follow the rotor."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

from pydantic import ValidationError

from .section import merged
from .structure import TurbineKeys

KeyPath = tuple[str, ...]

_LENGTH = re.compile(r"(?P<hub>hub(?=[+-]|$))?(?:(?P<count>[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\*?)?)d)?")
_HUB_HEIGHT = ("turbine", "hub_height")
_OF_THE_SCENARIO = (
    _HUB_HEIGHT,
    ("inflow", "resolution"),
    ("floater", "pivot_height"),
    *(("floater", pose, axis) for pose in ("amplitude", "offset") for axis in ("surge", "sway", "heave")),
)
_OF_A_MODEL = {"stereo-piv": ("x_range", "y_range", "spacing", "sheet_thickness"), "hot-wires": ("positions",)}
_SECTION_MODELS = {"piv": "stereo-piv", "hot_wires": "hot-wires"}
_ABOVE_ANY_ROTOR = 1000.0  # m; a hub height that stands in until the real one is known
_DIGITS = 12  # so that 0.35D of 0.16 m is 0.056 m, as if it had been typed


class Rotor(NamedTuple):
    diameter: float
    hub_height: float

    def meters(self, value: Any) -> Any:
        """A key's value with each such length in m. All else is left for the key's own check."""
        if isinstance(value, list | tuple):
            return [self.meters(item) for item in value]
        if not (match := _match(value)):
            return value
        count = "0" if match["count"] is None else match["count"].rstrip("*")
        diameters = float(count + "1" if count in ("", "+", "-") else count)
        return float(f"{diameters * self.diameter + (self.hub_height if match['hub'] else 0.0):.{_DIGITS}g}")


def _match(value: Any) -> re.Match[str] | None:
    text = "".join(value.split()).lower().replace("−", "-") if isinstance(value, str) else ""
    return _LENGTH.fullmatch(text) if text else None


def _follows_the_rotor(value: Any) -> bool:
    return any(map(_follows_the_rotor, value)) if isinstance(value, list | tuple) else bool(_match(value))


def _at(keys: Any, path: KeyPath) -> Any:
    return reduce(lambda table, name: table.get(name) if isinstance(table, Mapping) else None, path, keys)


def _with(keys: Mapping[str, Any], path: KeyPath, value: Any) -> dict[str, Any]:
    return merged(keys, reduce(lambda inner, name: {name: inner}, reversed(path), value))


def _length_keys(keys: Mapping[str, Any]) -> Iterator[KeyPath]:
    yield from _OF_THE_SCENARIO
    named = keys.get("instruments")
    tables: list[KeyPath] = [(name,) for name in keys if name != "instruments"]
    tables += [("instruments", name) for name in named] if isinstance(named, Mapping) else []
    for table in tables:
        model = _at(keys, (*table, "model")) or _SECTION_MODELS.get(table[-1])
        yield (*table, "mount", "position")
        yield from ((*table, name) for name in _OF_A_MODEL.get(str(model), ()))


def _rotor_of(turbine: Any) -> Rotor:
    height = _at(turbine, ("hub_height",))
    if _match(height):
        turbine = {**turbine, "hub_height": _ABOVE_ANY_ROTOR}
    try:
        keys = TurbineKeys.model_validate(turbine)
    except ValidationError:  # the scenario's own check names the fault
        return Rotor(1.0, 1.0)
    diameter = keys.rotor_diameter
    return Rotor(diameter, Rotor(diameter, 0.0).meters(height) if _match(height) else keys.hub_height)


@dataclass(frozen=True)
class InDiameters:
    """The keys of a scenario that were given so, as they were typed. Scenarios of equal meters are equal."""

    typed: Mapping[KeyPath, Any] = field(default_factory=dict, compare=False)

    def laid_over(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        result = dict(keys)
        for path, value in self.typed.items():
            result = _with(result, path, value)
        return result

    def still_true(self, scenario: Any) -> InDiameters:
        """Less those that a copy of the scenario has since been given other values for."""
        rotor = Rotor(scenario.turbine.rotor_diameter, scenario.turbine.hub_height)
        keys = scenario.model_dump(mode="json", include={path[0] for path in self.typed})
        return InDiameters(
            {path: typed for path, typed in self.typed.items() if _same(rotor.meters(typed), _at(keys, path))}
        )


def _same(given: Any, held: Any) -> bool:
    if isinstance(given, list):
        return isinstance(held, list) and len(given) == len(held) and all(map(_same, given, held))
    return bool(float(given) == held)


def in_meters(keys: Mapping[str, Any]) -> tuple[dict[str, Any], InDiameters]:
    """A scenario's keys with all lengths in m, and those that were not."""
    typed = {path: value for path in _length_keys(keys) if _follows_the_rotor(value := _at(keys, path))}
    if not typed:
        return dict(keys), InDiameters()
    rotor = _rotor_of(keys.get("turbine", {}))
    meters = InDiameters({path: rotor.meters(value) for path, value in typed.items()})
    return meters.laid_over(keys), InDiameters(typed)
