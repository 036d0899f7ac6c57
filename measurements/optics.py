"""Lidars' weighting along the beam: known to the analyst as well as to the simulator."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import erf

from .frames import Array

_TAIL_HALF_WIDTHS, _TAIL_FOCUSES = 100.0, 10.0  # how far the tails are followed: 0.3 % of the weight lies beyond
_NODE_STEP = 0.25


def range_weight(offset: Array, gate_length: float, pulse_length: float) -> Array:
    """W(s) = [erf((s + G/2)/r) − erf((s − G/2)/r)] / 2G, r = P / 2√ln 2, in 1/m.

    `offset` is the distance s from the gate's center and P is c·T/2 for a pulse of half-power duration T.
    """
    r = pulse_length / (2 * math.sqrt(math.log(2)))
    weight: Array = (erf((offset + gate_length / 2) / r) - erf((offset - gate_length / 2) / r)) / (2 * gate_length)
    return weight


@lru_cache(maxsize=64)
def weighting_width(gate_length: float, pulse_length: float) -> float:
    """The full width of the range weighting at half its maximum, in m."""
    offset = np.linspace(0, gate_length + pulse_length, 2000)
    weight = range_weight(offset, gate_length, pulse_length)
    return 2 * float(np.interp(-weight[0] / 2, -weight, offset))


def rayleigh_length(focus: float, wavelength: float, beam_radius: float) -> float:
    """zR = λF²/(πb²), half the width of a continuous-wave lidar's weighting at half its maximum."""
    return wavelength * focus**2 / (math.pi * beam_radius**2)


def focus_quadrature(focus: float, half_width: float) -> tuple[Array, Array]:
    """Distances along a beam, and their weights in W(s) = (zR/π)/(zR² + s²), from the lidar to far beyond the focus.

    The nodes are even in ξ = asinh(s/zR), so they are dense at the focus and still follow the long tails.
    """
    beyond = min(_TAIL_HALF_WIDTHS * half_width, _TAIL_FOCUSES * focus)
    first, last = -math.asinh(min(focus, beyond) / half_width), math.asinh(beyond / half_width)
    edges = np.linspace(first, last, math.ceil((last - first) / _NODE_STEP) + 1)
    xi = (edges[1:] + edges[:-1]) / 2
    weights = 1 / np.cosh(xi)
    return focus + half_width * np.sinh(xi), weights / weights.sum()
