"""How a pulsed lidar averages along its beam."""

from __future__ import annotations

import numpy as np

from ..measurements.frames import Array
from ..measurements.optics import range_weight, weighting_width

_NODES_PER_WIDTH = 5
_FEWEST_NODES_PER_WIDTH, _FINE_ENOUGH = 4, 6.0  # a short probe takes fewer, as long as they are within this many m


def node_step(gate_length: float, pulse_length: float) -> float:
    """Two nodes a pulse follow the gate's edges, however short the pulse, within a bound on the cost."""
    width = weighting_width(gate_length, pulse_length)
    longest_step = np.clip(_FINE_ENOUGH, width / _NODES_PER_WIDTH, width / _FEWEST_NODES_PER_WIDTH)
    return float(np.clip(pulse_length / 2, width / 40, longest_step))


def beam_quadrature(ranges: Array, gate_length: float, pulse_length: float, thinning: int = 1) -> tuple[Array, Array]:
    """Distances (nodes,) along a beam, and weights (gates, nodes) that turn speeds there into gates.

    The nodes are evenly spaced and shared by overlapping gates. A smooth flow can do with a `thinning` of 2.
    """
    reach = gate_length / 2 + 1.1 * pulse_length
    step = thinning * node_step(gate_length, pulse_length)
    half = int(reach / step) + 2
    nodes = step * np.unique(np.round(ranges / step)[:, None] + np.arange(-half, half + 1))
    offset = nodes - ranges[:, None]
    weights = range_weight(offset, gate_length, max(pulse_length, step)) * (nodes > 0)
    used = (weights > 2e-3 * weights.max(axis=1, keepdims=True)).any(axis=0)
    return nodes[used], weights[:, used] / weights[:, used].sum(axis=1, keepdims=True)
