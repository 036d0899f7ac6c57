"""The induction of one rotor, by the scenario's model."""

from __future__ import annotations

from ..flowfields import AxialInduction, Flow, Mirrored, RotorTrack, SelfSimilarInduction, VortexCylinder
from ..flowfields.rotor import induction_factor
from ..flowfields.self_similar import THRUST_FACTOR
from ..measurements.frames import Array
from .ambient import Ambient
from .scenario import Scenario


def induction_at_center(scenario: Scenario, thrust_coefficient: Array) -> Array:
    """The share by which the rotor, without its image, slows the wind at its own center."""
    factor = {"none": 0.0, "self-similar": THRUST_FACTOR}.get(scenario.induction.model, 1.0)
    return induction_factor(factor * thrust_coefficient)


def induced_flows(scenario: Scenario, ambient: Ambient, rotor: RotorTrack, index: int) -> list[Flow]:
    """`index` is the turbine's place in the farm; the instrumented one has 0."""
    keys = scenario.induction
    if keys.model == "none":
        return []
    if keys.model == "axial":  # it has no vertical speed for a mirror to cancel
        return [AxialInduction(rotor, ambient.mean)]
    model = SelfSimilarInduction if keys.model == "self-similar" else VortexCylinder
    flow = model(rotor, endless=False)
    blockage_has_its_image = scenario.farm.layout == "global-tech" and index == 0
    return [Mirrored(flow) if keys.mirror and not blockage_has_its_image else flow]
