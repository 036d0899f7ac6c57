"""What a report should say of the keys and constants behind its numbers."""

from __future__ import annotations

from collections.abc import Iterable

from ..simulator import Scenario
from ..simulator.calibrations import calibration_notes
from ..simulator.plausibility import implausible
from .families.registry import Scored


def doubts(scenario: Scenario, *, simulated: bool = True) -> list[str]:
    return [f"Warning: {doubt}" for doubt in implausible(scenario, simulated=simulated)]


def scenario_notes(scenario: Scenario, methods: Iterable[Scored], *, simulated: bool = True) -> list[str]:
    """Implausible keys, and calibrations that are used away from their case.

    For real files, only the set-up and the methods' own calibrations count.
    """
    notes = doubts(scenario, simulated=simulated) + (calibration_notes(scenario) if simulated else [])
    for scored in methods:
        if scored.family.notes:
            notes += scored.family.notes(scored.method.setup_for(scenario.setup), scenario if simulated else None)
    return list(dict.fromkeys(notes))
