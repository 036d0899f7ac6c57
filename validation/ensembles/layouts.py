"""The candidates of a `design`: sites and settings, and the scenario that each makes in each member's wind."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...measurements import ScenarioError
from ...measurements.frames import Array
from ...simulator import Scenario, load_scenario
from ...simulator.yawing import left_standing
from ..families.registry import Scored
from .areas import Area, site_in
from .sampling import grid, unit_draws

_DRAWS_A_CANDIDATE = 16  # several draws may fall on one point of the grid, or outside an area
_DRAWS_A_SITE = 3

Settings = dict[str, Any]  # by dotted key


def position_key(scenario: Scenario, instrument: str) -> str:
    return f"{scenario._section(instrument)}.mount.position"


def candidate_settings(
    scenario: Scenario, options: Mapping[str, Sequence[Any]], areas: Mapping[str, Sequence[Area]], most: int
) -> list[Settings]:
    """The whole grid of options or, if that is larger than `most` or there are areas, an even spread over them."""
    if not areas and math.prod(map(len, options.values())) <= most:
        return grid(options)
    distinct: dict[str, Settings] = {}
    dimensions = len(options) + _DRAWS_A_SITE * len(areas)
    for draws in unit_draws("sobol", _DRAWS_A_CANDIDATE * most, dimensions, scenario.seed):
        of_sites = draws[len(options) :].reshape(-1, _DRAWS_A_SITE)
        sites = {
            position_key(scenario, name): site_in(own, own_draws, scenario.turbine.rotor_diameter)
            for (name, own), own_draws in zip(areas.items(), of_sites, strict=True)
        }
        chosen = {
            key: values[int(draw * len(values))] for (key, values), draw in zip(options.items(), draws, strict=False)
        }
        if None not in sites.values():
            distinct.setdefault(repr(sites | chosen), sites | chosen)
    if not distinct:
        raise ScenarioError("No site was found inside the areas. Give a thin area as a box, or as single points.")
    return list(distinct.values())[:most]


@dataclass(frozen=True, eq=False)
class Layouts:
    """Makes scenarios of settings. An instrument that is moved, or that the wind has turned about, is aimed anew."""

    scenario: Scenario
    method: Scored
    where: tuple[float, float] | None
    in_areas: Sequence[str]  # the instruments whose sites are searched

    def target(self, scenario: Scenario) -> Array | None:
        """The outline of what the method is to see, if its family has one."""
        outline = self.method.family.design_target
        return outline(scenario, self.where) if outline and self.where else None

    def _aimed(self, scenario: Scenario, instruments: Sequence[str]) -> Settings:
        if not instruments or (points := self.target(scenario)) is None:
            return {}
        return {
            f"{scenario._section(name)}.{key}": value
            for name in instruments
            for key, value in scenario._instrument(name)._aimed_at(points, scenario.setup).items()
        }

    def built(self, settings: Settings, wind: Mapping[str, float] | None = None) -> Scenario:
        """`wind` are a member's keys. Settings of the scans win over the aim, and so set a sector about it."""
        scenario, sources, wind = load_scenario(self.scenario, settings), self.method.method.sources, dict(wind or {})
        to_aim = [name for name in sources if name in self.in_areas and position_key(scenario, name) in settings]
        if "farm.heading_deg" in wind:
            wind |= left_standing(scenario, self.method.method.instruments, wind["farm.heading_deg"])
            to_aim += [name for name in sources if scenario._instrument(name)._mount().on != "nacelle"]
        scenario = load_scenario(scenario, wind) if wind else scenario
        aimed = {key: value for key, value in self._aimed(scenario, to_aim).items() if key not in settings}
        return load_scenario(scenario, aimed) if aimed else scenario
