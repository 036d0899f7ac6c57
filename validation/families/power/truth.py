"""What perfect sensors would log in one period of a power-curve test. The true curve is binned from these."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ....measurements.frames import Array
from ....retrieval.power.periods import equivalent_speed, strips
from ....simulator import Simulation
from ....simulator.power import mean_power
from ....simulator.site_logs import air_density
from ..inflow.truth import free_wind
from ..sampling import Span, looked_up, once_per_run, period_of

_STRIP_STEP = 3.0  # s


@once_per_run
def _true_period(simulation: Simulation, span: Span, frame: Span) -> dict[str, float]:
    wind, density = free_wind(simulation, span, frame), air_density(simulation.scenario)
    heights, shares = strips(simulation.setup.rotor_diameter)
    mast = frame.rotor_center(simulation) + np.outer(heights, [0, 0, 1])
    return {
        "hub_speed": wind["speed"],
        "equivalent_speed": equivalent_speed(
            simulation.free_flow._resolved(simulation.setup.rotor_diameter / 2).mean_velocity(
                mast, span.moments(_STRIP_STEP)
            ),
            shares,
        ),
        "mean_power": mean_power(simulation, span.start, span.end, density),
        "density": density,
    }


def true_values(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    span = Span(start, end)
    return looked_up(rows, _true_period(simulation, span, span.frame(simulation, period_of(rows))))
