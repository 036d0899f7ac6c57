"""What a report should say of the constants behind its numbers."""

from __future__ import annotations

from collections.abc import Iterable

from ..simulator import Scenario
from ..simulator.calibrations import calibration_notes
from .families.registry import Scored


def scenario_notes(scenario: Scenario, methods: Iterable[Scored], *, simulated: bool = True) -> list[str]:
    """Calibrations that are used away from their case. For real files, only the methods' own count."""
    notes = calibration_notes(scenario) if simulated else []
    for scored in methods:
        if scored.family.notes:
            notes += scored.family.notes(scored.method.setup_for(scenario.setup), scenario if simulated else None)
    return list(dict.fromkeys(notes))
