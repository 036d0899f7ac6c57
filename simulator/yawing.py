"""A turbine that turns into another wind. What does not stand on its nacelle stays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..measurements import rotation
from .scenario import Scenario


def left_standing(scenario: Scenario, instruments: Sequence[str], heading_deg: float) -> dict[str, Any]:
    """The mounts in the site frame of a turbine that has yawed to this heading. A deck does not turn with it."""
    turn_deg, changes = heading_deg - scenario.farm.heading_deg, dict[str, Any]()
    for name in instruments:
        mount, section = scenario._instrument(name)._mount(), scenario._section(name)
        if mount.on != "nacelle" and turn_deg and "mount" in type(scenario._instrument(name)).model_fields:
            changes[f"{section}.mount.position"] = (rotation(yaw_deg=turn_deg) @ mount.position).tolist()
            changes[f"{section}.mount.yaw_deg"] = (mount.yaw_deg + turn_deg + 180) % 360 - 180
    return changes
