"""A perfect mast where the profiler stands at rest. docs/truth.md defines each quantity."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ....measurements.frames import Array
from ....retrieval.profile.rows import compass_direction_deg
from ....simulator import Simulation
from ..sampling import Span, instrument_of, once_per_flow

_SAMPLES = 2400  # in a span; they are instants, so the variance lacks no small eddies


@once_per_flow
def _at_mast(simulation: Simulation, place: tuple[float, float, float], span: Span) -> dict[str, float]:
    wind = simulation.flow.velocity(np.array(place), span.moments((span.end - span.start) / _SAMPLES))
    speeds = np.hypot(wind[:, 0], wind[:, 1])
    return {
        "speed": speeds.mean(),
        "direction_deg": compass_direction_deg(wind.mean(axis=0), simulation.setup),
        "w": wind[:, 2].mean(),
        "ti": speeds.std() / max(speeds.mean(), 1e-9),
        "w_std": wind[:, 2].std(),
    }


def true_values(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    x, y, _ = simulation.setup.rest_position(simulation.placement(instrument_of(rows)).mount)
    return np.array(
        [
            _at_mast(simulation, (x, y, height), Span(start, end)).get(quantity, np.nan) if height > 0 else np.nan
            for quantity, height in zip(rows["quantity"], rows["where"], strict=True)
        ]
    )
