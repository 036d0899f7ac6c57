"""The figures that a user added to a method, in the report of an ensemble."""

from __future__ import annotations

from collections.abc import Sequence

from ...measurements import Setup
from ...runtime.errors import WindtruthError, warn
from ...simulator import Scenario
from ...simulator.campaign import assemble
from ..comparison import run_methods
from ..families.registry import Scored
from ..report.chapters import own_pictures
from ..report.page import Chapter


def one_run_chapters(
    scenario: Scenario, methods: Sequence[Scored], which: str, setup: Setup | None = None
) -> list[Chapter]:
    """Such a figure is drawn from one run, and members keep only their rows. So one is simulated again."""
    drawing = [scored for scored in methods if scored.own_figures]
    if not drawing:
        return []
    try:
        scene = run_methods(assemble(scenario), drawing, setup).scene()
    except WindtruthError as error:
        warn(f"Your own figures were left out: {error}")
        return []
    return [Chapter(f"{scored.name} in {which}", pictures=own_pictures(scene, scored)) for scored in drawing]
