"""A note for a rig that is unlike those that `phase-average-corrected` was calibrated on."""

from __future__ import annotations

from collections.abc import Iterator

from ....measurements import Setup
from ....simulator import Scenario
from ....simulator.calibrations import departures

# The presets' rig. The method works in D and in shares of the hub speed, so size and speed do not matter.
_CASE = {
    "the plane's distance in D": 8.125,
    "the hub height in D": 0.75,
    "the thrust coefficient": 0.65,
    "the TI": 0.08,
}
_SAME = 0.25  # the relative difference within which a condition is that of the case; an assumption


def corrected_notes(setup: Setup, simulated: Scenario | None) -> Iterator[str]:
    diameter = setup.rotor_diameter
    here = {
        "the plane's distance in D": float(setup.rest_position(setup.piv)[0] - setup.rotor_center[0]) / diameter,
        "the hub height in D": setup.hub_height / diameter,
        "the thrust coefficient": setup.tunnel.thrust_coefficient,
    }
    if simulated:
        thrust = simulated.turbine.build().thrust_coefficient_at(simulated.inflow.speed)
        here |= {"the thrust coefficient": float(thrust), "the TI": simulated.inflow.ti}
    if differences := departures(_CASE, here, _SAME):
        yield (
            "The intervals of phase-average-corrected, and its estimate of the wandering, are calibrations to "
            f"simulated runs about the tunnel presets, and are used away from that case: {'; '.join(differences)}. "
            "`windtruth study` shows how often the intervals hold on this rig."
        )
